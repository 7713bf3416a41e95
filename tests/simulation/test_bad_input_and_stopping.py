"""A mistake or Ctrl-C leaves a simulation that goes on as if nothing had happened."""

import signal

import numpy as np
import pytest
import torch
from common.simulations import ENGINES, assert_identical, everything, learning_circuit

import spike_turnover as st
from spike_turnover.learning import Rule
from spike_turnover.simulation import pacing
from spike_turnover.simulation.results.recording import Recording

DRIVE = st.Poisson(50)


def after_100_ms():
    synapses, simulation = learning_circuit()
    simulation.run(100, DRIVE)
    return synapses, simulation


def assert_goes_on_unharmed(simulation):
    _, untouched = learning_circuit()
    untouched.run(simulation.time_ms, DRIVE)
    assert_identical(everything(simulation), everything(untouched))
    for each in (simulation, untouched):
        each.run(50, DRIVE)
    assert_identical(everything(simulation), everything(untouched))


MISTAKES = {
    r"shape \[3\], and there are \d+ synapses": lambda s, sim: s.prune(torch.ones(3, dtype=torch.bool)),
    "a mask of True and False": lambda s, sim: s.prune(s.weight),
    "whole numbers below": lambda s, sim: s.prune([10**6]),
    "source 20. Use 0 to 19": lambda s, sim: s.grow([0, 20], 0, 0.5),
    "branch -1. Use 0 to 9": lambda s, sim: s.grow(0, -1, 0.5),
    "branch 10": lambda s, sim: s.regrow([0], [1], [10], 0.5),
    "for 2 new synapses": lambda s, sim: s.grow([0, 1], [0, 1, 2], 0.5),
    "weight is NaN": lambda s, sim: s.grow(0, 0, np.nan),
    "delay_ms -1": lambda s, sim: s.grow(0, 0, 0.5, delay_ms=-1),
    "not a whole number": lambda s, sim: s.grow(0.5, 0, 0.5),
    "GB of memory": lambda s, sim: sim.run(1e12, record="input.synapse.weight"),
    "Did you mean 'cells.spikes'": lambda s, sim: sim.run(10, record=["cell.spikes"]),
    "There are 10 of": lambda s, sim: sim.run(10, record={"cells.spikes": [10]}),
    "no recorded variable": lambda s, sim: sim.run(10, record_every_ms={"cells.soma.voltage_mv": 5}),
    "duration cannot be -1": lambda s, sim: sim.run(-1),
    "duration cannot be '1 s'": lambda s, sim: sim.run("1 s"),
    "Did you mean 'in'": lambda s, sim: sim.run(10, {"inn": DRIVE}),
    "0 to 1000 Hz, or use a Background": lambda s, sim: sim.run(10, st.Poisson(2000)),
    "needs every_ms": lambda s, sim: sim.run(10, st.Poisson(np.ones((10, 20)))),
    "ends at 10 ms": lambda s, sim: sim.run(10, st.Poisson(np.ones((10, 20)), every_ms=1)),
    "failed for the time 100 ms": lambda s, sim: sim.run(10, st.Poisson(lambda time_ms: 1 / 0)),
    r"\[10 steps, 20\]": lambda s, sim: sim.run(10, torch.zeros(11, 20)),
    "other than 0 and 1": lambda s, sim: sim.run(10, torch.full((10, 20), 0.5)),
    "fires too often": lambda s, sim: sim.run(10, st.SpikeTimes([[101.2] * 12] * 20)),
    "20 lists of times": lambda s, sim: sim.run(10, st.SpikeTimes([101, 102])),
    "cannot take a Poisson": lambda s, sim: sim.run(10, {"cells": DRIVE}),
    "cannot take a Current": lambda s, sim: sim.run(10, {"in": st.Current(1)}),
    "either jump_mv": lambda s, sim: sim.run(10, st.Background(100)),
    "no projection with a receptor": lambda s, sim: sim.run(10, st.Background(100, through="input")),
    "one trial of 10 steps": lambda s, sim: sim.run(10, st.Schedule.poisson([5] * 20, 20, 1, seed=0)),
    "or 10 of them": lambda s, sim: sim.state.__setitem__("cells.soma.voltage_mv", [1, 2]),
    "Did you mean 'cells.soma.voltage_mv'": lambda s, sim: sim.state["cells.soma.voltage"],
    "record=..cells.spikes": lambda s, sim: sim.result.spikes["cells"],
    "Nothing was recorded": lambda s, sim: sim.result.plot(),
    "interval cannot be 0": lambda s, sim: sim.every(0, print),
    "a function of the simulation": lambda s, sim: sim.every(10, lambda: None),
    "was given a class": lambda s, sim: sim.every(10, st.SynapseTurnover),
    "would prune every synapse": lambda s, sim: st.SynapseTurnover(new_weight=1),
    "no projection 'x'": lambda s, sim: sim.every(10, st.HomeostaticGrowth(projection="x", target_hz=1, weight=1)),
    "learns from labels": lambda s, sim: sim.every(10, type("Taught", (Rule,), {"classes": 2})()),
    r"network\.to\('cuda'\)": lambda s, sim: st.Simulation(sim.network, engine="cuda"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_and_changes_nothing(message):
    synapses, simulation = after_100_ms()
    with pytest.raises(st.InputError, match=message):
        MISTAKES[message](synapses, simulation)
    assert simulation.time_ms == 100
    assert_goes_on_unharmed(simulation)


def meddle(simulation):
    synapses = simulation.network.projections["input"]
    synapses.weight.div_(2)
    simulation.state["input.synapse.pre_trace"] += 1
    synapses.prune([0, 1])
    synapses.grow([0, 1, 2], 0, 0.5)
    simulation.state["cells.soma.voltage_mv"] = -70
    simulation.network.populations["cells"].soma = st.LIF(tau_ms=3)


def input_of(simulation):
    return simulation.network.projections["input"]


# For each cause, what fails and what mends it.
LAST_ACTS = {
    "ZeroDivisionError: division by zero": (lambda it: 1 / 0, None),
    "finite float32 weights": (lambda it: input_of(it).weight.div_(0), lambda it: input_of(it).weight.fill_(0.5)),
    "source 99": (lambda it: input_of(it).source.fill_(99), lambda it: input_of(it).source.fill_(3)),
    "set to NaN": (
        lambda it: it.state["input.synapse.post_trace"].fill_(np.nan),
        lambda it: it.state["input.synapse.post_trace"].fill_(0),
    ),
    "within its own run": (lambda it: it.run(1), None),
    "cannot change its step": (
        lambda it: setattr(it.network, "step_ms", 0.5),
        lambda it: setattr(it.network, "step_ms", 1),
    ),
}


def meddled_with(at_ms, then=None):
    """What a function must leave that has done this before it failed."""
    _, simulation = after_100_ms()
    simulation.run(at_ms - 100, DRIVE)
    meddle(simulation)
    if then:
        then(simulation)
    return simulation


def assert_go_on_alike(simulation, expected):
    for _ in range(2):
        assert_identical(everything(simulation), everything(expected))
        for each in (simulation, expected):
            each.run(50, DRIVE)


@pytest.mark.parametrize("cause", LAST_ACTS)
def test_a_function_that_fails_keeps_its_changes_and_the_run_so_far(cause):
    (_, simulation), (fail, mend) = after_100_ms(), LAST_ACTS[cause]

    def faulty(simulation):
        meddle(simulation)
        fail(simulation)

    simulation.every(130, faulty)
    with pytest.raises(st.InputError, match=f"faulty failed at 130 ms: .*{cause}"):
        simulation.run(100, DRIVE, record=["cells.spikes", "input.changes"])
    assert (simulation.result.end_ms, len(simulation.result.changes["input"])) == (130, 5)
    if mend:
        with pytest.raises(st.InputError, match=cause):
            simulation.run(1, DRIVE)
        mend(simulation)
    assert_go_on_alike(simulation, meddled_with(130, mend))


@pytest.fixture
def ctrl_c_is_heard():
    """A shell starts a background job with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_is_heard")
@pytest.mark.parametrize("place", ["engine", "function"])
def test_ctrl_c_leaves_a_state_that_can_go_on(place, monkeypatch):
    _, simulation = after_100_ms()
    add = Recording.add

    def interrupted_add(*arguments):
        signal.raise_signal(signal.SIGINT)
        add(*arguments)

    def interrupted_function(simulation):
        signal.raise_signal(signal.SIGINT)
        meddle(simulation)

    repeated = simulation.every(150, interrupted_function)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Recording, "add", interrupted_add if place == "engine" else add)
        simulation.run(1e7, DRIVE, record={"cells.soma.voltage_mv": [0]})
    assert 100 < simulation.time_ms <= 150
    assert simulation.result.traces["cells.soma.voltage_mv"].index[-1] == simulation.time_ms
    repeated.stop()
    if place == "function":  # the function was let finish
        assert_go_on_alike(simulation, meddled_with(150))
    else:
        assert_goes_on_unharmed(simulation)


@pytest.mark.usefixtures("ctrl_c_is_heard")
def test_a_second_ctrl_c_ends_a_function_that_hangs():
    _, simulation = after_100_ms()
    presses = []

    def hanging(_):
        for press in range(5):
            presses.append(press)
            signal.raise_signal(signal.SIGINT)

    simulation.every(110, hanging)
    with pytest.raises(KeyboardInterrupt):
        simulation.run(100, DRIVE)
    assert presses == [0, 1]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert_goes_on_unharmed(simulation)


def test_stretches_settle_at_a_tenth_of_a_second():
    pace = pacing.Pace()
    pace.note(pace.steps, 3)  # the first one compiles
    for seconds_per_step in (1e-5, 1e-3):
        for _ in range(12):
            pace.note(pace.steps, 1e-3 + pace.steps * seconds_per_step)
        assert pace.steps * seconds_per_step == pytest.approx(0.1, rel=0.05)


def test_only_a_long_run_shows_its_progress(monkeypatch, capsys):
    _, simulation = after_100_ms()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(pacing, "_PROGRESS_AFTER_S", 0)
    simulation.every(10, lambda _: None)
    simulation.run(50, progress=False)
    assert capsys.readouterr().err == ""
    simulation.run(50)
    assert "Simulating: 50 of 50 ms" in capsys.readouterr().err


@pytest.mark.parametrize("engine", ENGINES)
def test_a_value_that_is_not_finite_is_named_with_its_time(engine):
    _, simulation = learning_circuit(engine)
    simulation.skip(500, settle_ms=0)
    with pytest.raises(
        st.InputError, match=r"'cells.soma.voltage_mv' became NaN or infinite at 50\d ms, in cell \d\. "
    ):
        simulation.run(50, st.Background(100_000, jump_mv=-1e38))
    if engine == "cpu":
        with pytest.raises(st.InputError, match="cannot go on"):
            simulation.run(1)
