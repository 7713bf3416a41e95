"""Time and peak memory of reading, preparing, training on and scoring a table, images and spikes, at two sizes."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import spike_turnover as st


def write(kind: str, examples: int, folder: Path) -> Path:
    rng = np.random.default_rng(0)
    values, file = rng.random((examples, 144 if kind == "npz" else 20)), folder / f"{examples}.{kind}"
    labels = (values[:, 0] > values[:, 1]).astype(int)
    if kind == "npz":
        np.savez(file, x=values.reshape(-1, 12, 12), y=labels)
    else:
        pd.DataFrame(values).add_prefix("x").assign(label=labels).to_csv(file, index=False)
    return file


def write_spikes(trials: int, seconds: float, folder: Path) -> Path:
    rng, file, count = np.random.default_rng(0), folder / f"{trials}-{seconds}.csv", round(40 * seconds * trials)
    trial = np.sort(rng.integers(trials, size=count))
    unit = np.minimum(rng.integers(41, size=count), 39 - trial % 2)
    spikes = {"trial": trial, "unit": unit, "time_s": rng.uniform(0, seconds, count).round(4), "label": trial % 2}
    pd.DataFrame(spikes).to_csv(file, index=False)
    return file


def job(file: Path) -> None:
    config, train, test = st.own_data(file)
    st.Classifier(config, threads=1).fit(train).evaluate(test)


def cost(file: Path) -> np.ndarray:
    started = time.process_time()
    job(file)
    seconds = time.process_time() - started
    tracemalloc.start()
    job(file)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak_bytes])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        job(write("csv", 100, Path(scratch)))  # compiles
        for kind in ("csv", "npz"):
            usual, large = (cost(write(kind, examples, Path(scratch))) for examples in (2000, 20_000))
            time_ratio, memory_ratio = large / usual
            print(f"{kind}, 10 times the examples: {time_ratio:.1f} times the time, {memory_ratio:.1f} the memory")
        usual = cost(write_spikes(100, 1, Path(scratch)))
        for what, sizes in (("trials", (1000, 1)), ("length", (100, 10))):
            time_ratio, memory_ratio = cost(write_spikes(*sizes, Path(scratch))) / usual
            print(f"spikes, 10 times the {what}: {time_ratio:.1f} times the time, {memory_ratio:.1f} the memory")
