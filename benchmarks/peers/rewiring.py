"""What rewiring, callbacks and short runs cost, on one core. Usage: rewiring.py [ROW ...]

Each row is a ratio of two things that are measured in turns, and the quickest of each kind counts.
"""

import resource
import runpy
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from os import environ
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import recurrent
import torch
from environments import FOLDER, prepare, run_script
from measurement import BenchmarkError, require_same_rate, seconds_of

import spike_turnover as st
from spike_turnover.equations import State

ROUNDS = 5
EXCITATORY, INHIBITORY, TARGET_HZ = 10_000, 2500, 8
BACKGROUND = {name: st.Background(15_000, jump_mv=0.1) for name in "EI"}
GROWTH = st.HomeostaticGrowth(projection="E_to_E", target_hz=TARGET_HZ, weight=1, growth_per_s=4, rate_tau_ms=1000)
# What was compared, the ratio, and the most that it may be.
Row = tuple[str, float, float]


def quickest(*jobs: Callable[[], object], rounds: int = ROUNDS) -> np.ndarray:
    return np.min([[seconds_of(job) for job in jobs] for _ in range(rounds)], axis=0)


def running(simulation: st.Simulation, duration_ms: float, inputs: object) -> Callable[[], object]:
    """It has run once already, so that it is compiled and has settled."""
    run = partial(simulation.run, duration_ms, inputs, progress=False)
    run()
    return run


def in_own_process(job: Callable[..., object], *arguments: object) -> object:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def balanced(recurrent_degree: int = 1000) -> st.Simulation:
    """The network of Gallinaro & Rotter (2018)."""
    cells, degrees, jumps_mv = {"E": EXCITATORY, "I": INHIBITORY}, {"E": 1000, "I": 250}, {"E": 0.1, "I": -0.8}
    projections = {}
    for seed, (pre, post) in enumerate(product(cells, cells)):
        degree = recurrent_degree if pre == post == "E" else degrees[pre]
        wiring = st.fixed_in_degree(cells[pre], cells[post], degree, seed=seed)
        projections[f"{pre}_to_{post}"] = st.Synapses(
            pre, post, **wiring, weight=1, gain_mv=jumps_mv[pre], delay_ms=1.5
        )
    soma = st.LIF(tau_ms=20, rest_mv=0, threshold_mv=20, reset_mv=10, refractory_ms=2)
    populations = {name: st.Population(size, soma=soma) for name, size in cells.items()}
    return st.Simulation(st.Network({}, populations, projections), threads=1)


def growing() -> st.Simulation:
    simulation = balanced()
    simulation.every(100, GROWTH)
    return simulation


def homeostatic() -> list[Row]:
    fixed, rewired = balanced(), growing()
    fixed_s, rewired_s = quickest(*(running(each, 1000, BACKGROUND) for each in (fixed, rewired)))
    require_same_rate("the fixed network", *(float(x.spike_counts["E"].double().mean()) for x in (fixed, rewired)))
    grown = int(rewired.network.projections["E_to_E"].ids.max()) + 1 - EXCITATORY * 1000
    print(f"A second takes {fixed_s:.2f} s fixed, and {rewired_s:.2f} s with {grown / (ROUNDS + 1):,.0f} grown in it.")
    return [("homeostatic rewiring of 10 million synapses, against fixed wiring", rewired_s / fixed_s, 1.5)]


def nest() -> list[Row]:
    prepare("nest")
    simulation = growing()
    run = running(simulation, 1000, BACKGROUND)
    before_s = quickest(run, rounds=2)[0]
    with TemporaryDirectory() as folder:
        run_script("nest", "nest_rewiring.py", Path(folder, "found.npz"))
        found = dict(np.load(Path(folder, "found.npz")))
    ours_s = min(before_s, quickest(run, rounds=2)[0])
    require_same_rate("NEST", float(found["rate_hz"]), float(simulation.spike_counts["E"].double().mean()) / 5)
    print(f"A second takes {ours_s:.2f} s, and {found['seconds']:.1f} s in NEST.")
    return [("the same, against NEST's structural plasticity", ours_s / float(found["seconds"]), 1 / 30)]


def one_synapse() -> list[Row]:
    """The cells are silent, so the time is that of the edits and of the engine's following them."""

    def replace_one(simulation: st.Simulation) -> None:
        synapses, rng = simulation.network.projections["E_to_E"], simulation.rng
        synapses.prune([rng.integers(len(synapses))])
        synapses.grow(rng.integers(EXCITATORY), rng.integers(EXCITATORY), weight=1)

    simulations = [balanced(degree) for degree in (10, 1000)]
    for simulation in simulations:
        simulation.every(0.1, replace_one)
    few_s, many_s = quickest(*(running(each, 5, None) for each in simulations))
    print(f"A round takes {few_s * 20:.2f} ms among 100,000, and {many_s * 20:.2f} ms among 10 million.")
    return [("pruning one synapse and growing one: among 10 million, against 100,000", many_s / few_s, 3)]


def replace_a_hundredth(simulation: st.Simulation) -> None:
    """Synapses of like weights swap their ends. So the rates stay as they are, and only the rewiring is timed."""
    synapses, rng = simulation.network.projections["I_to_E"], simulation.rng
    places = rng.choice(len(synapses), len(synapses) // 100, replace=False)
    places = places[synapses.weight[places].argsort()]
    lighter, heavier = np.roll(places, 1), np.roll(places, -1)
    synapses.regrow(places, synapses.source[lighter], synapses.branch[heavier], synapses.weight[lighter])


def vogels() -> list[Row]:
    seconds = [
        [recurrent.run_ours("vogels", 1, rewires)["seconds"] for rewires in (None, replace_a_hundredth)]
        for _ in range(3)
    ]
    fixed_s, rewired_s = np.min(seconds, axis=0)
    return [("the network of Vogels et al. with 1% replaced every 100 ms, against none", rewired_s / fixed_s, 1.5)]


def topographic() -> list[Row]:
    """The whole minute counts, in which the rewired network gains synapses and spikes."""
    example = runpy.run_path(str(FOLDER.parents[1] / "examples" / "topographic_map.py"))
    inputs = example["jumping_bump"](60_000)

    def minute(rewires: bool) -> None:
        simulation = st.Simulation(example["sheets"](), threads=1)
        if rewires:
            simulation.every(1, example["REWIRING"])
        simulation.run(60_000, inputs, progress=False)

    fixed_s, rewired_s = quickest(partial(minute, False), partial(minute, True), rounds=3)
    print(f"A minute takes {fixed_s:.2f} s fixed, and {rewired_s:.2f} s rewired.")
    return [("the topographic map, rewired each ms, against fixed wiring", rewired_s / fixed_s, 3)]


class Rewarded(st.LIF):
    def rest(self, clock):
        return State(**vars(super().rest(clock)), reward=0)


def small_plastic(soma: st.LIF) -> st.Simulation:
    """1,000 cells with 200,000 synapses."""
    wiring = st.fixed_in_degree(1000, 1000, 200, seed=0)
    synapses = st.Synapses("axons", "cells", **wiring, weight=0.5, gain_mv=0.1, plasticity=st.PairSTDP())
    cells = st.Population(1000, soma=soma)
    return st.Simulation(st.Network({"axons": 1000}, {"cells": cells}, {"input": synapses}), threads=1)


def callback() -> list[Row]:
    """What the calls add to a run counts, with the engine's stopping and starting."""

    def reward(state) -> None:
        values = state["cells.soma.reward"]
        values += 0.5 - values.mean()

    plain, called, tensors = (
        small_plastic(Rewarded()),
        small_plastic(Rewarded()),
        {"cells.soma.reward": torch.zeros(1000)},
    )
    called.every(1, lambda simulation: reward(simulation.state))
    runs = [running(each, 1000, st.Poisson(5)) for each in (plain, called)]
    plain_s, called_s, lines_s = quickest(*runs, lambda: [reward(tensors) for _ in range(1000)])
    print(f"A call adds {1000 * (called_s - plain_s):.0f} µs, and its lines take {1000 * lines_s:.1f} µs.")
    return [("a callback on a user's model each ms, against its own lines", (called_s - plain_s) / lines_s, 30)]


def short_runs() -> list[Row]:
    inputs = {"axons": st.Poisson(5), "cells": st.Current(50)}
    whole, part = (running(small_plastic(st.LIF()), duration_ms, inputs) for duration_ms in (1000, 1))
    whole_s, parts_s = quickest(whole, lambda: [part() for _ in range(1000)])
    print(f"A run of 1 ms takes {parts_s:.3f} ms, and each ms of a long run {whole_s:.3f} ms.")
    return [("a thousand runs of 1 ms, against one of a second", parts_s / whole_s, 19)]


def long_delays() -> list[Row]:
    def delayed(longest_ms: float) -> st.Simulation:
        wiring = st.fixed_in_degree(20_000, 20_000, 100, seed=0)
        delay_ms = np.random.default_rng(0).uniform(0, longest_ms, 2_000_000)
        synapses = st.Synapses("cells", "cells", **wiring, weight=1, gain_mv=0.01, delay_ms=delay_ms)
        network = st.Network({}, {"cells": st.Population(20_000, soma=st.LIF())}, {"loop": synapses})
        return st.Simulation(network, threads=1)

    rows, inputs = [], st.Background(1200, jump_mv=0.5)
    short, long = delayed(20), delayed(2000)
    for simulation in (short, long):
        simulation.run(2000, inputs, progress=False)
    for duration_ms, calls in ((1000, 1), (10, 100)):
        runs = [partial(each.run, duration_ms, inputs, progress=False) for each in (short, long)]
        short_s, long_s = calls * quickest(*runs, rounds=3 * calls)
        print(f"In runs of {duration_ms} ms, a second takes {short_s:.2f} s and {long_s:.2f} s.")
        rows.append((f"delays of up to 2 s against up to 20 ms, in runs of {duration_ms} ms", long_s / short_s, 3))
    rates_hz = [float(each.spike_counts["cells"].double().mean()) * 1000 / each.time_ms for each in (short, long)]
    require_same_rate("the network with short delays", *rates_hz)
    print(f"The cells fire at {rates_hz[0]:.1f} Hz.")
    return rows


def first_step_s(populations: int) -> float:
    with TemporaryDirectory() as empty:
        environ["XDG_CACHE_HOME"] = empty
        names, projections = [f"area{number}" for number in range(populations)], {}
        for seed, (pre, post) in enumerate(product(names, names)):
            wiring = st.fixed_in_degree(100, 100, 10, seed=seed)
            synapses = st.Synapses(pre, post, **wiring, weight=0.5, gain_mv=0.1, plasticity=st.PairSTDP())
            projections[f"{pre}_to_{post}"] = synapses
        network = st.Network({}, {name: st.Population(100, soma=st.LIF()) for name in names}, projections)
        return seconds_of(lambda: st.Simulation(network, threads=1).run(0.1, progress=False))


def many_projections() -> list[Row]:
    few_s, many_s = (in_own_process(first_step_s, populations) for populations in (3, 10))
    print(f"With an empty cache, the first step takes {few_s:.1f} s and {many_s:.1f} s.")
    return [("the first step with 100 plastic projections, against 9", many_s / few_s, 4)]


def microcircuit_bytes() -> tuple[int, int, int]:
    """The peak until it has run, the most that saving takes on top of what is held then, and the file's size."""
    import psutil

    example = runpy.run_path(str(FOLDER.parents[1] / "examples" / "microcircuit.py"))
    simulation = example["started"](example["microcircuit"](1), threads=1)
    simulation.run(10, example["INPUTS"], progress=False)
    peak, held = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, psutil.Process().memory_info().rss
    with TemporaryDirectory() as folder:
        st.save(simulation, file := Path(folder, "it.safetensors"))
        return peak, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - held, file.stat().st_size


def memory() -> list[Row]:
    peak, saving, file = in_own_process(microcircuit_bytes)
    return [
        ("the whole microcircuit: peak memory in GB", peak / 1e9, 7),
        (f"more memory to save it, at most, in sizes of its file of {file / 1e9:.1f} GB", saving / file, 0.3),
    ]


ROWS = [
    homeostatic,
    nest,
    one_synapse,
    vogels,
    topographic,
    callback,
    short_runs,
    long_delays,
    many_projections,
    memory,
]


def benchmark(names: list[str]) -> bool:
    known = {each.__name__: each for each in ROWS}
    if unknown := set(names) - known.keys():
        raise BenchmarkError(f"There is no row {unknown.pop()!r}. Choose from: {', '.join(known)}.")
    torch.set_num_threads(1)
    rows = [row for name in names or known for row in known[name]()]
    print("| case | measured | at most |\n|-|-:|-:|")
    for what, ratio, most in rows:
        print(f"| {what} | {ratio:.3g} | {most:.3g} |")
    return all(ratio <= most for _, ratio, most in rows)


if __name__ == "__main__":
    try:
        sys.exit(0 if benchmark(sys.argv[1:]) else "A target was missed.")
    except BenchmarkError as error:
        sys.exit(str(error))
