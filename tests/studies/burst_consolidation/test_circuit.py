"""The bursting circuit and its rules, against their definition and closed forms."""

import copy

import numpy as np
import pytest
import torch

from spike_turnover import InputError
from spike_turnover.models.settings.bursts import LateWeightConfig
from spike_turnover.studies.burst_consolidation import BurstCircuit, SoftBoundCalcium, SpikeTiming
from spike_turnover.studies.burst_consolidation.config import CircuitConfig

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
    fused = BurstCircuit(18, 2, CircuitConfig(rule=rule), late)
    fused.synapses.early.copy_(torch.linspace(0.1, 0.9, 36).view(2, 18))
    fused.synapses.late.copy_(torch.linspace(0.04, 0, 36).view(2, 18))
    # This leaves traces high, and spikes in transit.
    fused.run("tonic", 60, fused.pulses([90] * 20, 60), "early")
    defined, before = copy.deepcopy(fused), copy.deepcopy(fused.synapses)
    defined.engine = "torch"
    pulses_ms = [[onset_ms] for onset_ms in np.linspace(8, 0, 20)]
    ours, theirs = (each.run(state, 12, pulses_ms, plastic, sample_ms=1) for each in (fused, defined))
    assert len(ours.spike_cells) >= 15
    np.testing.assert_array_equal(ours.spike_cells, theirs.spike_cells)
    np.testing.assert_array_equal(ours.spike_times_ms, theirs.spike_times_ms)
    np.testing.assert_allclose(ours.voltage_mv, theirs.voltage_mv, atol=0.05)
    torch.testing.assert_close(fused.state_dict(), defined.state_dict(), atol=1e-3, rtol=1e-3)
    torch.testing.assert_close(fused.synapses.state_dict(), defined.synapses.state_dict(), atol=1e-6, rtol=0)
    assert ((fused.synapses.early - before.early).abs().max() > 1e-3) == (plastic != "none")
    assert ((fused.synapses.late - before.late).abs().max() > 1e-4) == (state == "burst" and plastic == "both")


def test_changes_below_float32s_last_digit_add_up():
    circuit = BurstCircuit(1, 1, CircuitConfig(rule="calcium-2012", initial_weight=0.8))
    circuit.run("tonic", 1000, plastic="none")  # cells fire until inhibition has built up
    circuit.run("tonic", 2000)
    drift = 0.8 * 0.2 * 0.3 * 2000 / DEFAULT.calcium_2012.weight_tau_ms
    assert float(circuit.synapses.early) - 0.8 == pytest.approx(drift, rel=0.01)

    circuit = BurstCircuit(1, 1, late=LateWeightConfig(initial=0.05, tau=4000, cap=None))
    circuit.run("burst", 2000)
    assert float(circuit.synapses.late) - 0.05 == pytest.approx((0.5 - float(circuit.synapses.early)) / 4000, rel=0.01)


def changes(rule, pre_steps, post_steps, steps):
    weight = torch.full((1, 1), 0.5, dtype=torch.float64)
    spikes = ((torch.tensor([step in pre_steps]), torch.tensor([step in post_steps])) for step in range(steps))
    return np.array([float(rule(weight, *both)) for both in spikes])


def test_rules_by_hand():
    config = DEFAULT.calcium_2016
    per_ms = changes(SoftBoundCalcium(config, 1, 1, step_ms=1), [0], [9], 40) * config.weight_tau_ms
    # The output's 1.62 depresses. A step later the input's 0.84 arrives, and 2.39 takes 4 ms to θ_p and 19 to θ_d.
    down, up = -0.5 * config.depression_rate, 0.5 * (config.potentiation_rate - config.depression_rate)
    np.testing.assert_allclose(per_ms, [0] * 9 + [down] + [up] * 4 + [down] * 15 + [0] * 11)

    triplet = changes(SpikeTiming(DEFAULT.triplet_hippocampus, 1, 1, step_ms=1), [5], [0, 10], 11)
    x, y, z = (1 - 1 / 16.8) ** 5, (1 - 1 / 33.7) ** 5, (1 - 1 / 40) ** 10
    np.testing.assert_allclose(triplet[[0, 5, 10]], [0, -0.0035 * y * 0.5, x * (0.0053 + 0.008 * z) * 0.5])


def test_a_saved_circuit_goes_on_exactly():
    first, second = BurstCircuit(3, 1), BurstCircuit(3, 1)
    first.run("tonic", 200, first.pulses([55] * 4, 200))
    second.load_state_dict(first.state_dict())
    for each in (first, second):
        each.run("tonic", 200, each.pulses([55] * 4, 200))
    torch.testing.assert_close(first.state_dict(), second.state_dict(), atol=0, rtol=0)


@pytest.mark.parametrize("engine", ["cpu", "torch"])
def test_a_run_that_diverges_raises(engine):
    circuit = BurstCircuit(1, 1, engine=engine)
    circuit.synapses.late.fill_(1e5)
    with pytest.raises(InputError, match="diverged"):
        circuit.run("tonic", 10, [[0], []])
    assert circuit.cells.voltage_mv.isfinite().all()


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
    circuit.rule = type("Mine", (SpikeTiming,), {"forward": lambda *_: 0})(DEFAULT.pair, 1, 1, 0.01)
    with pytest.raises(InputError, match="Mine has a hook or a step of its own"):
        circuit.run("tonic", 10)
