"""Limits on memory and on threads."""

import itertools
import sys
import threading
from functools import partial

import numpy as np
import pytest
from common.processes import run_python
from common.simulations import ENGINES, assert_identical, everything, learning_circuit

import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.engines.cpu import team
from spike_turnover.engines.together import in_company, served
from spike_turnover.network.spikes.schedule import Schedule
from spike_turnover.simulation.results.recording import Recording
from spike_turnover.support import memory

INPUTS = {"in": st.Poisson(60)}
V1, V2 = "memory.limit_in_bytes", "memory.max"


@pytest.mark.parametrize(
    ("own_groups", "limits"),
    [
        ("0::/", {V2: 300e6}),
        ("0::/job/step/task", {f"job/{V2}": 300e6, f"job/step/{V2}": 900e6, f"job/step/task/{V2}": "max"}),
        ("0::/job", {f"job/{V2}": 300e6, f"other/{V2}": 1e6}),
        ("5:cpu:/a\n4:memory:/job/step\n0::/", {f"memory/job/{V1}": 300e6, f"memory/job/step/{V1}": 2**63 - 4096}),
        ("4:memory:/docker/abc", {f"memory/{V1}": 300e6}),
        ("4:cpu,memory:/docker/abc/inner", {f"memory/{V1}": 900e6, f"memory/inner/{V1}": 300e6}),
    ],
)
def test_the_lowest_limit_of_a_control_group_counts(own_groups, limits, tmp_path, monkeypatch):
    for name, limit in limits.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("max\n" if limit == "max" else f"{int(limit)}\n")
    (tmp_path / "cgroup").write_text(own_groups + "\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_container_bytes", memory._container_bytes.__wrapped__)
    memory.require_memory(299e6, "This", "")
    with pytest.raises(st.InputError, match="about 420 MB of memory, and its container or job allows 300 MB"):
        memory.require_memory(420e6, "This", "")


def test_sizes_that_differ_read_differently(monkeypatch):
    monkeypatch.setattr(memory, "memory_bytes", lambda: 2e9)
    with pytest.raises(st.InputError, match=r"about 2\.4 GB of memory, and this machine has 2 GB"):
        memory.require_memory(2.4e9, "This", "")
    with pytest.raises(st.InputError, match=r"about 2\.02 GB of memory, and this machine has 2 GB"):
        memory.require_memory(2.02e9, "This", "")


UNDER_ULIMIT = """
import resource, sys, psutil
import spike_turnover as st

kind, counted = {"-v": (resource.RLIMIT_AS, "vms"), "-d": (resource.RLIMIT_DATA, "data")}[sys.argv[1]]
simulation = st.Simulation(st.Network({}, {"cells": st.Population(1000, soma=st.LIF())}, {}, step_ms=1))
simulation.run(10, record="cells.soma.voltage_mv")
resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), counted) + 200 * 10**6, -1))
try:
    simulation.run(50_000, record="cells.soma.voltage_mv")
except st.InputError as error:
    print(error)
print(simulation.run(5000, record="cells.soma.voltage_mv"))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_ulimit_counts_beside_what_is_already_mapped(flag, tmp_path):
    (tmp_path / "job.py").write_text(UNDER_ULIMIT)
    printed = run_python(tmp_path / "job.py", flag, log=tmp_path / "log")
    assert f"would need another 401 MB of memory, and `ulimit {flag}` leaves " in printed
    assert "Result(10 to 5,010 ms: 5,000 samples" in printed


def failing_at(number, function):
    calls = itertools.count()

    def failing(*arguments, **keywords):
        if next(calls) == number:
            raise MemoryError
        return function(*arguments, **keywords)

    return failing


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_after_any_failed_allocation_it_goes_on_exactly_or_says_that_it_cannot(engine, monkeypatch):
    def build():
        _, simulation = learning_circuit(engine)
        simulation.every(10, st.SynapseTurnover(chance=0.3, new_weight=0.5))
        simulation.run(10, INPUTS)
        return simulation

    twin, outcomes = build(), set()
    twin.run(30, INPUTS)
    # The last is called while a stretch is being recorded.
    names = ["zeros", "empty", "concatenate", *(["min_scalar_type"] if engine == "cpu" else [])]
    for name, number in itertools.product(names, [0, 1, 2, 3, 5, 8]):
        simulation = build()
        with monkeypatch.context() as patch:
            patch.setattr(np, name, failing_at(number, getattr(np, name)))
            try:
                simulation.run(20, INPUTS, record=["cells.spikes", "cells.soma.voltage_mv"])
                continue
            except st.InputError as error:
                assert "memory" in str(error).lower()
                is_spoiled = "cannot go on" in str(error)
        outcomes.add(is_spoiled)
        if is_spoiled:
            with pytest.raises(st.InputError, match="cannot go on"):
                simulation.run(1)
        else:
            simulation.run(40 - simulation.time_ms, INPUTS)
            assert_identical(everything(simulation), everything(twin))
    assert outcomes == ({False, True} if engine == "cpu" else {False})  # the torch engine works on a copy


def test_a_lack_of_memory_is_named_in_building_recording_and_loading(tmp_path, monkeypatch):
    _, simulation = learning_circuit()
    st.save(simulation, tmp_path / "file")
    monkeypatch.setattr(Recording, "result", failing_at(0, Recording.result))
    with pytest.raises(st.InputError, match=r"out of memory at 2 ms. It can go on .* recording is lost"):
        simulation.run(2)
    assert simulation.run(1).end_ms == 3

    def full(*_):
        raise RuntimeError("DefaultCPUAllocator: can't allocate memory: you tried to allocate 80000000000 bytes.")

    monkeypatch.setattr(st.Network, "check", full)
    with pytest.raises(st.InputError, match="Building the simulation ran out of memory"):
        st.Simulation(simulation.network)
    with pytest.raises(st.InputError, match="Loading ran out of memory"):
        st.load(tmp_path / "file")


@pytest.fixture(params=[0, 1, 2])
def few_threads(request, monkeypatch):
    """Only so many more threads can start. The test must ask for more."""
    start, asked = threading.Thread.start, []

    def start_if_allowed(thread):
        asked.append(thread)
        if len(asked) > request.param:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_if_allowed)
    yield
    assert len(asked) > request.param


@pytest.mark.skipif(sys.platform == "win32", reason="it has no teams")
def test_a_team_goes_on_with_the_threads_that_start(few_threads, monkeypatch):
    monkeypatch.setattr(team, "_LEAST_VARIABLES", 1)
    (_, alone), (_, shared) = learning_circuit(threads=1), learning_circuit(threads=4)
    for each in (alone, shared):
        each.run(30, {"in": st.Poisson(200)})
    assert alone.spike_counts["cells"].sum() > 0
    assert_identical(everything(shared), everything(alone))


def test_trials_go_on_with_the_threads_that_start(few_threads):
    network, schedule = learning_circuit()[1].network, Schedule.poisson([[200] * 20] * 8, 50, 1, seed=0)
    alone, shared = (make_engine(network, "cpu", threads=threads).run(schedule).spike_counts for threads in (1, 4))
    assert alone.sum() > 0
    assert_identical(shared, alone)


def test_jobs_in_company_go_on_with_the_threads_that_start(few_threads):
    jobs = [partial(served, lambda requests: [2 * each for each in requests], number) for number in range(5)]
    assert in_company(jobs) == [0, 2, 4, 6, 8]
