"""Coupling, third factors, integration and trees, against recordings of Brian2, Dendrify and NEURON."""

import json

import numpy as np
import pytest
from common import coupled
from common.paths import ROOT

import spike_turnover as st
from spike_turnover.equations import State, exp, exprel, integrate, sigmoid

RECORDED = dict(np.load(ROOT / "tests" / "reference" / "brian2_features.npz"))
ENGINES = ["cpu", pytest.param("torch", marks=pytest.mark.slow)]
SOMA, BRANCH = "cells.soma.voltage_mv", "cells.branch.voltage_mv"
SYNAPSES = {
    "gap": {"plasticity": coupled.Gap()},
    "graded": {"plasticity": coupled.Graded()},
    "nmda": {"plasticity": coupled.SaturatingNMDA()},
    "voltage_rule": {"plasticity": coupled.VoltageRule(), "gain_mv": 0},
    "third_factor": {"plasticity": coupled.ThreeFactors(), "gain_mv": 0, "third": "modulator"},
}


def voltages_mv(network, engine, duration_ms, every_ms, inputs=None):
    """[samples, compartments], with the somas first."""
    names = [SOMA, BRANCH] if network.populations["cells"].branch else [SOMA]
    result = st.Simulation(network, engine=engine).run(duration_ms, inputs, record=names, record_every_ms=every_ms)
    return np.hstack([result.traces[name] for name in names])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", SYNAPSES)
def test_synapses_that_read_their_ends_agree_with_brian2(case, engine):
    options = SYNAPSES[case] | ({"third_cell": RECORDED["third_cell"]} if case == "third_factor" else {})
    synapses = st.Synapses("cells", "cells", source=RECORDED["source"], branch=RECORDED["branch"], weight=0, **options)
    populations = {
        "cells": st.Population(5, soma=coupled.Leaky(tau_ms=RECORDED["tau_ms"])),
        "modulator": st.Population(2, soma=coupled.Modulator(initial=[1, -2])),
    }
    network = st.Network({}, populations, {"it": synapses}, step_ms=0.1).double()
    synapses.weight = RECORDED["weight"]
    found_mv = voltages_mv(network, engine, 200, 2, {"cells": st.Current(RECORDED["drive_pa"])})
    np.testing.assert_allclose(found_mv, RECORDED[f"{case}_mv"], rtol=0, atol=1e-9)
    np.testing.assert_allclose(synapses.weight, RECORDED[f"{case}_weight"], rtol=0, atol=1e-11)
    if synapses.plastic:
        assert abs(RECORDED[f"{case}_weight"] - RECORDED["weight"]).max() > 0.01
    else:
        assert abs(RECORDED[f"{case}_mv"] - RECORDED["third_factor_mv"]).max() > 1  # of cells that are not coupled


class Squid(st.SomaModel):
    method: str

    def rest(self, clock):
        return State(voltage_mv=-65, m=0.05, h=0.6, n=0.3)

    def rates(self, state, given, clock):
        v, m, h, n = state.voltage_mv, state.m, state.h, state.n
        return State(
            voltage_mv=10 - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.3),
            m=(1 - m) / exprel(-(v + 40) / 10) - 4 * exp(-(v + 65) / 18) * m,
            h=0.07 * exp(-(v + 65) / 20) * (1 - h) - h * sigmoid((v + 35) / 10),
            n=0.1 * (1 - n) / exprel(-(v + 55) / 10) - 0.125 * exp(-(v + 65) / 80) * n,
        )

    def step(self, state, given, clock):
        return integrate(self.rates, state, given, clock, self.method), False


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("method", ["euler", "exponential", "rk2", "rk4"])
def test_each_method_of_integration_agrees_with_brian2s(method, engine):
    expected_mv = RECORDED[f"{method.replace('exponential', 'exponential_euler')}_mv"]
    network = st.Network({}, {"cells": st.Population(1, soma=Squid(method=method))}, {}, step_ms=0.02)
    assert expected_mv.max() > 20
    if engine == "cpu":
        np.testing.assert_allclose(voltages_mv(network, engine, 20, 0.2), expected_mv, rtol=0, atol=0.02)
    np.testing.assert_allclose(voltages_mv(network.double(), engine, 20, 0.2), expected_mv, rtol=0, atol=1e-8)


@pytest.mark.parametrize("engine", ["cpu", "torch"])
def test_the_exact_cell_is_exact_at_a_step_longer_than_its_current(engine):
    soma = st.ExactLIF(excitation_tau_ms=0.5, inhibition_tau_ms=3, threshold_mv=0)
    projections = {
        "up": st.Synapses("in", "cells", source=[0], branch=[0], weight=900, into="excitation_pa"),
        "down": st.Synapses("in", "cells", source=[1], branch=[0], weight=-400, into="inhibition_pa"),
    }
    network = st.Network({"in": 2}, {"cells": st.Population(1, soma=soma)}, projections, step_ms=1).double()
    inputs = {"in": st.SpikeTimes([[3, 20], [24]]), "cells": st.Current(50)}
    np.testing.assert_allclose(voltages_mv(network, engine, 60, 1, inputs), RECORDED["exact_mv"], rtol=0, atol=1e-10)


def dendrifys_cell_mv(engine, step_ms, duration_ms):
    spike = st.DendriticSpike(rise_ns=[0, 30], fall_ns=[0, 15], refractory_ms=8)
    branch = st.Compartment(capacitance_pf=[50, 20], leak_ns=[2.5, 1], channels={"Na": spike})
    cell = st.Population(1, soma=st.LIF(threshold_mv=100), branch=branch, tree=st.Tree([-1, 0], [15, 5]))
    network = st.Network({}, {"cells": cell}, {}, step_ms=step_ms)
    return voltages_mv(network, engine, duration_ms, 0.25, {"cells": st.Current(200, branch=1)})


@pytest.mark.parametrize(("engine", "duration_ms"), [("cpu", 30), pytest.param("torch", 8, marks=pytest.mark.slow)])
def test_a_cell_with_dendritic_spikes_agrees_with_dendrifys(engine, duration_ms):
    expected_mv = RECORDED["dendrify_mv"][: duration_ms * 4]
    error_mv = abs(dendrifys_cell_mv(engine, 0.005, duration_ms) - expected_mv).max(0)
    assert expected_mv[:, 2].max() > 0
    # The tip rises by 0.8 mV in a step, so that is what one step's difference in the onset of a spike amounts to.
    assert (error_mv < [0.05, 0.15, 1.5]).all()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("dtype", "tolerance_mv"), [("double", 1e-3), ("float", 0.05)])
def test_an_active_forked_cell_agrees_with_neuron_at_a_tenth_of_a_millisecond(dtype, tolerance_mv, engine):
    theirs = json.loads((ROOT / "tests" / "reference" / "neuron" / "active.json").read_text(encoding="utf-8"))
    offsets_um = [(length_um, 0, 0) for length_um in theirs["length_um"]]
    tree = st.Tree.of(st.Morphology.of_cylinders(theirs["parent"], offsets_um, theirs["diameter_um"]))
    squid = {name: each.replace(conductance_ns=None) for name, each in st.HodgkinHuxley().channels.items()}
    branch = st.Compartment.of(tree, leak_s_per_m2=3, leak_mv=-54.3, initial_mv=-65, channels=squid)
    receptor = st.NMDAReceptor(peak_ns=100, rise_ms=0.5, tau_ms=3, reversal_mv=-80, magnesium_millimolar=0)
    synapse = st.Synapses("in", "cells", source=[0], branch=[4], weight=1, receptor=receptor)
    cell = st.Population(1, soma=st.HodgkinHuxley.of(tree), branch=branch, tree=tree)
    network = getattr(st.Network({"in": 1}, {"cells": cell}, {"it": synapse}, step_ms=0.1), dtype)()
    found_mv = voltages_mv(network, engine, 40, 0.4, {"in": st.SpikeTimes([[20]]), "cells": st.Current(200, branch=3)})
    assert np.max(theirs["voltage_mv"], axis=0).min() > 10
    np.testing.assert_allclose(found_mv, theirs["voltage_mv"], rtol=0, atol=tolerance_mv)
