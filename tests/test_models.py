"""Any mix of models means the same on every engine, and the library matches its closed forms."""

import copy
import os
import subprocess
import sys

import numpy as np
import pytest
import torch
from models import PlateauBranch, ResettingBranch, assert_same_run, cut, mixed_network, run_fully

from spike_turnover import InputError, Schedule
from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine, torch_batches
from spike_turnover.engines.base import Job
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.engines.shortcuts import shared_leak
from spike_turnover.engines.torch_engine import TorchEngine
from spike_turnover.equations import Clock, State, where
from spike_turnover.learning import Learner
from spike_turnover.models.tracing import trace_branch
from spike_turnover.network import (
    LIF,
    BranchModel,
    CurrentReceptor,
    Network,
    PairSTDP,
    PeakBranch,
    Population,
    PublishedBranch,
    ShortTermPlasticity,
    Synapses,
    TripletSTDP,
    all_to_all,
    fixed_in_degree,
    fixed_out_degree,
    one_to_one,
    with_probability,
)

ENGINES = pytest.mark.parametrize("engine", ["cpu", "torch"])


@pytest.mark.parametrize("seed", range(12))
def test_engines_agree_on_every_variable_of_mixed_networks(seed):
    (network, schedule), learning = mixed_network(seed), seed % 4 > 0
    cpu, defined = make_engine(network, "cpu"), TorchEngine(network, shortcuts=False)
    expected = run_fully(defined, schedule, learning)
    assert expected.spike_counts.sum() > 5
    assert_same_run(run_fully(cpu, schedule, learning), expected)
    plain = cpu.run(schedule, learning=learning)
    assert plain.spike_counts.equal(expected.spike_counts)
    torch.testing.assert_close(plain.synapses, expected.synapses, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_run_in_parts_on_either_engine_is_the_whole_run(seed):
    network, schedule = mixed_network(seed)
    cpu, defined = make_engine(network, "cpu"), TorchEngine(network, shortcuts=False)
    whole, state, rasters = run_fully(cpu, schedule, True), None, []
    for engine, first, last in ((cpu, 0, 70), (defined, 70, 95), (cpu, 95, 96), (defined, 96, 98), (cpu, 98, 150)):
        part = run_fully(engine, cut(schedule, first, last), True, state)
        state, rasters = part.end, [*rasters, part.raster]
    assert torch.cat(rasters, dim=1).equal(whole.raster)
    assert state.time_ms == 150 * network.step_ms
    torch.testing.assert_close(state.variables, whole.end.variables, rtol=2e-3, atol=5e-3)


def one_synapse(step_ms=0.1, soma=None, **settings):
    settings = {"weight": 0.5} | ({} if "receptor" in settings else {"gain_mv": 1}) | settings
    synapses = Synapses("in", "cell", **one_to_one(1), **settings)
    return Network({"in": 1}, {"cell": Population(1, soma=soma or LIF())}, {"it": synapses}, step_ms=step_ms)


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
        assert runner.run(schedule, start=runner.at_rest()).end["it.synapse.weight"] == 0.5
    return network.projections["it"].weight.item() - 0.5


@ENGINES
def test_stdp_by_hand(engine):
    assert paired(engine, PairSTDP(), [10], [20]) == pytest.approx(0.005 * np.exp(-0.5), rel=1e-4)
    assert paired(engine, PairSTDP(), [20], [20]) == pytest.approx(0.005, rel=1e-4)
    assert paired(engine, PairSTDP(weight_max=2), [30], [10]) == pytest.approx(-0.0105 * np.exp(-1), rel=1e-4)
    assert paired(engine, PairSTDP(), [10], [20], learning=False) == 0
    triplet = -0.0035 * np.exp(-5 / 33.7) + np.exp(-10 / 16.8) * (0.0053 + 0.008 * np.exp(-15 / 40))
    assert paired(engine, TripletSTDP(), [15], [10, 25]) == pytest.approx(triplet, rel=1e-4)


def test_the_learner_keeps_what_each_trial_learned_on_both_engines():
    network, schedule = mixed_network(5)
    twin, before = copy.deepcopy(network), copy.deepcopy(network.state_dict())
    for each, engine in ((network, "cpu"), (twin, "torch")):
        Learner()(make_engine(each, engine), schedule)
    torch.testing.assert_close(network.state_dict(), twin.state_dict(), rtol=1e-4, atol=1e-4)
    assert any(not values.equal(before[name]) for name, values in network.state_dict().items())


@ENGINES
def test_an_edit_between_two_parts_of_a_run_counts(engine):
    network = one_synapse(1, plasticity=PairSTDP())
    runner, schedule = make_engine(network, engine), Schedule.from_trains([[3]], 10).with_currents({"cell": 1e4})
    first = runner.run(schedule, learning=True, start=runner.at_rest()).end
    assert first["it.synapse.weight"] != 0.5 == network.projections["it"].weight
    network.projections["it"].weight.fill_(0.25)
    assert runner.run(schedule, start=first).end["it.synapse.weight"] == 0.25


class Variant(BranchModel):
    flaw: str

    def rest(self, clock):
        return State(voltage_mv=0, other=0)

    def step(self, state, given, clock):
        v = state.voltage_mv * 0.95 + given.input_mv
        v = {"offset": v + 1, "soma": v + given.soma_mv, "square": v * v, "growing": 2 * v}.get(self.flaw, v)
        tests = {
            "falling": v < -3,
            "window": (v > 3) & (v < 9),
            "own threshold": v > state.other,
            "either": (v > 3) | (v < 0),
        }
        other = state.other + 1 if self.flaw == "counting" else state.other
        return State(voltage_mv=where(tests.get(self.flaw, v > 3), 0, v), other=other)


def test_only_a_branch_that_just_leaks_shares_the_leak():
    def shares(model):
        return shared_leak(trace_branch(model, Clock(0, 1), ["current_pa"])) is not None

    kinds = [PublishedBranch(cell=CellConfig(branch_kind=kind)) for kind in ("spiking", "sublinear", "linear")]
    assert all(map(shares, [*kinds, ResettingBranch(), Variant(flaw="none")]))
    flaws = ["offset", "soma", "square", "growing", "falling", "window", "own threshold", "either", "counting"]
    assert [flaw for flaw in flaws if shares(Variant(flaw=flaw))] == []


def test_the_usual_wirings():
    def matrix(contacts, shape):
        counts = np.zeros(shape, int)
        np.add.at(counts, (contacts["source"], contacts["branch"]), 1)
        return counts

    assert (matrix(all_to_all(3, 4), (3, 4)) == 1).all()
    random = matrix(with_probability(300, 300, 0.1, seed=1, self_contacts=False), (300, 300))
    assert (random.mean(), random.sum(0).var(), random.sum(1).var()) == pytest.approx((0.1, 27, 27), rel=0.2)
    out, into = (
        matrix(wire(9, 9, 8, seed=0, self_contacts=False), (9, 9)) for wire in (fixed_out_degree, fixed_in_degree)
    )
    assert (out == 1 - np.eye(9)).all()
    assert (into == out).all()
    assert (random.max(), random.trace()) == (1, 0)
    assert (matrix(fixed_in_degree(20, 5, 3, seed=0), (20, 5)).sum(0) == 3).all()
    assert len(with_probability(5, 5, 0, seed=0)["source"]) == 0


def test_poisson_trains_have_their_rate_and_irregularity():
    schedule = Schedule.poisson([0, 20, 200], 200_000, 0.1, seed=3)
    assert schedule.spike_counts()[0] == pytest.approx([0, 4000, 40_000], rel=0.04)
    intervals = np.diff(schedule.spike_steps[: schedule.train_start[2]].astype(float))
    assert intervals.std() / intervals.mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_times_on_the_grid_fall_in_their_own_step(dtype):
    assert Schedule.from_times([(np.arange(5000) * 0.1).astype(dtype)], 500, 0.1).spike_steps.tolist() == [*range(5000)]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: Schedule.from_times([[1.01, 1.02]], 5, 0.1), "twice in the step at 1 ms"),
        (lambda _: Schedule.from_times([[5]], 5, 0.1), "outside the trial"),
        (lambda _: Schedule.from_times([1, 2], 5, 0.1), "one list of numbers for each input"),
        (lambda _: Schedule.poisson([-1], 5, 0.1, seed=0), "from 0 to 10000 Hz"),
        (lambda run: run(Schedule.from_times([[1]], 5, 1)), "steps of 1 ms and the network of 0.1"),
        (lambda run: run(Schedule.from_trains([[]], 5).with_currents({"cel": 1})), "Did you mean 'cell'"),
        (lambda run: run(Schedule.from_trains([[]], 5).with_currents({"cell": [1] * 5})), r"Give \[1, 5, 1\]"),
        (lambda run: run(Schedule.from_trains([[]], 5), record="cell.soma.voltage"), "mean 'cell.soma.voltage_mv'"),
        (lambda run: run(Schedule.from_trains([[]], 5), record={"cell.soma.voltage_mv": [1]}), "from 0 to 0"),
        (
            lambda run: run(Schedule.from_trains([[]], 5), start=make_engine(one_synapse(1)).at_rest()),
            "differ in a step",
        ),
        (lambda _: one_synapse(delay_ms=-1), "impossible delay"),
        (lambda _: one_synapse(receptor=CurrentReceptor(peak_pa=1), gain_mv=1), "either gain_mv"),
        (lambda _: make_engine(one_synapse(30)).at_rest(), "30 ms is unstable with a time constant of 20 ms"),
        (lambda _: LIF(tau=3), "no setting 'tau'. Did you mean 'tau_ms'"),
        (lambda _: LIF(tau_ms=-3), "tau_ms cannot be used.*greater than 0"),
        (lambda _: Population(3, LIF()), r"soma=LIF\(\)"),
        (lambda _: Population(3, soma=LIF), r"Call it: LIF\(\)"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call(make_engine(one_synapse()).run)


@pytest.mark.parametrize("branch", [PlateauBranch(), ResettingBranch(), PeakBranch()], ids=lambda x: type(x).__name__)
def test_the_torch_engines_quick_way_gives_the_definitions_spikes_for_any_branch(branch):
    network, schedule = random_circuit(4)
    for population in network.populations.values():
        population.branch, population.soma = branch, population.soma.replace(cell=CellConfig(soma_threshold_mv=3))
    both = schedule.playing([range(6), range(5, -1, -1), [0] * 6])
    quick, defined = TorchEngine(network, batch_size=2), TorchEngine(network, shortcuts=False)
    assert torch_batches.suits(network, Job(quick.describe(both, False), both, False))
    expected = defined.run(both, raster=True).raster
    assert expected.any()
    assert quick.run(both, raster=True).raster.equal(expected)


def test_a_processor_without_fused_multiply_add_calls_no_library_for_it(tmp_path):
    job = "from spike_turnover.engines import make_engine, random_circuit as r; n, s = r.random_circuit(4); "
    job += "print(make_engine(n).run(s).spike_counts.tolist())"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.run([sys.executable, "-c", job], env=environment, capture_output=True, text=True).stdout
    network, schedule = random_circuit(4)
    assert printed.strip() == str(make_engine(network).run(schedule).spike_counts.tolist())
    assert [b"fmaf" in file.read_bytes() for file in tmp_path.glob("*/*")] == [False, False]
