"""The library's models against recordings of Brian2, on the same inputs and with random delays."""

import numpy as np
import pytest
from common.cuda import ALL_ENGINES
from common.paths import ROOT

from spike_turnover import Schedule
from spike_turnover.engines import make_engine
from spike_turnover.models.plasticity import PairSTDP, ShortTermPlasticity, TripletSTDP
from spike_turnover.models.receptors import ConductanceReceptor, CurrentReceptor
from spike_turnover.models.somas import LIF, AdEx, Izhikevich
from spike_turnover.network import Network, Population, Synapses

RECORDED = dict(np.load(ROOT / "tests" / "reference" / "brian2.npz"))
EXCITING = ConductanceReceptor(peak_ns=2, reversal_mv=0)
SHORT_TERM = ShortTermPlasticity(release=0.3, recovery_tau_ms=80, facilitation_tau_ms=100)
CASES = {
    "lif": (LIF(), 60, {"receptor": CurrentReceptor(peak_pa=60)}),
    "adex": (AdEx(), 500, {"receptor": ConductanceReceptor(peak_ns=4, reversal_mv=0)}),
    "izhikevich": (Izhikevich(), 5, {"gain_mv": 4}),
    "pair": (LIF(), 60, {"receptor": EXCITING, "plasticity": PairSTDP(potentiation=0.05, depression=0.0525)}),
    "triplet": (LIF(), 60, {"receptor": EXCITING, "plasticity": TripletSTDP(triplet_depression=0.002)}),
    "short_term": (LIF(), 60, {"receptor": CurrentReceptor(peak_pa=150), "plasticity": SHORT_TERM}),
}


@pytest.mark.parametrize(("engine", "device"), ALL_ENGINES)
@pytest.mark.parametrize("case", CASES)
def test_spike_times_and_weights(case, engine, device):
    (soma, current_pa, settings), steps = CASES[case], 1500 if engine == "torch" else 5000
    synapses = Synapses(
        "in", "cells", **{x: RECORDED[x] for x in ("source", "branch", "weight", "delay_ms")}, **settings
    )
    network = Network({"in": 40}, {"cells": Population(3, soma=soma)}, {"it": synapses}, step_ms=0.1)
    trains = [RECORDED["input_step"][(RECORDED["input"] == k) & (RECORDED["input_step"] < steps)] for k in range(40)]
    runner = make_engine(network.to(device), engine)
    activity = runner.run(
        Schedule.from_trains(trains, steps).with_currents({"cells": current_pa}), learning=True, raster=True
    )
    expected = RECORDED[f"{case}_spikes"]
    assert len(expected) > 20
    assert activity.raster[0].nonzero().tolist() == expected[expected[:, 0] < steps].tolist()
    if synapses.plastic and steps == 5000:
        assert abs(RECORDED[f"{case}_weight"] - RECORDED["weight"]).max() > 0.05
        np.testing.assert_allclose(activity.synapses["it"]["weight"][0].cpu(), RECORDED[f"{case}_weight"], atol=1e-5)
