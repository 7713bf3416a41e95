"""The cpu engine against itself: training, threads, size, image area, compilation, and its own floor."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

import spike_turnover as st
from spike_turnover.compiler import LANES, Call, aligned_zeros, compiled
from spike_turnover.config.network import NetworkConfig
from spike_turnover.engines import make_engine

sys.path.insert(0, str(Path(__file__).resolve().parent / "peers"))
from limits import write_leaks

GROWING = [name for name in NetworkConfig.model_fields if "cells" in name or "synapses" in name]
SOMA_STORES = 3


def best_seconds(*jobs: Callable[[], object], rounds: int = 7) -> list[float]:
    """The jobs take turns, so that a slow spell of the machine meets them all."""
    times = np.zeros((rounds, len(jobs)))
    for turn, job in np.ndindex(times.shape):
        started = time.perf_counter()
        jobs[job]()
        times[turn, job] = time.perf_counter() - started
    return times.min(axis=0).tolist()


def training_and_floor(model: st.Classifier, train: st.Dataset, test: st.Dataset) -> None:
    fresh = [st.Classifier(model.config, threads=1) for _ in range(7)]
    schedule = model.encoder(test.images)
    rows = sum(
        -(-each.cells // LANES) * (each.config.branches + SOMA_STORES) for each in model.network.populations.values()
    )
    state = aligned_zeros(rows * LANES)
    leak = Call(compiled(write_leaks), {"memory": state, "size": len(state)})
    one_s, train_s, floor_s = best_seconds(
        lambda: model.engine.run(schedule),
        lambda: fresh.pop().fit(train),
        lambda: leak(schedule.steps * len(test)),
    )
    trial_s = one_s / len(test)
    print(f"A test trial: {trial_s * 1e3:.2f} ms on one core")
    print(f"A training trial: {train_s / int(model.learner.trials) / trial_s:.2f} test trials")
    print(f"Floor ({rows} vectors loaded, leaked and stored a step): a trial takes {one_s / floor_s:.1f} times that")


def two_threads(model: st.Classifier, images: st.Dataset) -> None:
    """Beside two processes that share nothing, which shows what the machine's two cores can give."""
    schedule, two = model.encoder(images.images[:1000]), make_engine(model.network, threads=2)

    def in_two_processes() -> None:
        halves = [schedule.part(slice(first, None, 2)) for first in range(2)]
        for pipe, half in zip(pipes, halves, strict=True):
            pipe.send(schedule.playing(half.train_of_input))
        for pipe in pipes:
            pipe.recv()

    def serve(pipe: Connection) -> None:
        while True:
            pipe.send(int(model.engine.run(pipe.recv()).spike_counts.numpy().sum()))

    pipes, far_ends = zip(multiprocessing.Pipe(), multiprocessing.Pipe(), strict=True)
    for pipe in far_ends:
        multiprocessing.get_context("fork").Process(target=serve, args=(pipe,), daemon=True).start()
    one_s, two_s, apart_s = best_seconds(
        lambda: model.engine.run(schedule), lambda: two.run(schedule), in_two_processes
    )
    print(f"Two threads: {one_s / two_s:.2f} times as fast as one; two processes: {one_s / apart_s:.2f}")


def larger_networks(model: st.Classifier, train: st.Dataset, test: st.Dataset) -> None:
    schedule, first_bytes = model.encoder(test.images[:6]), None
    for factor in (1, 10, 100):
        sizes = {f"network.{name}": factor * getattr(model.config.network, name) for name in GROWING}
        large = st.Classifier(st.load_config("shapes", sizes), threads=1).fit(train)
        engine = make_engine(large.network, threads=1)
        tracemalloc.start()
        spikes = engine.run(schedule).spike_counts.float().mean()
        total_bytes = tracemalloc.get_traced_memory()[1] + sum(buffer.nbytes for buffer in large.buffers())
        tracemalloc.stop()
        first_bytes = first_bytes or total_bytes
        small_s, large_s = best_seconds(lambda: model.engine.run(schedule), lambda e=engine: e.run(schedule), rounds=4)
        print(
            f"{factor} times the cells: time per cell {large_s / small_s / factor:.2f}, peak memory per cell "
            f"{total_bytes / first_bytes / factor:.2f}, {spikes:.1f} spikes a cell"
        )


def larger_image(model: st.Classifier, test: st.Dataset) -> None:
    """The same synapses, with the image as the first rows of one that has 100 times the pixels."""
    wide = st.Classifier(model.config, (2000, 20), threads=1)
    wide.load_state_dict(model.state_dict())
    images = np.tile(test.images[:100], (1, 100, 1))
    expected = model.spike_counts(test.images[:100])
    assert expected.any()
    assert (wide.spike_counts(images) == expected).all()
    small_s, large_s = best_seconds(lambda: model.spike_counts(test.images[:100]), lambda: wide.spike_counts(images))
    print(f"100 times the pixels, the same synapses: {large_s / small_s:.2f} times the time")


def first_compile() -> None:
    job = "import spike_turnover as st; c = st.load_config(); d = st.load_dataset(c); st.Classifier(c).fit(*d)"
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"XDG_CACHE_HOME": cache}
        cold_s, warm_s = best_seconds(
            *[lambda: subprocess.run([sys.executable, "-c", job], env=environment, check=True)] * 2, rounds=1
        )
    print(f"The first compile: {cold_s - warm_s:.1f} s")


def main_job() -> None:
    def python(*words: str) -> None:
        subprocess.run([sys.executable, *words], check=True, capture_output=True)

    with tempfile.TemporaryDirectory() as runs:
        job = lambda: python("-m", "spike_turnover", "train", "--out", tempfile.mkdtemp(dir=runs))  # noqa: E731
        job_s, import_s = best_seconds(job, lambda: python("-c", "import torch"), rounds=4)
    print(f"The main job: {job_s:.1f} s, {job_s / import_s:.2f} times the import of torch")


if __name__ == "__main__":
    config = st.load_config("shapes")
    train_set, test_set = st.load_dataset(config)
    trained = st.Classifier(config, threads=1).fit(train_set)
    training_and_floor(trained, train_set, test_set)
    two_threads(trained, train_set)
    larger_networks(trained, train_set, test_set)
    larger_image(trained, test_set)
    first_compile()
    main_job()
