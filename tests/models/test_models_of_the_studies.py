"""The studies' rules on a projection of an ordinary network, against their equations."""

import numpy as np
import pytest

import spike_turnover as st
from spike_turnover import CalciumThresholds, InputError, Schedule, SpineCalcium
from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine
from spike_turnover.learning import Learner, MeanLateWeight
from spike_turnover.models.settings.bursts import LateWeightConfig
from spike_turnover.models.somas import LIF
from spike_turnover.network import Network, Population, Synapses, all_to_all
from spike_turnover.studies import burst_consolidation as bursts
from spike_turnover.studies.burst_consolidation.config import CircuitConfig
from spike_turnover.studies.calcium_thresholds import ThresholdRule

ENGINES = pytest.mark.parametrize("engine", ["cpu", "torch"])


def network_with(parts, population, step_ms, weight=0.5, gain_mv=4):
    synapses = Synapses("in", "cell", **all_to_all(4, 1), weight=weight, gain_mv=gain_mv, plasticity=parts)
    return Network({"in": 4}, {"cell": population}, {"it": synapses}, step_ms=step_ms)


@ENGINES
def test_calcium_thresholds_on_the_published_cell(engine):
    network = network_with([SpineCalcium(), CalciumThresholds()], Population(1, CellConfig()), 1, weight=1)
    schedule = Schedule.from_times([range(0, 300, 10), range(0, 300, 40), [200], []], 400, 1)
    activity = make_engine(network, engine).run(schedule, learning=True, record="it.synapse.calcium_um")
    weight = activity.synapses["it"]["weight"][0]
    np.testing.assert_allclose(weight, ThresholdRule(4).run(activity.traces["it.synapse.calcium_um"][0])[-1], atol=1e-5)
    assert weight[0] > 1.05 > 0.995 > weight[1]
    assert weight[3] == 1


def test_the_threshold_rule_asks_for_its_calcium():
    with pytest.raises(InputError, match="no variable 'calcium_um'"):
        network_with(CalciumThresholds(), Population(1, CellConfig()), 1)


def drift_2016(config, weight, high, raised, bursting):
    rates = config.potentiation_rate + config.depression_rate
    target = 0.6 if bursting else config.potentiation_rate / rates
    return high * rates * (target - weight) - (raised & ~high) * config.depression_rate * weight


def drift_2012(config, weight, high, raised, bursting):
    up = high * (0.95 if bursting else 1.1) * config.potentiation_rate * (1 - weight)
    return up - raised * config.depression_rate * weight - weight * (1 - weight) * (0.5 - weight)


@pytest.mark.slow
@ENGINES
@pytest.mark.parametrize("bursting", [False, True])
@pytest.mark.parametrize(
    ("part", "drift"), [(st.SoftBoundCalciumSynapse, drift_2016), (st.BistableCalciumSynapse, drift_2012)]
)
def test_the_graupner_rules_and_late_weights(engine, bursting, part, drift):
    late = LateWeightConfig(initial=0.5, tau=0.5, cap=0.52, homeostasis="linear", linear_growth_per_s=2)
    parts = [part(bursting=bursting), st.LateWeight(config=late, consolidating=bursting)]
    network = network_with(parts, Population(1, soma=LIF()), 0.5)
    schedule = Schedule.poisson([0, 20, 60, 150], 200, 0.5, seed=0).with_currents({"cell": 200})
    runner, ours = make_engine(network, engine), network.projections["it"]
    raster = runner.run(schedule, learning=True, raster=True).raster[0]
    Learner()(runner, schedule)
    config, calcium, early, consolidated = parts[0].config, np.zeros(4), np.full(4, 0.5), np.full(4, 0.5)
    delayed = np.pad(schedule.arrivals(), [(round(config.delay_ms / 0.5), 0), (0, 0)])
    for pre, post in zip(delayed, raster.numpy(), strict=False):
        calcium = calcium * (1 - 0.5 / config.tau_ms) + config.pre_jump * pre + config.post_jump * post
        high, raised = calcium >= config.potentiation_threshold, calcium >= config.depression_threshold
        change = drift(config, early, high, raised, bursting) * 0.5 / config.weight_tau_ms
        early += change
        consolidated = np.clip(consolidated - bursting * change / late.tau, 0, late.cap)
    assert (ours.weight - 0.5).abs().max() > 0.02
    np.testing.assert_allclose(ours.weight, early, atol=1e-6)
    np.testing.assert_allclose(ours.late, consolidated, atol=1e-6)
    np.testing.assert_allclose(ours.divisor, 1.4, atol=1e-6)


def test_a_late_weight_scales_what_is_transmitted_and_its_mean_is_kept():
    model = st.LateWeight(config=LateWeightConfig(initial=0.5, tau=1, cap=None, homeostasis="mean"))
    network = network_with(model, Population(1, soma=LIF(tau_ms=1e9)), 1)
    network.projections["it"].late[0] = 2.5
    engine, schedule = make_engine(network), Schedule.from_trains([[0], [], [], []], 3)
    assert engine.run(schedule, voltages_of=[0]).soma_mv[0][0, -1] == -60 + 4 * 0.5 * 2.5
    Learner(MeanLateWeight("it", model.config))(engine, schedule)
    assert engine.run(schedule, voltages_of=[0]).soma_mv[0][0, -1] == -60 + 4 * 0.5 * 2.5 / 2


def test_the_conductance_soma_in_a_network_is_the_studys_cell():
    network = Network({}, {"cell": Population(1, soma=st.ConductanceSoma())}, {}, step_ms=0.01)
    activity = make_engine(network).run(Schedule.from_trains([], 600).with_currents({"cell": 2000}), voltages_of=[0])
    steady = {"tonic_noise_ua": 0, "tonic_inhibitory_ua": 20}
    recording = bursts.BurstCircuit(1, 1, CircuitConfig(drive=steady)).run("tonic", 6, sample_ms=6)
    assert activity.spike_counts == len(recording.spikes_ms(2)) > 0
    assert activity.soma_mv[0][0, -1] == pytest.approx(recording.voltage_mv[-1, 2], abs=0.01)
