"""The bursting circuit and its rules, against their definition and closed forms."""

import copy

import numpy as np
import pytest
import torch

import spike_turnover as st
from spike_turnover import InputError
from spike_turnover.models.settings.bursts import LateWeightConfig
from spike_turnover.studies.burst_consolidation import BurstCircuit
from spike_turnover.studies.burst_consolidation.config import CircuitConfig
from spike_turnover.studies.burst_consolidation.model.parts import early_rule

DEFAULT = CircuitConfig()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "homeostasis", "state", "plastic"),
    [
        ("calcium-2016", "none", "tonic", "both"),
        ("calcium-2016", "mean", "burst", "both"),
        ("calcium-2012", "linear", "burst", "both"),
        ("triplet-hippocampus", "none", "burst", "early"),
        ("pair", "linear", "tonic", "none"),
    ],
)
def test_the_kernel_follows_the_definition(rule, homeostasis, state, plastic):
    late = LateWeightConfig(initial=0.03, tau=2, cap=0.04, homeostasis=homeostasis, linear_growth_per_s=5)
    fused, defined = (BurstCircuit(18, 2, CircuitConfig(rule=rule), late, engine=each) for each in ("cpu", "torch"))
    early_before, late_before = torch.linspace(0.1, 0.9, 36).view(2, 18), torch.linspace(0.04, 0, 36).view(2, 18)
    for each in (fused, defined):
        each.synapses.early.copy_(early_before)
        each.synapses.late.copy_(late_before)
        traces = ("synaptic_calcium",) if rule.startswith("calcium") else ("pre_trace", "post_trace")
        for name in traces:
            each.simulation.state[f"learning.synapse.{name}"] = 1.5
    pulses_ms = [[onset_ms] for onset_ms in np.linspace(8, 0, 20)]
    ours, theirs = (each.run(state, 12, pulses_ms, plastic, sample_ms=1) for each in (fused, defined))
    assert len(ours.spike_cells) >= 15
    np.testing.assert_array_equal(ours.spike_cells, theirs.spike_cells)
    np.testing.assert_array_equal(ours.spike_times_ms, theirs.spike_times_ms)
    np.testing.assert_allclose(ours.voltage_mv, theirs.voltage_mv, atol=0.05)
    for name, values in fused.simulation.state.items():
        np.testing.assert_allclose(values, defined.simulation.state[name], atol=1e-3, rtol=1e-3, err_msg=name)
    np.testing.assert_allclose(torch.stack(fused.synapses), torch.stack(defined.synapses), atol=1e-6, rtol=0)
    assert ((fused.synapses.early - early_before).abs().max() > 1e-3) == (plastic != "none")
    assert ((fused.synapses.late - late_before).abs().max() > 1e-4) == (state == "burst" and plastic == "both")


def test_changes_below_float32s_last_digit_add_up():
    circuit = BurstCircuit(1, 1, CircuitConfig(rule="calcium-2012", initial_weight=0.8))
    circuit.run("tonic", 1000, plastic="none")  # cells fire until inhibition has built up
    circuit.run("tonic", 2000)
    drift = 0.8 * 0.2 * 0.3 * 2000 / DEFAULT.calcium_2012.weight_tau_ms
    assert float(circuit.synapses.early) - 0.8 == pytest.approx(drift, rel=0.01)

    circuit = BurstCircuit(1, 1, late=LateWeightConfig(initial=0.05, tau=4000, cap=None))
    circuit.run("burst", 2000)
    assert float(circuit.synapses.late) - 0.05 == pytest.approx((0.5 - float(circuit.synapses.early)) / 4000, rel=0.01)


def test_an_early_weight_that_is_set_by_hand_is_not_consolidated():
    circuit = BurstCircuit(1, 1)
    circuit.run("burst", 10)
    early, late = circuit.synapses
    early.fill_(0.9)
    before = float(late)
    circuit.run("burst", 10)
    assert float(late) - before == pytest.approx((0.9 - float(early)) / 15, abs=1e-7)


def changes(rule, arrivals_ms, spikes_ms, steps):
    """The change in each step of 1 ms, of a weight that is held at 0.5."""
    synapses = st.Synapses("in", "cell", source=[0], branch=[0], weight=0.5, gain_mv=0, plasticity=rule)
    teacher = st.Synapses("teacher", "cell", source=[0], branch=[0], weight=1, gain_mv=50)
    cell = {"cell": st.Population(1, soma=st.LIF())}
    network = st.Network({"in": 1, "teacher": 1}, cell, {"it": synapses, "teacher": teacher}, step_ms=1).double()
    simulation, found = st.Simulation(network, engine="torch"), []
    inputs = {"in": st.SpikeTimes([arrivals_ms]), "teacher": st.SpikeTimes([spikes_ms])}
    for _ in range(steps):
        simulation.run(1, inputs)
        found.append(float(synapses.weight) - 0.5)
        synapses.weight.fill_(0.5)
    return np.array(found[1:])  # an input's spike is felt in the step after it


def test_rules_by_hand():
    config = DEFAULT.calcium_2016
    per_ms = changes(early_rule(DEFAULT), [0], [9], 41) * config.weight_tau_ms
    # The output's 1.62 depresses. A step later the input's 0.84 arrives, and 2.39 takes 4 ms to θ_p and 19 to θ_d.
    down, up = -0.5 * config.depression_rate, 0.5 * (config.potentiation_rate - config.depression_rate)
    np.testing.assert_allclose(per_ms, [0] * 9 + [down] + [up] * 4 + [down] * 15 + [0] * 11, atol=1e-6)

    triplet = changes(early_rule(CircuitConfig(rule="triplet-hippocampus")), [5], [0, 10], 12)
    x, y, z = np.exp([-5 / 16.8, -5 / 33.7, -10 / 40])
    np.testing.assert_allclose(triplet[[0, 5, 10]], [0, -0.0035 * y * 0.5, x * (0.0053 + 0.008 * z) * 0.5], rtol=1e-6)


def test_a_rule_with_its_own_drift_is_run():
    class Steady(st.SoftBoundCalciumSynapse):
        def drift(self, weight, high, raised):
            return -1000 if self.bursting else 1000

    circuit = BurstCircuit(1, 1)
    circuit.rule = Steady()
    circuit.run("tonic", 30)
    circuit.run("burst", 10)
    change = 1000 * 10 / DEFAULT.calcium_2016.weight_tau_ms
    assert float(circuit.synapses.early) == pytest.approx(0.5 + 2 * change)
    assert float(circuit.synapses.late) == pytest.approx(0.05 + change / 15)


def test_a_copied_circuit_goes_on_exactly():
    first = BurstCircuit(3, 1)
    first.run("tonic", 200, first.pulses([55] * 4, 200))
    second = copy.deepcopy(first)
    for each in (first, second):
        each.run("tonic", 200, each.pulses([55] * 4, 200))
    torch.testing.assert_close(dict(first.simulation.state), dict(second.simulation.state), atol=0, rtol=0)


@pytest.mark.parametrize("engine", ["cpu", "torch"])
def test_a_run_that_diverges_raises(engine):
    circuit = BurstCircuit(1, 1, engine=engine)
    circuit.synapses.late.fill_(1e5)
    with pytest.raises(InputError, match="diverged"):
        circuit.run("tonic", 10, [[0], []])


def test_bad_calls_name_the_cause():
    circuit = BurstCircuit(1, 1)
    for arguments, cause in [
        (("bursts", 10), "Did you mean 'burst'"),
        (("tonic", 0), "at least one step"),
        (("tonic", 10, [[1]]), "Give 2"),
        (("tonic", 10, [[10], []]), "outside the state"),
        (("tonic", 10, [[np.nan], []]), "outside the state"),
    ]:
        with pytest.raises(InputError, match=cause):
            circuit.run(*arguments)
    circuit.rule = torch.nn.Identity()
    with pytest.raises(InputError, match="SynapseModel"):
        circuit.run("tonic", 10)
