"""Threads, blocks and launches change no bit, and the sanitizers find no race and no stray access."""

import re
import sys

import numpy as np
import pytest
from common import rewired
from common.classifiers import TINY, short_model
from common.coupled import INPUTS_OF_EVERYTHING, simulation_of_everything
from common.cuda import Finding, Sanitized, Watched, use_device
from common.networks import mixed_network, run_fully
from common.simulations import assert_identical, everything, learning_circuit

import spike_turnover as st
from spike_turnover.compiler.cuda import calls
from spike_turnover.engines import make_engine

pytestmark = [pytest.mark.slow, pytest.mark.emulated]


def trials():
    network, schedule = mixed_network(5, steps=60)
    activity = run_fully(make_engine(network, "cuda"), schedule.playing([range(5), range(5, 10)]), True)
    assert activity.spike_counts.sum() > 10
    return activity.raster, activity.traces, activity.synapses


def trees_and_coupling():
    simulation = simulation_of_everything(1, "cuda")
    simulation.run(10, INPUTS_OF_EVERYTHING)
    assert simulation.spike_counts["points"].any()
    return everything(simulation)


def rewiring():
    return rewired.outcome(rewired.circuit("own model", engine="cuda"), 40)[0]


def changing_delays():
    rng, (synapses, simulation) = np.random.default_rng(0), learning_circuit("cuda")
    for _ in range(5):
        simulation.run(3, st.Poisson(300))
        synapses.delay_ms = rng.integers(9, size=len(synapses))
    return everything(simulation)


def training():
    model, train, _ = short_model(TINY, engine="cuda")
    assert model.fit(train).network.projections["pixels"].weight.max() > 0.21
    return model.state_dict()


JOBS = pytest.mark.parametrize("job", [trials, trees_and_coupling, rewiring, changing_delays, training])
SANITIZERS = ["thread", "address,undefined"]
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's sanitizers")


@JOBS
def test_the_number_and_the_order_of_threads_and_blocks_change_no_bit(job, monkeypatch):
    expected = job()
    for seed, (blocks, threads) in enumerate([(1, 256), (6, 1), (4, 3), (4, 3), (6, 33)]):
        device = use_device(monkeypatch, Watched(blocks, threads, seed=seed))
        assert_identical(job(), expected)
        assert threads > 3 or max(launch.team_blocks for launch in device.launches) > 1


@JOBS
def test_short_launches_change_no_bit(job, monkeypatch):
    expected, device = job(), use_device(monkeypatch, Watched(4, 2))
    device.has_time_out = True
    monkeypatch.setattr(calls, "short_spans", lambda ticks: (range(k, min(k + 3, ticks)) for k in range(0, ticks, 3)))
    assert_identical(job(), expected)
    assert max(len(launch.ticks) for launch in device.launches) == 3


@ON_LINUX
@JOBS
@pytest.mark.parametrize("sanitizer", SANITIZERS)
def test_the_sanitizers_find_nothing(sanitizer, job, monkeypatch, tmp_path):
    expected = job()
    device = use_device(monkeypatch, Sanitized(monkeypatch, tmp_path, sanitizer, blocks=4, block_threads=2))
    assert_identical(job(), expected)
    assert device.launches


def without_the_barrier_after_delivery(text):
    before, delivery, after = text.partition("  add_to_sum((")
    return before + delivery + re.sub(r"meet\(.*;", "", after, count=1)


def with_one_turn_too_many(text):
    """In each loop over a given number of cells or inputs."""
    return text.replace(" < (int)slots[", " <= (int)slots[")


@ON_LINUX
@pytest.mark.parametrize(
    ("sanitizer", "plant", "finding"),
    [
        ("thread", without_the_barrier_after_delivery, "ThreadSanitizer: data race"),
        ("address", with_one_turn_too_many, "AddressSanitizer: heap-buffer-overflow"),
    ],
)
def test_the_sanitizers_find_a_planted_fault(sanitizer, plant, finding, monkeypatch, tmp_path):
    use_device(monkeypatch, Sanitized(monkeypatch, tmp_path, sanitizer, 4, 2, change=plant))
    with pytest.raises(Finding, match=finding):
        learning_circuit("cuda")[1].run(20, st.Poisson(300))
