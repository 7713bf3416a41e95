"""Times the shape sweeps, two workers against one, and follows memory over a sweep."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

SHAPE_SWEEPS = ["difficulty", "overlap-stability", "budget", "constrained", "linear-dendrites"]


def timed_sweep(words: list[str], folder: Path) -> tuple[float, float, dict[int, float]]:
    """Seconds in all, seconds from the first result to the last, and all processes' MB by runs finished."""
    started, memory_mb = time.perf_counter(), {}
    command = [sys.executable, "-m", "spike_turnover", "sweep", *words, "--out", folder]
    job = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while job.poll() is None:
        try:
            resident = sum(process.memory_info().rss for process in [job, *job.children(recursive=True)])
        except psutil.Error:
            continue
        memory_mb.setdefault(len(list(folder.glob("runs/*.json"))), resident / 1e6)
        time.sleep(1)
    if job.returncode:
        sys.exit(f"The sweep in {folder} failed.")
    written = [file.stat().st_mtime for file in folder.glob("runs/*.json")]
    return time.perf_counter() - started, max(written) - min(written), memory_mb


def time_shape_sweeps(out: Path) -> None:
    total_s = 0.0
    for name in SHAPE_SWEEPS:
        if (out / name).exists():
            sys.exit(f"{out / name} exists, and finished runs would not be timed. Choose another --out.")
        seconds, _, memory_mb = timed_sweep([f"configs/sweeps/{name}.yaml", "--workers", "2"], out / name)
        total_s += seconds
        steady = list(memory_mb.items())[1:-1]
        samples = ", ".join(f"{mb:.0f} MB at run {runs}" for runs, mb in steady[len(steady) // 10 :: len(steady) // 3])
        print(f"{name}: {seconds:.0f} s; {samples}", flush=True)
    print(f"All shape sweeps: {total_s / 60:.1f} minutes on 2 workers")


def time_workers(seeds: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        words = ["--vary", "turnover=random,none", "--seeds", str(seeds)]
        one, two = (timed_sweep([*words, "--workers", count], Path(scratch) / count) for count in "12")
    print(f"{2 * seeds} runs: {one[0]:.0f} s on one worker, {two[0]:.0f} s on two")
    print(f"Two workers are {one[0] / two[0]:.2f} times as fast; {one[1] / two[1]:.2f} without start-up and report")


def time_overhead(seeds: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        words = ["--vary", "turnover=random", "--seeds", str(seeds), "--workers", "1"]
        _, busy_s, _ = timed_sweep(words, Path(scratch) / "sweep")
        runs = pd.read_csv(Path(scratch) / "sweep" / "results.csv")
    own_s, each_s = (runs["seconds_train"] + runs["seconds_test"]).mean(), busy_s / (seeds - 1)
    print(f"A run in a sweep takes {each_s:.2f} s, {each_s / own_s:.2f} times its own training and test")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["shapes", "workers", "overhead"])
    parser.add_argument("--out", type=Path, default=Path("runs/paper"), help="where the shape sweeps go")
    parser.add_argument("--seeds", type=int, default=50, help="for workers and overhead")
    options = parser.parse_args()
    if options.part == "shapes":
        time_shape_sweeps(options.out)
    else:
        {"workers": time_workers, "overhead": time_overhead}[options.part](options.seeds)
