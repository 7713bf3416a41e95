"""Calcium traces, the map of rates, transmission and the two remedies that fail, against closed forms."""

import numpy as np
import pytest

from spike_turnover import InputError
from spike_turnover.studies.burst_consolidation import BurstCircuit, probes
from spike_turnover.studies.burst_consolidation.config import BurstConsolidationConfig
from spike_turnover.studies.burst_consolidation.probe_report import zones
from spike_turnover.studies.burst_consolidation.study import STUDY
from spike_turnover.studies.config import load_study_config

REGULAR = {"circuit.drive.jitter_periods": 0}
RULE = BurstConsolidationConfig().circuit.calcium_2016


def settings(values):
    return load_study_config(BurstConsolidationConfig, values)


def expected_weight(jump, rate_hz, duration_ms, depression_target=0):
    """Of a synapse with regular spikes on one side, from the share of time that its calcium spends in each zone."""
    period_ms = 1000 / rate_hz
    peak = jump / (1 - np.exp(-period_ms / RULE.tau_ms))
    thresholds = np.array([RULE.depression_threshold, RULE.potentiation_threshold])
    raised, high = np.clip(RULE.tau_ms * np.log(peak / thresholds) / period_ms, 0, 1)
    speed = high * RULE.potentiation_rate + raised * RULE.depression_rate
    pull = high * RULE.potentiation_rate + (raised - high) * RULE.depression_rate * depression_target
    return pull / speed + (0.5 - pull / speed) * np.exp(-speed * duration_ms / RULE.weight_tau_ms) if speed else 0.5


@pytest.mark.slow
@pytest.mark.parametrize("target", [0, 0.3])
def test_the_edges_of_the_map_follow_the_time_that_calcium_spends_in_each_zone(target):
    values = {"probes.map_rates_hz": [55, 0, 10, 30], "probes.map_ms": 5000}
    config = settings(REGULAR | values | {"circuit.calcium_2016.depression_target": target})
    weight = 0.5 + np.array(probes.rate_map(config, 0, "calcium-2016")["change"])
    for edge, jump in ((weight[0], RULE.pre_jump), (weight[:, 0], RULE.post_jump)):
        expected = [0.5, *(expected_weight(jump, rate_hz, 5000, target) for rate_hz in (10, 30, 55))]
        assert edge == pytest.approx(expected, abs=0.005)


def test_zones_by_hand():
    change = np.array([[0, 0, -1], [1, 0, 1], [-1, -1, 1], [1, 1, 1]])
    found = zones(np.array([0, 1, 2, 3]), np.column_stack([change, change[:, 2]]), 0.5)
    assert list(found.values()) == [3 / 16, 4 / 16, 9 / 16, 3, 1]


@pytest.mark.slow
def test_calcium_traces_are_each_sides_decaying_jumps():
    result = probes.rates(settings(REGULAR | {"tonic_ms": 1500}), 0, 20, 10)
    total, from_output = np.array(result["calcium"])
    for trace, jump, period_ms in ((total - from_output, RULE.pre_jump, 50), (from_output, RULE.post_jump, 100)):
        assert trace.mean() == pytest.approx(jump * RULE.tau_ms / period_ms, rel=0.01)
    assert result["calcium_ms"] == pytest.approx(500)
    assert result["early"][0][-1] == pytest.approx(result["metrics"]["final_w"], abs=1e-3)
    assert probes.rates(settings({"tonic_ms": 1000}), 0, 10, 0)["metrics"]["final_w"] == 0.5


def test_synapses_are_not_recorded_without_a_time_between_samples():
    with pytest.raises(InputError, match="Give a sample_ms"):
        BurstCircuit(1, 1).run("tonic", 10, of_synapses=["weight"])
    with pytest.raises(InputError, match=r"no variable 'early'. Choose from: .*weight"):
        BurstCircuit(1, 1).run("tonic", 10, sample_ms=1, of_synapses=["early"])


def test_settings_that_leave_no_run_are_refused(tmp_path, refusal):
    sets = ["--set", "tasks=[rates]", "--set", "probes.rate_pairs_hz=[]"]
    assert "no run to make" in refusal("study", "burst-consolidation", *sets, "--out", tmp_path / "out")


@pytest.mark.slow
def test_inputs_that_fire_apart_transmit_less_when_weak_and_more_when_strong():
    config = settings({"probes.transmission_ms": 2000})

    def output_hz(variant):
        return STUDY.run(config, {"task": "transmission", "variant": variant}, 0, None)["metrics"]["output_hz"]

    assert output_hz("2 × l = 1") == pytest.approx(55, abs=1)
    for timing in ("delayed", "random"):
        assert output_hz(f"2 × l = 0.25, {timing}") < output_hz("2 × l = 0.25")
        assert 60 < output_hz(f"2 × l = 1, {timing}") <= 110


@pytest.mark.slow
def test_a_steady_output_ignores_pulses_and_inhibition_only_in_the_tonic_state():
    def output_spikes_ms(state, values, output_hz=0):
        circuit = BurstCircuit(1, 1, settings(values).circuit)
        circuit.synapses.late.zero_()
        return circuit.run(state, 1000, circuit.pulses([0, output_hz], 1000), "none").spikes_ms(1).tolist()

    steady = {"circuit.drive.steady_output_ua": 3}
    # The inhibitory cell is the same cell with the same current, and nothing else.
    alone = BurstCircuit(1, 1).run("tonic", 1000).spikes_ms(2).tolist()
    assert output_spikes_ms("tonic", steady, output_hz=100) == pytest.approx(alone, abs=0.05)
    assert len(alone) > 40
    assert output_spikes_ms("burst", steady) == output_spikes_ms("burst", {})
