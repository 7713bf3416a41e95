"""What a Simulation costs on CUBA: recording spikes, running for long, and stopping at Ctrl-C."""

import json
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil

import spike_turnover as st

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "benchmark_networks.py"))
SECONDS, ROUNDS = 100, 3


def cuba() -> st.Simulation:
    return EXAMPLE["build"]("CUBA", threads=1)


def measure_memory(seconds: float, record: list[str]) -> None:
    """Prints the peak beyond the imports, with the network's building and compiling. It needs a process of its own."""
    process, done = psutil.Process(), threading.Event()
    st.Simulation  # noqa: B018  imports it
    at_first = peak = process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.001):
            peak = max(peak, process.memory_info().rss)

    threading.Thread(target=watch).start()
    result = cuba().run(seconds * 1000, record=record, progress=False)
    peak = max(peak, process.memory_info().rss)
    done.set()
    print(json.dumps([(peak - at_first) / 1e6, sum(map(len, result.spikes.values()))]))


def seconds_to_stop() -> float:
    simulation, sent = cuba(), []

    def press_ctrl_c() -> None:
        sent.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
    threading.Timer(1.5, press_ctrl_c).start()
    try:
        simulation.run(1e7, record="cells.spikes", progress=False)
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    raise AssertionError("The run did not stop.")


def main() -> None:
    simulation = cuba()
    jobs = {
        "nothing recorded": lambda: simulation.run(SECONDS * 1000, progress=False),
        "all spikes recorded": lambda: simulation.run(SECONDS * 1000, record="cells.spikes", progress=False),
    }
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(ROUNDS):  # the jobs take turns, so that a slow spell of the machine meets them all
        for name, job in jobs.items():
            started = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - started)
    for name, seconds in best.items():
        print(f"{SECONDS} s, {name}: {seconds:.2f} s, {seconds / best['nothing recorded']:.2f} times the first")

    for seconds, record in ((SECONDS, ["cells.spikes"]), (SECONDS, []), (10 * SECONDS, [])):
        printed = subprocess.check_output([sys.executable, __file__, str(seconds), *record])
        megabytes, spikes = json.loads(printed)
        print(f"{seconds} s, with {spikes:,} spikes recorded: {megabytes:.0f} MB beyond the imports")
    print(f"Ctrl-C stops a run in {seconds_to_stop():.2f} s")


if __name__ == "__main__":
    measure_memory(float(sys.argv[1]), sys.argv[2:]) if len(sys.argv) > 1 else main()
