"""The library's models against their closed forms."""

import numpy as np
import pytest
import torch
from common.networks import one_synapse

from spike_turnover import Schedule
from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine
from spike_turnover.equations import Clock
from spike_turnover.learning import Learner
from spike_turnover.models.plasticity import PairSTDP, ShortTermPlasticity, TripletSTDP
from spike_turnover.models.receptors import CurrentReceptor
from spike_turnover.models.somas import LIF
from spike_turnover.network import Network, Population


def branch_mv(config, inputs_mv):
    """The voltage after each step, of a published branch whose soma never fires."""
    cell = Population(1, config.model_copy(update={"coupling": 0}))
    state, voltages_mv = cell.resting_state(1, Clock(0, 1)), []
    for step, input_mv in enumerate(inputs_mv):
        inputs = {"soma": {"input_mv": torch.zeros(1, 1)}, "branch": {"input_mv": torch.full((1, 1, 1), input_mv)}}
        state = cell(state, inputs, step, Clock(torch.tensor(float(step)), 1))
        voltages_mv.append(state.branch["voltage_mv"].item())
    return voltages_mv


@pytest.mark.parametrize(("kind", "first_mv"), [("linear", 8), ("spiking", 8), ("sublinear", 8**0.7)])
def test_a_branch_decays_as_its_closed_form(kind, first_mv):
    voltages_mv = branch_mv(CellConfig(branches=1, branch_kind=kind), [8.0] + [0.0] * 29)
    assert voltages_mv == pytest.approx([first_mv * 0.95**step for step in range(30)], rel=1e-5)


def test_a_driven_branch_spikes_at_70_ms_and_every_71_after():
    voltages_mv = branch_mv(CellConfig(branches=1), [2.0] * 220)
    assert [step for step, voltage_mv in enumerate(voltages_mv) if voltage_mv == 50] == [70, 141, 212]


ENGINES = pytest.mark.parametrize("engine", ["cpu", "torch"])


@ENGINES
def test_a_driven_lif_cell_fires_at_its_closed_form_interval(engine):
    network = Network({}, {"cell": Population(2, soma=LIF())}, {}, step_ms=0.1)
    schedule = Schedule.from_times([], 100, 0.1).with_currents({"cell": [150, 400]})
    raster = make_engine(network, engine).run(schedule, raster=True).raster[0]
    for cell, plateau_mv in enumerate([15, 40]):
        interval_ms = 5 - 20 * np.log(1 - 10 / plateau_mv)
        assert np.diff(raster[:, cell].nonzero()[:, 0]) * 0.1 == pytest.approx(interval_ms, abs=0.15)


@ENGINES
@pytest.mark.parametrize(("delay_ms", "step"), [(None, 11), (0, 11), (0.1, 12), (2.5, 36), (7.96, 91)])
def test_a_spike_is_felt_after_its_delay(engine, delay_ms, step):
    activity = make_engine(one_synapse(delay_ms=delay_ms), engine).run(
        Schedule.from_times([[1]], 10, 0.1), voltages_of=[0]
    )
    assert (activity.soma_mv[0][0] > -60).nonzero()[0] == step


@ENGINES
def test_a_current_receptor_passes_its_whole_charge(engine):
    network = one_synapse(0.5, LIF(tau_ms=1e9), receptor=CurrentReceptor(peak_pa=80, tau_ms=5))
    voltage_mv = make_engine(network, engine).run(Schedule.from_times([[0]], 80, 0.5), voltages_of=[0]).soma_mv[0]
    assert voltage_mv[0, -1] + 60 == pytest.approx(0.5 * 80 * 5 / 200, rel=1e-3)


@ENGINES
@pytest.mark.parametrize(("recovery_ms", "facilitation_ms"), [(100, 0), (0, 60), (100, 60)])
def test_short_term_plasticity_reaches_its_steady_state(engine, recovery_ms, facilitation_ms):
    model = ShortTermPlasticity(release=0.3, recovery_tau_ms=recovery_ms, facilitation_tau_ms=facilitation_ms)
    network = one_synapse(1, LIF(tau_ms=1e9), plasticity=model, weight=0.2)
    activity = make_engine(network, engine).run(Schedule.from_times([range(0, 500, 20)], 500, 1), voltages_of=[0])
    left, lacking = (np.exp(-20 / tau_ms) if tau_ms else 0 for tau_ms in (facilitation_ms, recovery_ms))
    share = 0.3 / (1 - 0.7 * left)
    resources = (1 - lacking) / (1 - (1 - share) * lacking)
    assert activity.soma_mv[0][0].diff()[[0, 480]] == pytest.approx([0.2 * 0.3, 0.2 * share * resources], rel=2e-3)


def paired(engine, model, arrival_steps, cell_steps, learning=True):
    current_pa = np.zeros((100, 1))
    current_pa[cell_steps] = 1e5
    schedule = Schedule.from_trains([np.subtract(arrival_steps, 1)], 100).with_currents({"cell": current_pa})
    network = one_synapse(1, plasticity=model)
    runner = make_engine(network, engine)
    if learning:
        Learner()(runner, schedule)
    else:
        assert runner.run(schedule, record="it.synapse.weight").traces["it.synapse.weight"][0, -1] == 0.5
    return network.projections["it"].weight.item() - 0.5


@ENGINES
def test_stdp_by_hand(engine):
    assert paired(engine, PairSTDP(), [10], [20]) == pytest.approx(0.005 * np.exp(-0.5), rel=1e-4)
    assert paired(engine, PairSTDP(), [20], [20]) == pytest.approx(0.005, rel=1e-4)
    assert paired(engine, PairSTDP(weight_max=2), [30], [10]) == pytest.approx(-0.0105 * np.exp(-1), rel=1e-4)
    assert paired(engine, PairSTDP(), [10], [20], learning=False) == 0
    triplet = -0.0035 * np.exp(-5 / 33.7) + np.exp(-10 / 16.8) * (0.0053 + 0.008 * np.exp(-15 / 40))
    assert paired(engine, TripletSTDP(), [15], [10, 25]) == pytest.approx(triplet, rel=1e-4)
