"""Kills a training job and a sweep 20 times each, at random moments. Each must end as the unbroken job does."""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

KILLS = 20
# Checkpoints come far more often than usual, so that kills also land while one is being written.
LAUNCH = (
    "import sys; from spike_turnover.cli import main; from spike_turnover.runs import training; "
    "training.CHECKPOINT_EVERY_S = 0.02; sys.exit(main())"
)
TRAIN = [sys.executable, "-c", LAUNCH, "train", "--dataset", "shapes", "--resume"]
TRAIN += ["--set", "stopping.max_trials=4000", "--set", "stopping.strong_share=1", "--set", "curve.images=20"]
SWEEP = [sys.executable, "-m", "spike_turnover", "sweep", "--vary", "turnover=random,none", "--seeds", "40"]
SWEEP += ["--set", "curve.every_trials=0", "--set", "data.max_test_images=40", "--workers", "1"]


def progress(folder: Path) -> list[int]:
    return [file.stat().st_mtime_ns for file in [*folder.glob("checkpoint.*"), *folder.glob("runs/*.json")]]


def run_with_kills(command: list[str], folder: Path, kills: int, rng: random.Random) -> int:
    """Returns how many kills met a job that was still at work."""
    landed = 0
    for turn in range(kills + 1):
        before = progress(folder)
        job = subprocess.Popen(
            [*command, "--out", folder], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
        )
        if turn < kills:
            in_start_up = rng.random() < 0.25
            while not in_start_up and progress(folder) == before and job.poll() is None:
                time.sleep(0.01)
            time.sleep(rng.uniform(0, 4 if in_start_up else 0.3))
            if job.poll() is None:
                os.killpg(job.pid, signal.SIGKILL)
                landed += 1
        if job.wait() not in (0, -signal.SIGKILL):
            sys.exit(f"Start {turn + 1} in {folder} failed.")
    return landed


def run_result(folder: Path) -> list[bytes]:
    return [(folder / name).read_bytes() for name in ("history.csv", "spike_counts.csv")]


def sweep_result(folder: Path) -> str:
    return pd.read_csv(folder / "results.csv").drop(columns=["seconds_train", "seconds_test"]).to_csv()


def check(name: str, command: list[str], result: Callable[[Path], object]) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        folders, rng = [Path(scratch, "unbroken"), Path(scratch, "killed")], random.Random(0)
        landed = [
            run_with_kills(command, folder, kills, rng) for folder, kills in zip(folders, (0, KILLS), strict=True)
        ]
        same = result(folders[0]) == result(folders[1])
    print(f"{name}: killed {landed[1]} times, {'the same result' if same else 'A DIFFERENT RESULT'}", flush=True)
    return same and landed[1] == KILLS


if __name__ == "__main__":
    sys.exit(not all([check("training", TRAIN, run_result), check("sweep", SWEEP, sweep_result)]))
