"""An input's function is called once for each interval, and sees the simulation as it is then."""

import dataclasses
import functools
import itertools
import math
import random
import signal
import sys
import types
import weakref

import numpy as np
import pandas as pd
import pytest
import quantities as pq
import torch
from common.simulations import ENGINES
from scipy.interpolate import CubicSpline

import spike_turnover as st
from spike_turnover.simulation.inputs.reach import is_plain
from spike_turnover.simulation.run import Run

VOLTAGE, TRACE = "cells.soma.voltage_mv", "p.synapse.pre_trace"
BOX = {}


def simulation_of(engine="cpu", step_ms=0.1):
    synapses = st.Synapses("in", "cells", source=[0], branch=[0], weight=0.1, gain_mv=1, plasticity=st.PairSTDP())
    network = st.Network({"in": 1}, {"cells": st.Population(1, soma=st.LIF())}, {"p": synapses}, step_ms=step_ms)
    return st.Simulation(network, engine=engine)


def noting(times_ms, value=0):
    return lambda time_ms: times_ms.append(time_ms) or value


@pytest.fixture
def stretches(monkeypatch):
    lengths, stretch = [], Run._stretch
    monkeypatch.setattr(Run, "_stretch", lambda run, steps: lengths.append(steps) or stretch(run, steps))
    return lengths


@pytest.mark.parametrize("engine", ENGINES)
def test_feedback_stops_a_cell_after_20_spikes(engine):
    simulation = simulation_of(engine, step_ms=0.5)
    simulation.run(400, st.Current(lambda time_ms: 400 * (simulation.spike_counts["cells"][0] < 20), every_ms=1))
    assert simulation.spike_counts["cells"].item() == 20


def test_an_interval_gets_one_call_across_actions_runs_and_files(tmp_path):
    simulation, asked = simulation_of(step_ms=0.5), []
    simulation.every(50, lambda simulation: None)
    simulation.run(20 * 350, st.Poisson(noting(asked, 30), every_ms=350))
    assert asked == list(range(0, 7000, 350))

    simulation, asked = simulation_of(), []
    for run in range(14):
        simulation.run(10, st.Poisson(noting(asked, 30), every_ms=35))
        if run % 3:
            st.save(simulation, tmp_path / "saved.safetensors")
            simulation = st.load(tmp_path / "saved.safetensors")
    assert asked == [0, 35, 70, 105]


@pytest.mark.parametrize("through_a_file", [False, True])
def test_another_function_does_not_get_the_answer_of_the_last(through_a_file, tmp_path):
    simulation = simulation_of()
    for rate_hz in (0, 10_000, 0):
        result = simulation.run(1, st.Poisson(lambda _, x=rate_hz: x, every_ms=100), record="in.spikes")
        assert len(result.spikes["in"]) == rate_hz / 1000
        if through_a_file:
            st.save(simulation, tmp_path / "saved.safetensors")
            simulation = st.load(tmp_path / "saved.safetensors")


@pytest.mark.parametrize("observes", [False, True])
def test_calls_come_in_the_order_of_time_and_after_actions(observes):
    simulation, calls = simulation_of(), []
    seen = simulation if observes else None
    simulation.every(3, lambda simulation: calls.append((simulation.time_ms, 0)))
    inputs = {
        "in": st.Poisson(lambda time_ms: calls.append((time_ms, 1)) or int(seen is None), every_ms=0.75),
        "cells": st.Current(lambda time_ms: calls.append((time_ms, 2)) or 0),
    }
    simulation.run(10, inputs)
    times_ms = [[3, 6, 9], np.arange(14) * 0.75, np.arange(100) / 10]
    assert calls == sorted((time_ms, who) for who, each in enumerate(times_ms) for time_ms in each)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", [VOLTAGE, TRACE])
@pytest.mark.parametrize("as_array", [False, True])
def test_a_held_tensor_is_current_in_each_call(engine, name, as_array):
    simulation, seen = simulation_of(engine), []
    held = simulation.state[name].numpy() if as_array else simulation.state[name]
    inputs = {"in": st.SpikeTimes([[0.2]]), "cells": st.Current(lambda _: seen.append(float(held[0])) or 100)}
    trace = simulation.run(3, inputs, record=name).traces[name].iloc[:, 0]
    assert trace.nunique() > 20
    np.testing.assert_allclose(seen[1:], trace.iloc[:-1], rtol=1e-6)


def test_what_a_function_writes_counts():
    simulation = simulation_of()
    trace = simulation.state[TRACE]
    simulation.run(20, st.Current(lambda time_ms: trace.add_(1).sum() * 0, every_ms=10))
    assert trace.item() == pytest.approx(math.exp(-1) + math.exp(-0.5), rel=1e-5)


def test_a_function_becomes_an_observer_when_an_action_hands_it_the_simulation():
    simulation, box, seen = simulation_of(), [], []
    simulation.every(1, box.append)
    simulation.run(2, st.Current(lambda time_ms: seen.extend(each.time_ms for each in box) or 0))
    assert seen == (np.arange(10, 20) / 10).tolist()


@dataclasses.dataclass
class Holder:
    held: object

    def __call__(self, time_ms):
        return self.held

    @property
    def boxed(self):
        return self.held


def through_a_global(time_ms):
    return [BOX["held"] for _ in range(1)]


def ways_to_hold(held):
    BOX["held"] = held
    return [
        lambda time_ms: held,
        lambda time_ms, x=held: x,
        lambda time_ms, *, x={"a": [(held,)]}: x,
        lambda time_ms: through_a_global(time_ms),
        functools.partial(max, held),
        functools.cache(lambda time_ms: held),
        np.vectorize(lambda time_ms: held),
        Holder(held),
        Holder(held).__call__,
        {0: held}.get,
        type("OfAClass", (), {"held": held, "__call__": lambda self, time_ms: self.held})(),
        lambda time_ms, x=types.SimpleNamespace(held=held): x,  # noqa: B008
        lambda time_ms, x=itertools.cycle([held]): next(x),  # noqa: B008
        lambda time_ms, x=(each for each in [held]): next(x),
    ]


def test_a_simulation_and_its_memory_are_found_however_they_are_held():
    simulation = simulation_of()
    weight = simulation.network.projections["p"].weight
    for held in (
        simulation,
        simulation.state,
        simulation.network.projections["p"],
        simulation.state[VOLTAGE][:1],
        weight.numpy()[:],
        pd.Series(weight.numpy(), copy=False),
        np.array([None, simulation]),
        weakref.ref(simulation),
        weakref.proxy(simulation),
        sys.modules[__name__],
        lambda: eval("BOX"),
        lambda: __import__("sys"),
    ):
        assert [is_plain(each, simulation._parts) for each in ways_to_hold(held)] == [False] * 14, held


def test_plain_data_is_plain_however_it_is_held():
    simulation, rng = simulation_of(), np.random.default_rng(0)
    for held in (
        [3, 2.5, "text", None, [np.float16(1)]],
        [math, np, torch, random, math.sin, np.sin, np.interp, np.clip, np.random.rand, torch.sin, random.random],
        [rng, rng.normal, random.Random(0), torch.Generator(), iter(np.ones((3, 2)))],
        [np.ones(3), torch.ones(3), pd.Series([1.0]), pd.DataFrame({"a": [1]}), pq.nA],
        CubicSpline([0, 1], [0, 1]),
    ):
        assert [is_plain(each, simulation._parts) for each in ways_to_hold(held)] == [True] * 14, held


def test_a_plain_function_does_not_cut_a_run_into_steps(stretches):
    simulation = simulation_of()
    simulation._pace.steps = 1000
    simulation.run(100, st.Poisson(lambda time_ms: 30 if time_ms % 500 < 100 else 5 + math.sin(time_ms)))
    assert stretches == [1000]


def test_the_pace_changes_no_result_of_functions_that_share_a_generator():
    def voltages_mv(steps):
        simulation, rng = simulation_of(), np.random.default_rng(0)
        simulation._pace = types.SimpleNamespace(steps=steps, note=lambda *_: None)
        currents = [
            st.Current(lambda _: rng.normal(100, 50)),
            st.Current(lambda _: rng.normal() * simulation.state[VOLTAGE], every_ms=2.55),
        ]
        inputs = {"in": st.Poisson(lambda _: rng.uniform(0, 5000), every_ms=0.7), "cells": currents}
        return simulation.run(20, inputs, record=VOLTAGE).traces[VOLTAGE]

    assert voltages_mv(1).equals(voltages_mv(11))
    assert voltages_mv(1).equals(voltages_mv(1000))


@pytest.mark.parametrize("bad", ["raises", np.nan, [1, 2]])
def test_a_run_stops_exactly_where_a_function_fails(bad):
    simulation, asked, is_broken = simulation_of(), [], [True]

    def current_pa(time_ms):
        asked.append(time_ms)
        return (1 / 0 if bad == "raises" else bad) if is_broken[0] and time_ms == 7 else 5

    with pytest.raises(st.InputError, match="The current into 'cells'"):
        simulation.run(10, st.Current(current_pa, every_ms=1))
    assert simulation.time_ms == 7
    is_broken[0] = False
    simulation.run(3, st.Current(current_pa, every_ms=1))
    assert asked == [*range(8), *range(7, 10)]


@pytest.fixture
def pressing():
    """Presses Ctrl-C in a way that leaves a function plain. A background job starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(math, "press", lambda: signal.raise_signal(signal.SIGINT), raising=False)
        yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("pressing")
@pytest.mark.parametrize("is_changed", [False, True])
def test_after_ctrl_c_a_call_is_repeated_only_if_the_functions_data_was_changed(is_changed):
    simulation, asked, rate_hz = simulation_of(), [], [0]

    def function(time_ms):
        asked.append(time_ms)
        if len(asked) == 6:
            math.press()
        return rate_hz[0]

    with pytest.raises(KeyboardInterrupt):
        simulation.run(2, st.Poisson(function))
    assert (simulation.time_ms, len(asked)) == (0, 6)
    rate_hz[0] = 10_000 * is_changed
    simulation.run(2, st.Poisson(function))
    assert asked[6 * is_changed :] == (np.arange(20) / 10).tolist()
    assert simulation.spike_counts["in"].item() == 20 * is_changed


@pytest.mark.usefixtures("pressing")
def test_a_second_ctrl_c_ends_a_function_that_hangs():
    presses = []

    def hanging(time_ms):
        for count in range(5):
            presses.append(count)
            math.press()

    with pytest.raises(KeyboardInterrupt):
        simulation_of().run(1, st.Current(hanging))
    assert presses == [0, 1]
