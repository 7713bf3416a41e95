"""The real kernel in Numba's CUDA simulator. test_cuda_engine.py runs this file in a process of its own."""

import threading
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from common.classifiers import same_state, short_model
from common.coupled import Gap
from common.diverging import diverging
from common.networks import RULE, assert_same_activity, assert_same_run, mixed_network, peak_network, run_fully
from common.stages import dataset, untrained
from numba.cuda.simulator.kernel import BlockThread
from torch.utils._python_dispatch import TorchDispatchMode

import spike_turnover as st
from spike_turnover import InputError
from spike_turnover.engines import make_engine
from spike_turnover.engines.cuda import engine, launch, self_check, watchdog
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.equations import State, integrate, largest, mean, total
from spike_turnover.learning import Learner, PeakTagRule, Rule
from spike_turnover.sweeps.cluster import together


@pytest.fixture(autouse=True)
def waiting_threads(monkeypatch):
    """The simulator polls its barriers. Waiting at them does the same several times as fast."""
    barriers = {}

    def wait(thread):
        barriers.setdefault(thread._manager, threading.Barrier(engine.THREADS_PER_TRIAL)).wait(timeout=60)

    monkeypatch.setattr(BlockThread, "syncthreads", wait)
    monkeypatch.setattr(BlockThread, "is_alive", lambda thread: thread.join(0.05) or threading.Thread.is_alive(thread))


TINY = {
    "input.trial_ms": 20,
    "input.onset_ms": 0,
    "input.stimulus_ms": 20,
    "network.pyramidal.branch_first_spike_ms": 3,
    "input.max_rate_hz": 300,
    "input.teacher_rate_hz": 300,
    "synapses": 100,
    "network.excitation_mv": 8,
    "network.pyramidal_cells_per_class": 2,
    "network.feedback_cells_per_class": 1,
    "network.dendrite_targeting_cells": 1,
    "network.soma_targeting_cells": 1,
    "network.from_dendrite_targeting_synapses": 20,
    "network.to_dendrite_targeting_synapses": 20,
    "network.teacher_synapses_per_class": 10,
    "turnover.every_trials": 1,
    "stopping.max_trials": 2,
    "tag_capture.interval_min": 30,
}
GATED = {"rule": "error-gated", "synapses": 100, "input.trial_ms": 12, "input.stimulus_ms": 8, "stopping.max_trials": 2}


@pytest.mark.parametrize(("seed", "on_chip_bytes"), [(1, 48 * 1024), (2, 0), (3, 0), (4, 48 * 1024)])
def test_random_circuits_on_and_off_chip(seed, on_chip_bytes, monkeypatch):
    monkeypatch.setattr(launch, "ON_CHIP_BYTES", on_chip_bytes)
    network, schedule = random_circuit(seed, steps=40)
    both = schedule.playing([range(6), range(5, -1, -1)])
    found, expected = (make_engine(network, name).run(both, learning=seed > 2, raster=True) for name in ("cuda", "cpu"))
    assert expected.spike_counts.sum() > 0
    assert found.raster.equal(expected.raster)
    assert_same_activity(found, expected)


@pytest.mark.parametrize("seed", range(6))
def test_mixed_networks(seed, monkeypatch):
    monkeypatch.setattr(launch, "_SCRATCH_BYTES", 1 if seed % 2 else 2**30)
    network, schedule = mixed_network(seed, steps=50, most_cells=4, most_synapses=12)
    found, expected = (run_fully(make_engine(network, name), schedule, seed > 0) for name in ("cuda", "cpu"))
    assert_same_run(found, expected)
    assert expected.spike_counts.any()


def test_peak_tags_are_learned_as_on_the_cpu():
    (found, schedule), (expected, _) = (peak_network(0, 2, 12, 20, 2, 5) for _ in range(2))
    for network, name in ((found, "cuda"), (expected, "cpu")):
        Learner(PeakTagRule(RULE, "in", 2, 10, 2, 1.4))(make_engine(network, name), schedule, np.arange(2))
    assert not found.projections["in"].weight.equal(peak_network(0, 2, 12, 20, 2, 5)[0].projections["in"].weight)
    torch.testing.assert_close(found.state_dict(), expected.state_dict())


class Integrated(st.SomaModel):
    def rest(self, clock):
        return State(voltage_mv=0)

    def rates(self, state, given, clock):
        return State(voltage_mv=given.current_pa - state.voltage_mv / 2)

    def step(self, state, given, clock):
        return integrate(self.rates, state, given, clock, "exponential"), False


def test_exponential_euler_gives_the_closed_form():
    network = st.Network({}, {"cells": st.Population(1, soma=Integrated())}, {}, step_ms=1)
    schedule = st.Schedule.from_times([], 5, 1).with_currents({"cells": 3})
    trace = make_engine(network, "cuda").run(schedule, record="cells.soma.voltage_mv").traces["cells.soma.voltage_mv"]
    np.testing.assert_allclose(trace.flatten(), 6 * (1 - np.exp(-np.arange(1, 6) / 2)), rtol=1e-6)


class Watching(st.SynapseModel):
    def on_arrival(self, state, site, clock):
        return state.replace(weight=site.cell.held_steps)


class Jittering(st.BranchModel):
    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        return State(voltage_mv=clock.normal("voltage"))


def two_cells(soma=None, tree=None, branch=None, **options):
    cells = st.Population(2, soma=soma or st.LIF(), branch=branch, tree=tree)
    projections = {"it": st.Synapses("cells", "cells", source=[0], branch=[1], weight=1, **options)} if options else {}
    return st.Network({}, {"cells": cells}, projections)


@pytest.mark.parametrize(
    ("network", "feature"),
    [
        (two_cells().double(), "float64"),
        (two_cells(st.LIF(tau_ms=[10, 20])), "the settings of 'cells.soma' that are arrays"),
        (two_cells(tree=st.Tree([-1], 1), branch=st.Compartment()), "the tree of 'cells'"),
        (two_cells(branch=Jittering()), "the random numbers of 'cells.branch'"),
        (two_cells(plasticity=Gap()), "the continuous coupling of 'it'"),
        (two_cells(plasticity=Watching(), gain_mv=1), "site.cell.held_steps, which 'it' reads"),
        (two_cells(st.ExactLIF(), into="excitation_pa"), "the named input of 'it'"),
    ],
)
def test_what_it_cannot_run_is_refused_by_name(network, feature):
    with pytest.raises(InputError, match=f"The cuda engine cannot run {feature}. Use the torch engine"):
        make_engine(network, "cuda").run(st.Schedule.from_times([], 5, 0.1).with_noise(0), learning=True)


def test_a_state_that_is_not_finite_is_named():
    network, schedule = diverging("soma")
    with pytest.raises(InputError, match=r"'cells.soma.reserve' became NaN or infinite at 2 ms"):
        make_engine(network, "cuda").run(schedule)


def test_training_and_test_match_the_cpu_engine_with_no_stray_tensor():
    expected, train, test = short_model(TINY, engine="cpu")
    found = short_model(TINY, engine="cuda")[0]
    assert found.engine.name == "cuda"
    with torch.device("meta"):
        counts = found.fit(train).spike_counts(test.images[:2])
    torch.testing.assert_close(found.state_dict(), expected.fit(train).state_dict(), atol=1e-4, rtol=0)
    assert found.network.projections["pixels"].weight.max() > 0.21
    assert counts.any()
    assert (counts == expected.spike_counts(test.images[:2])).all()


def test_a_stage_with_a_new_class_is_learned_as_on_the_cpu():
    found = []
    for name in ("cuda", "cpu"):
        model = untrained(settings=GATED | {"continual.most_trials": 3}, engine=name).fit(dataset("ab"))
        before = model.network.projections["pixels"].weight.clone()
        found.append(model.partial_fit(dataset("c")).state_dict())
        assert model.engine.name == name
        assert (model.network.projections["pixels"].weight[:100] != before).any()
    torch.testing.assert_close(*found, atol=1e-4, rtol=0)


class Operations(TorchDispatchMode):
    """Counts all that torch does, and so its copies and its waits for the device too."""

    count = 0

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        self.count += 1
        return operation(*arguments, **(keywords or {}))


@pytest.fixture
def launches(monkeypatch):
    """The blocks of each launch, which ends in one synchronisation."""
    self_check.check_device(torch.device("cpu"))
    blocks, run = [], engine.run_kernel
    monkeypatch.setattr(engine, "run_kernel", lambda *all: (blocks.append(all[1]), run(*all)))
    return blocks


@pytest.mark.parametrize("settings", [TINY, GATED], ids=["tag-capture", "error-gated"])
def test_a_round_of_turnover_costs_the_same_launches_and_operations_for_any_number_of_trials(settings, launches):
    found = []
    for trials in (1, 3):
        changes = {"turnover.every_trials": trials, "stopping.max_trials": 100, "curve.every_trials": 0}
        model, train, _ = short_model(settings | changes, engine="cuda")
        with Operations() as operations:
            assert next(model.training_steps(train))["trial"] == trials
        found.append(operations.count)
    assert launches == [1, 1]
    assert found[0] == found[1] < 400
    expected = short_model(settings | changes, engine="cpu")[0]
    next(expected.training_steps(train))
    torch.testing.assert_close(model.state_dict(), expected.state_dict(), atol=1e-4, rtol=0)


def test_runs_that_share_their_launches_end_as_they_do_alone(launches):
    others = [{"seed": 1, "synapses": 60, "input.trial_ms": 24}, {"calcium.gain": 20, "stopping.max_trials": 1}]
    each_one = [TINY, *(TINY | each for each in others), GATED]

    def fit(settings):
        model, train, _ = short_model(settings | {"turnover.every_trials": 1}, engine="cuda")
        return model.fit(train)

    in_one = together([partial(lambda settings: {"model": fit(settings)}, each) for each in each_one])["results"]
    assert sorted(launches) == [1, 1, 2, 3]
    assert all(same_state(result["model"], fit(each)) for result, each in zip(in_one[1:3], each_one[1:3], strict=True))


def test_training_stops_within_a_block_where_the_cpu_engine_does():
    settings = TINY | {"stopping.strong_weight": 0.2, "stopping.strong_share": 0.01, "turnover.every_trials": 9}
    models = [short_model(settings | {"stopping.max_trials": 9}, engine=name) for name in ("cuda", "cpu")]
    assert [int(model.fit(train).learner.trials) for model, train, _ in models] == [1, 1]


def test_learning_synapses_and_a_users_rule_train_as_on_the_cpu():
    class Scaling(Rule):
        interval_min = 2

        def variables(self):
            return {"rate": "cell", "busiest": "trial"}

        def after_trial(self, state, trial):
            rate = 0.5 * state.rate + trial.cell_spikes
            weight = state.weight + 0.01 * (trial.source_spikes - state.rate) / (1 + total(state.weight, "branch") ** 2)
            return state.replace(rate=rate, busiest=largest(rate, "trial") + trial.number, weight=weight)

        def each_minute(self, state, minute):
            return state.replace(weight=state.weight - 0.01 * minute * mean(state.weight, "cell"))

    found = []
    for name in ("cuda", "cpu"):
        network, schedule = mixed_network(3, steps=20, most_cells=4, most_synapses=12)
        learner = Learner(Scaling())
        learner(make_engine(network, name), schedule)
        found.append(network.state_dict() | learner.state_dict())
    assert found[1]["rule.busiest"] > 1
    torch.testing.assert_close(*found, atol=1e-4, rtol=1e-4)


def test_a_rule_that_divides_by_zero_changes_nothing():
    class Broken(Rule):
        def after_trial(self, state, trial):
            return state.replace(weight=state.weight / (1 - trial.number))

    network, schedule = peak_network(0, 2, 12, 4, 3, 2)
    before = network.projections["in"].weight.clone()
    with pytest.raises(InputError, match="made 'weight' NaN or infinite after trial 1"):
        Learner(Broken())(make_engine(network, "cuda"), schedule)
    assert network.projections["in"].weight.equal(before)


@pytest.fixture
def time_out(monkeypatch, launches):
    """Calling it gives the device a time-out, under which launches do so many ticks."""

    def turn_on(length):
        launches.clear()
        monkeypatch.setattr(watchdog, "has_time_out", lambda _: True)
        monkeypatch.setattr(
            watchdog, "short_spans", lambda n: (range(k, min(k + length, n)) for k in range(0, n, length))
        )

    return turn_on


@pytest.mark.parametrize(("on_chip_bytes", "most_visits", "blocks"), [(48 * 1024, 10**8, [2] * 5), (0, 1, [1] * 10)])
def test_trials_in_short_launches_are_the_same_to_the_bit(
    on_chip_bytes, most_visits, blocks, time_out, launches, monkeypatch
):
    monkeypatch.setattr(launch, "ON_CHIP_BYTES", on_chip_bytes)
    monkeypatch.setattr(launch, "_MOST_VISITS_IN_A_STEP", most_visits)
    network, schedule = mixed_network(2, steps=30, most_cells=4, most_synapses=12)
    whole = run_fully(make_engine(network, "cuda"), schedule, True)
    time_out(7)
    split = run_fully(make_engine(network, "cuda"), schedule, True)
    assert launches == blocks
    assert whole.raster[:, 7:].any()
    both = ([x.spike_counts, x.raster, x.traces, x.synapses] for x in (whole, split))
    torch.testing.assert_close(*both, rtol=0, atol=0)


@pytest.mark.parametrize("ticks", [1, 17])
def test_training_in_short_launches_is_the_same_to_the_bit(ticks, time_out, launches):
    """Two networks share the launches. They differ in their steps, and one stops after its first trial."""
    brief = TINY | {"tag_capture.interval_min": 4, "tag_capture.capture_rate_per_min": 5, "turnover.every_trials": 2}
    stops = {"input.trial_ms": 22, "stopping.strong_weight": 0.15, "stopping.strong_share": 0.01}

    def fit(settings):
        model, train, _ = short_model(settings, engine="cuda")
        return {"model": model.fit(train)}

    def fit_both():
        return [each["model"] for each in together([partial(fit, brief), partial(fit, brief | stops)])["results"]]

    whole = fit_both()
    time_out(ticks)
    assert all(map(same_state, whole, fit_both()))
    assert [int(model.learner.trials) for model in whole] == [2, 1]
    assert launches == [2] * -(-2 * (22 + 4 + 2) // ticks)


def test_spans_follow_the_time_that_launches_take(monkeypatch):
    """Compiling takes 15 s, a step 3 ms, and each minute of the wait that follows a trial next to nothing."""
    cost_s, clock = np.tile(np.repeat([3e-3, 1e-6], [500, 3000]), 3), [0.0]
    monkeypatch.setattr(watchdog, "perf_counter", lambda: clock[-1])
    spans = []
    for span in watchdog.short_spans(len(cost_s)):
        clock.append(clock[-1] + cost_s[span].sum() + 15 * (not spans))
        spans.append(span)
    assert [tick for span in spans for tick in span] == list(range(len(cost_s)))
    assert 0.05 < np.diff(clock)[1:].max() <= 0.2


def test_only_a_gpu_with_a_time_out_is_given_short_launches(monkeypatch):
    monkeypatch.setattr(watchdog, "SIMULATED", False)
    monkeypatch.setattr(watchdog, "cuda", Mock(gpus=[Mock(KERNEL_EXEC_TIMEOUT=0), Mock(KERNEL_EXEC_TIMEOUT=1)]))
    assert [watchdog.has_time_out(torch.device("cuda", index)) for index in (0, 1)] == [False, True]


def test_a_silent_check_trial_passes_no_device(monkeypatch):
    monkeypatch.setattr(self_check, "random_circuit", lambda seed: random_circuit(seed, steps=1))
    with pytest.raises(InputError, match="check trial is silent"):
        self_check.check_device.__wrapped__(torch.device("cpu"))


def test_the_check_trial_covers_every_kind_of_branch():
    network, schedule = random_circuit(self_check.CIRCUIT_SEED)
    counts = make_engine(network).run(schedule).spike_counts[0]
    assert len({each.config.branch_kind for each in network.populations.values()}) == 3
    assert all(counts[cells].any() for cells in network.cell_slices.values())


def test_a_device_that_computes_wrongly_is_refused(monkeypatch):
    right = launch.Launch._pool
    monkeypatch.setattr(launch.Launch, "_pool", lambda *all: right(*all) * (1.05 if all[1] == "floats" else 1))
    self_check.check_device.cache_clear()
    with pytest.raises(InputError, match="differs from the cpu engine"):
        make_engine(random_circuit(0)[0], "cuda")
