"""A setting that is an array gives each cell, branch or synapse what that number alone would give it."""

import copy
import math
import pickle

import numpy as np
import pytest
import torch
from common.simulations import ENGINES

import spike_turnover as st
from spike_turnover.equations import State

SOMAS = [st.LIF(), st.ExactLIF(), st.AdEx(), st.Izhikevich(capacitance_pf=50), st.HodgkinHuxley()]
RECEPTORS = [
    st.CurrentReceptor(peak_pa=900),
    st.ConductanceReceptor(peak_ns=20, reversal_mv=10),
    st.NMDAReceptor(peak_ns=200),
]
PLASTICITY = [st.PairSTDP(), st.TripletSTDP(), st.ShortTermPlasticity(facilitation_tau_ms=30)]


def ends_of(engine, cells, soma, receptor, plasticity):
    """All variables after a short run, in which each cell has one synapse."""
    wiring = st.all_to_all(1, cells)
    synapses = st.Synapses("in", "cells", **wiring, weight=0.5, receptor=receptor, plasticity=plasticity)
    network = st.Network({"in": 1}, {"cells": st.Population(cells, soma=soma)}, {"it": synapses}, step_ms=0.25)
    simulation = st.Simulation(network.double(), engine=engine)
    simulation.run(15, {"in": st.SpikeTimes([[1, 4, 12]]), "cells": st.Current(2000)})
    assert simulation.spike_counts["cells"].all()
    return dict(simulation.state)


def scaled(model, factors):
    numbers = {name: value for name, value in model if isinstance(value, int | float) and not isinstance(value, bool)}
    return model.replace(**{name: value * factors for name, value in numbers.items()})


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("place", range(len(SOMAS)))
def test_every_number_of_the_library_can_be_an_array(place, engine):
    models, factors = (SOMAS[place], RECEPTORS[place % 3], PLASTICITY[place % 3]), np.array([0.9, 1.1])
    together = ends_of(engine, 2, *(scaled(model, factors) for model in models))
    for cell, factor in enumerate(factors):
        alone = ends_of("cpu", 1, *(scaled(model, factor) for model in models))
        torch.testing.assert_close({name: values[cell:][:1] for name, values in together.items()}, alone)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_branchs_setting_may_differ_by_branch_by_cell_or_both(engine):
    both = np.arange(6.0).reshape(2, 3) - 70
    for given in (both[0], both[:1], both[:, :1], both, both.ravel()):
        cells = st.Population(
            2, soma=st.LIF(substeps=1), branch=st.Compartment(leak_mv=given), tree=st.Tree([-1] * 3, 0)
        )
        simulation = st.Simulation(st.Network({}, {"cells": cells}, {}, step_ms=1), engine=engine)
        expected = both.ravel() if given.size == 6 else np.broadcast_to(given, (2, 3)).ravel()
        assert simulation.state["cells.branch.voltage_mv"].tolist() == expected.tolist()
        simulation.state["cells.branch.voltage_mv"] = expected + 21
        simulation.run(1)
        np.testing.assert_allclose(simulation.state["cells.branch.voltage_mv"], expected + 20)  # 21/(1 + 1/20)


def depressing(release):
    model = st.ShortTermPlasticity(release=release)
    return st.Synapses("in", "cells", source=[0, 0, 0], branch=[0, 1, 2], weight=1, gain_mv=8, plasticity=model)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_synapse_keeps_its_settings_through_turnover_and_a_file(engine, tmp_path):
    synapses = depressing([0.125, 0.25, 0.5])
    cells = st.Population(4, soma=st.LIF(tau_ms=1e9))
    simulation = st.Simulation(st.Network({"in": 1}, {"cells": cells}, {"it": synapses}, step_ms=1))
    synapses.prune([0])
    with pytest.raises(st.InputError, match=r"differ in release.*settings=\{'release'"):
        synapses.grow(0, 3, 1)
    with pytest.raises(st.InputError, match="release cannot be used"):
        synapses.grow(0, 3, 1, settings={"release": 2})
    assert len(synapses) == len(synapses.plasticity[0].release) == 2
    synapses.grow(0, 3, 1, settings={"release": 0.75})
    synapses.regrow([0], 0, 0, 1)
    st.save(simulation, tmp_path / "it.safetensors")
    simulation = st.load(tmp_path / "it.safetensors", engine=engine)
    simulation.run(2, {"in": st.SpikeTimes([[0]])})
    assert (simulation.state["cells.soma.voltage_mv"] + 60).tolist() == pytest.approx([2, 0, 4, 6])


def test_an_array_is_copied_and_frozen():
    taus_ms = np.array([10.0, 20.0])
    soma = st.LIF(tau_ms=taus_ms)
    taus_ms[0] = 5
    for each in (soma, copy.deepcopy(soma), pickle.loads(pickle.dumps(soma)), st.LIF(tau_ms=torch.tensor([10, 20]))):
        assert each == st.LIF(tau_ms=[10, 20]) != st.LIF(tau_ms=[10, 21])
        with pytest.raises(ValueError, match="read-only"):
            each.tau_ms[0] = 1


def run(soma=None, cells=3, **options):
    st.Simulation(st.Network({}, {"cells": st.Population(cells, soma=soma or st.LIF(), **options)}, {}, step_ms=1)).run(
        1
    )


class WithMath(st.SomaModel):
    tau_ms: float

    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        return State(voltage_mv=state.voltage_mv * math.exp(-1 / self.tau_ms)), False


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (
            lambda: run(st.LIF(tau_ms=[1, 2])),
            r"LIF has 2 values for tau_ms. There are 3 cells.*\n.*line \d+: .*\[1, 2\]",
        ),
        (lambda: run(branch=st.Compartment(leak_ns=[1, 2, 3]), branches=2), r"3 values.*\[3, 1\] by cell.*\n.*line"),
        (lambda: depressing([0.1, 0.2]), r"2 values for release. There are 3 synapses.*\n.*line"),
        (lambda: st.LIF(tau_ms=[10, -1, 20]), "tau_ms cannot be used.*greater than 0"),
        (lambda: st.LIF(tau_ms=[10, np.nan]), "tau_ms cannot be used"),
        (lambda: st.LIF(tau_ms=["a", "b"]), "an array of numbers"),
        (lambda: st.PairSTDP(weight_min=[0, 0.5, 0.6], weight_max=[0.1, 0.4, 1]), "not below weight_max"),
        (lambda: run(st.LIF(tau_ms=[20, 0.5, 20])), "too long for LIF, and cannot be subdivided 80 times"),
        (lambda: run(st.LIF(tau_ms=[20, 0.5, 20], substeps=1)), "unstable with a time constant of 0.5 ms"),
        (lambda: run(WithMath(tau_ms=[1, 2, 3])), r"that is an array.*\n.*math.exp"),
    ],
)
def test_a_mistake_gets_one_message(mistake, message):
    with pytest.raises(st.InputError, match=message):
        mistake()
