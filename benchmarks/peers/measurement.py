"""What is measured of a simulator, and the rule for repeats that all share."""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

MAX_REPEATS = 5
REPEAT_WITHIN_SECONDS = 8
# Recurrent networks are chaotic, so two simulators share only their statistics.
RATE_TOLERANCE = 0.1


class BenchmarkError(Exception):
    """A problem that the user can fix, told in one message."""


@dataclass(frozen=True)
class Measurement:
    simulator: str
    version: str
    run_seconds: float
    build_seconds: float
    spikes: int


def require_same_rate(simulator: str, their_mean_spikes: float, our_mean_spikes: float) -> None:
    """A network that fires less also runs faster, so a time counts only at the same rate."""
    if not abs(their_mean_spikes - our_mean_spikes) < RATE_TOLERANCE * our_mean_spikes:
        raise BenchmarkError(
            f"A cell fires {their_mean_spikes:.3g} times in {simulator} and {our_mean_spikes:.3g} times in "
            "spike-turnover, so their times cannot be compared. Check that both run one model, and that it fires."
        )


def seconds_of(job: Callable[[], object]) -> float:
    started = perf_counter()
    job()
    return perf_counter() - started


def seconds_of_program(folder: Path) -> float:
    """Runs what Brian2 built in the folder. Its own timer gives the processor time of its loop."""
    subprocess.run(["./main"], cwd=folder, check=True, capture_output=True)
    return float((folder / "results" / "last_run_info.txt").read_text(encoding="utf-8").split()[0])


def best_of_repeats(timed_run: Callable[[], tuple[float, int]]) -> tuple[float, int]:
    """The seconds and spikes of the fastest run. Only short runs repeat, as long ones average out their noise."""
    runs = [timed_run()]
    while len(runs) < MAX_REPEATS and sum(seconds for seconds, _ in runs) < REPEAT_WITHIN_SECONDS:
        runs.append(timed_run())
    return min(runs)


def best_wall_time(count_spikes: Callable[[], int]) -> tuple[float, int]:
    def timed_run() -> tuple[float, int]:
        started = perf_counter()
        spikes = count_spikes()
        return perf_counter() - started, spikes

    return best_of_repeats(timed_run)
