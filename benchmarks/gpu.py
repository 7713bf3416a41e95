"""Checks the cuda engine and times it beside the cpu engine, within eight minutes. Usage: gpu.py [ROW ...]

With SPIKE_TURNOVER_EMULATE_CUDA=1 it needs no GPU. It then makes the checks on a simulated device, with a tenth of the
microcircuit, and counts what passes between that device and the host. It times nothing that a GPU would do.
"""

import argparse
import importlib
import json
import re
import runpy
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, time

import numpy as np
import psutil
import torch

import spike_turnover as st
from spike_turnover.compiler.cuda import nvrtc
from spike_turnover.compiler.cuda.device import Launch
from spike_turnover.compiler.cuda.emulator import is_emulating
from spike_turnover.data.loading import load_dataset
from spike_turnover.engines.cuda.devices import device_for
from spike_turnover.engines.selection import find_device
from spike_turnover.support.cores import usable_cores

FOLDER = Path(__file__).parent
sys.path += [str(FOLDER / "peers"), str(FOLDER.parent / "tests")]
STARTED_S, LIMIT_S = perf_counter(), 470
ARCHITECTURES = range(75, 121)
SWEEP_RUNS, RUNS_ON_ONE_CORE = 1000, 12
MAIN_JOB = {"data.difficulty": "hard"}
# What was checked or measured, what was found, and whether that meets its target.
Row = tuple[str, str, bool]


def seconds_of(job: Callable[[], object]) -> float:
    """A simulation's run has ended on the device too when it returns."""
    started = perf_counter()
    job()
    return perf_counter() - started


def at_most(what: str, found: float, most: float) -> Row:
    return what, f"{found:.3g}, of at most {most:g}", found <= most


@contextmanager
def launches_on(device: torch.device) -> Iterator[list[Launch]]:
    runner, launches = device_for(device), []
    start = runner.start
    runner.start = lambda launch: launches.append(launch) or start(launch)
    try:
        yield launches
    finally:
        del runner.start


def main_job(device: torch.device) -> Iterator[Row]:
    config = st.load_config("shapes", MAIN_JOB)
    train, test = load_dataset(config)
    found = {}
    for engine, place in (("cpu", "cpu"), ("cuda", device)):
        model = st.Classifier(config, engine=engine).to(place).fit(train)
        found[engine] = model.evaluate(test).accuracy
    yield (
        "the main job's accuracy: cpu engine; cuda engine",
        "{cpu}; {cuda}".format(**found),
        np.ptp([*found.values()]) < 0.03,
    )


def agreement(device: torch.device) -> Iterator[Row]:
    """On the tests' random networks in float64, which have every kind of part and are rewired as they run."""
    from common.coupled import INPUTS_OF_EVERYTHING, simulation_of_everything
    from common.simulations import everything

    differences, repeats = [], []
    for seed in range(3):
        simulations = [simulation_of_everything(seed, *each) for each in [("cpu", "cpu"), *[("cuda", device)] * 2]]
        for simulation, parts_ms in zip(simulations, ([20], [20], [7.3, 12.7]), strict=True):
            for part_ms in parts_ms:
                simulation.run(part_ms, INPUTS_OF_EVERYTHING, progress=False)
        expected, whole, parts = map(everything, simulations)
        differences += [float((whole[key] - x).abs().max()) for key, x in expected.items() if x.numel()]
        repeats += [whole[key].equal(x) for key, x in parts.items()]
    yield at_most("the largest difference from the cpu engine", max(differences), 1e-7)
    yield "variables in which two parts give the bits of one run", f"{sum(repeats)} of {len(repeats)}", all(repeats)


def compiling(device: torch.device) -> Iterator[Row]:
    from common import rewired
    from common.classifiers import GATED, short_model
    from common.coupled import INPUTS_OF_EVERYTHING, simulation_of_everything

    def texts_of(job: Callable[[], object]) -> list[str]:
        with launches_on(device) as launches:
            job()
        return list(dict.fromkeys(each.text for each in launches))

    def classify(settings: dict) -> None:
        model, train, test = short_model(settings | {"stopping.max_trials": 1}, engine="cuda")
        model.to(device).fit(train).spike_counts(test.images[:1])

    microcircuit = example("microcircuit")
    small = st.Simulation(microcircuit["microcircuit"](0.002).to(device), engine="cuda")  # which makes the self-check
    of_main_job = texts_of(partial(classify, MAIN_JOB))
    others = texts_of(partial(classify, GATED)) + texts_of(
        partial(small.run, 1, microcircuit["INPUTS"], progress=False)
    )
    others += texts_of(partial(rewired.circuit("own model", engine="cuda", device=device).run, 9, rewired.INPUTS))
    others += texts_of(partial(simulation_of_everything(2, "cuda", device).run, 1, INPUTS_OF_EVERYTHING))

    architectures = [each for each in nvrtc.architectures() if each in ARCHITECTURES]

    def compiled(job: tuple[str, int]) -> str:
        return nvrtc.compile_for_gpu(*job, "--ptxas-options=-v", "--no-cache").log

    seconds = seconds_of(lambda: [compiled((text, 90)) for text in of_main_job])
    yield at_most(f"seconds to compile the main job's {len(of_main_job)} kernels", seconds, 3)
    with ThreadPoolExecutor(usable_cores()) as pool:
        logs = list(pool.map(compiled, product(of_main_job + others, architectures)))
    spilled = [sum(map(int, re.findall(r"(\d+) bytes spill", log))) for log in logs]
    registers = [int(re.search(r"Used (\d+) registers", log)[1]) for log in logs]
    what = f"{len(of_main_job + others)} kernels for {len(architectures)} architectures"
    found = f"{sum(spilled)} bytes spilled; {min(registers)} to {max(registers)} registers"
    yield f"{what}, sm_{architectures[0]} to sm_{architectures[-1]}", found, not any(spilled)


def example(name: str) -> dict:
    return runpy.run_path(str(FOLDER.parent / "examples" / f"{name}.py"))


def crossing(what: str, run: Callable[[], object], steps: int, device: torch.device) -> Row:
    """On the simulated device, what passes between it and the host in a run."""
    from simulated_device import traffic

    with launches_on(device) as launches, traffic() as found:
        run()
    counts = f"{len(launches)} launches of ours, {found['operations']} of torch's, {found['waits']} waits"
    moved = f"{found['bytes_up'] / steps:,.0f} bytes up and {found['bytes_down'] / steps:,.0f} down a step"
    return f"{what}: {steps:,} steps", f"{counts}; {moved}", found["waits"] < steps / 10


def in_long_stretches(simulation: st.Simulation) -> st.Simulation:
    """Stretches last about 0.1 s. This makes them as many steps long as they would be on a quick device."""
    simulation._pace.steps, simulation._pace.note = 10**6, lambda *_: None
    return simulation


def microcircuit(device: torch.device) -> Iterator[Row]:
    model, share = example("microcircuit"), 0.1 if is_emulating() else 1
    network, rates_hz, seconds = model["microcircuit"](share), {}, {}
    st.Simulation(st.Network({}, {"cell": st.Population(1, soma=st.LIF())}, {}).to(device), engine="cuda")
    for engine, place in (("cpu", "cpu"), ("cuda", device)):
        started = perf_counter()
        simulation = model["started"](network.to(place), engine=engine)
        run = partial(simulation.run, inputs=model["INPUTS"], progress=False)
        run(0.1)
        build_s = perf_counter() - started
        run(499.9)
        before = simulation.spike_counts
        seconds[engine] = build_s, seconds_of(partial(run, 1000))
        counts = {name: (after - before[name]).cpu() for name, after in simulation.spike_counts.items()}
        rates_hz[engine] = np.array([float(each.double().mean()) for each in counts.values()])
    listed = "; ".join(", ".join(f"{rate:.2f}" for rate in rates) for rates in rates_hz.values())
    # A tenth fires in volleys, whose number in a second differs from run to run.
    are_alike = np.allclose(*rates_hz.values(), rtol=0.25 if share < 1 else 0.05, atol=0)
    yield f"{share:g} of the microcircuit, rates in Hz: cpu engine; cuda engine", listed, are_alike
    if is_emulating():
        in_long_stretches(simulation)
        yield crossing("a tenth of the microcircuit", partial(run, 500), 5000, device)
        return
    yield "on the cpu engine: seconds to build it; for a second", "{:.3g}; {:.3g}".format(*seconds["cpu"]), True
    yield at_most("seconds to move it to the GPU and build it", seconds["cuda"][0], 10)
    yield at_most("seconds for a simulated second", seconds["cuda"][1], 0.5)


def rewiring(device: torch.device) -> Iterator[Row]:
    import rewiring as on_cpu

    def pair(engine: str, place: object) -> list[st.Simulation]:
        simulations = [st.Simulation(on_cpu.balanced().network.to(place), engine=engine) for _ in range(2)]
        simulations[1].every(100, on_cpu.GROWTH)
        return simulations

    def runs_of(simulations: list[st.Simulation], duration_ms: float) -> list[Callable[[], object]]:
        return [on_cpu.running(each, duration_ms, on_cpu.BACKGROUND) for each in simulations]

    if is_emulating():
        fixed, rewired = runs_of(list(map(in_long_stretches, pair("cuda", device))), 300)
        yield crossing("the balanced network with fixed wiring", fixed, 3000, device)
        yield crossing("the same with homeostatic rewiring", rewired, 3000, device)
        return
    for engine, place in (("cpu", "cpu"), ("cuda", device)):
        simulations = pair(engine, place)
        fixed_s, rewired_s = on_cpu.quickest(*runs_of(simulations, 1000), rounds=3)
        rates_hz = [float(each.spike_counts["E"].double().mean()) / 4 for each in simulations]
        found = f"{fixed_s:.3g} s at {rates_hz[0]:.2f} Hz; {rewired_s:.3g} s at {rates_hz[1]:.2f} Hz"
        yield f"a second on the {engine} engine: fixed; rewired", found, np.ptp(rates_hz) < 0.1 * rates_hz[0]
    yield at_most("homeostatic rewiring of ten million synapses, against fixed wiring", rewired_s / fixed_s, 1.5)


def layer(device: torch.device) -> Iterator[Row]:
    steps = runpy.run_path(str(FOLDER / "peers" / "gradients.py"))
    for share, most in () if is_emulating() else steps["MOST_RATIO_BY_SHARE_WIRED"].items():
        our_ms, their_ms, agreeing = steps["measured"](share, device)
        what = f"a layer's training step with {share:.0%} wired, against snnTorch's"
        found = f"{our_ms:.1f} / {their_ms:.1f} ms, at most {most}; {agreeing:.2%} of spikes agree"
        yield what, found, our_ms / their_ms <= most


def timed_sweep(runs: int, limit_s: float, *flags: str) -> tuple[int, np.ndarray]:
    """How many runs failed or were not done in time, and after how many seconds each of the others was."""
    with TemporaryDirectory() as folder:
        words = ["sweep", "--dataset", "shapes", "--difficulty", "hard", "--vary", "turnover=random"]
        words += ["--seeds", str(runs), "--out", f"{folder}/sweep", *flags]
        started, job = time(), psutil.Popen([sys.executable, "-m", "spike_turnover", *words], stdout=subprocess.DEVNULL)
        with suppress(psutil.TimeoutExpired):
            job.wait(max(limit_s, 0))
        with suppress(psutil.Error):
            for process in (*job.children(recursive=True), job):
                process.kill()
        files = [x for x in Path(folder).glob("sweep/runs/*.json") if json.loads(x.read_bytes())["status"] != "failed"]
        return runs - len(files), np.sort([each.stat().st_mtime - started for each in files])


def sweep(device: torch.device) -> Iterator[Row]:
    if is_emulating():
        missing, _ = timed_sweep(2, LIMIT_S, "--engine", "cuda", "--workers", "1")
        yield "main jobs of a sweep that share their launches", f"{2 - missing} of 2 done", not missing
        return
    _, done_s = timed_sweep(RUNS_ON_ONE_CORE, 60, "--workers", "1")
    on_one_core_s = float(np.diff(done_s).mean())
    missing, done_s = timed_sweep(SWEEP_RUNS, LIMIT_S - (perf_counter() - STARTED_S), "--device", str(device))
    yield "main jobs of a sweep that were done in time", f"{len(done_s)} of {SWEEP_RUNS}", not missing
    if len(done_s):
        ratio = on_one_core_s * len(done_s) / done_s[-1]
        yield "times as fast as one core", f"{ratio:.3g}, of at least 30", ratio >= 30


ROWS = {each.__name__: each for each in (agreement, main_job, compiling, microcircuit, rewiring, layer, sweep)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)} (default: all)")
    rows = parser.parse_args().rows or ROWS
    if unknown := set(rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}")
    try:
        device = importlib.import_module("simulated_device").DEVICE if is_emulating() else find_device("cuda:0")
    except st.InputError as error:
        sys.exit(f"{error} To check the engine with no GPU, set SPIKE_TURNOVER_EMULATE_CUDA=1.")
    print("Emulated." if is_emulating() else torch.cuda.get_device_name(device), "\n| what | found | |\n|-|-|-|")
    missed = []
    for what, found, is_met in (row for name in rows for row in ROWS[name](device)):
        print(f"| {what} | {found} | {'' if is_met else 'MISSED'} |", flush=True)
        missed += [] if is_met else [what]
    print(f"That took {perf_counter() - STARTED_S:.0f} s.")
    sys.exit(f"Missed: {'; '.join(missed)}." if missed else 0)
