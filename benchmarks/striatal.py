"""The reconstructed neuron: its speed and growth, NEURON's passive cell beside it, and the authors' wiring.

python benchmarks/striatal.py speed CELL.p
python benchmarks/striatal.py tree CELL.p
python benchmarks/striatal.py passive CELL.swc
python benchmarks/striatal.py reference CELL.p RECORDING.npz
"""

import itertools
import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import striatal_reference
import torch

import spike_turnover as st
from spike_turnover.morphology.cell_settings import SpinesConfig, WiringConfig
from spike_turnover.studies import calcium_thresholds as ct
from spike_turnover.studies.calcium_thresholds.cell_study import experiments, protocol, tables
from spike_turnover.studies.calcium_thresholds.cell_study.config import CellStudyConfig

PASSIVE = ct.CableNeuronConfig(spines=SpinesConfig(density_per_um=0), initial_mv=ct.CableNeuronConfig().leak_mv)
SOMA_PA, TIMES_MS = 10, [2, 5, 10, 20, 50, 100, 200, 500]
MOST_PASSIVE_ERROR = 0.001


def seconds(run: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times)


def copies(morphology: st.Morphology, count: int) -> st.Morphology:
    """The soma, with every dendrite several times."""
    size = len(morphology) - 1
    chosen = np.append(0, np.tile(np.arange(size) + 1, count))
    lists = {name: np.array(values)[chosen] for name, values in morphology.as_lists().items()}
    lists["parent"][1:] += np.repeat(np.arange(count) * size, size) * (lists["parent"][1:] > 0)
    return st.Morphology(**lists)


def speed(file: str) -> None:
    trains, first = ct.SpikeTrains.synthetic(1000), None
    inhibition = ct.poisson_inhibition(1000, np.random.default_rng(0))
    for count in (1, 4, 16):
        morphology = copies(st.read_morphology(file), count)
        config = WiringConfig(spines=164 * count, uses_of_a_train=2 * count)
        cell = ct.CableNeuron(morphology, ct.Wiring.drawn(morphology, trains.trains, config=config))
        taken = seconds(partial(cell, 1000, trains, inhibition, sample_ms=10), 3 if first else 7)
        first = first or taken
        print(f"{len(morphology)} compartments, {config.spines} spines: {taken:.3f} s a second ({taken / first:.1f}x)")


def tree(file: str) -> None:
    """The same cell with no spines, as a `CableNeuron` and as a population of one cell and of sixteen."""
    morphology, config = st.read_morphology(file), ct.CableNeuronConfig(spines=SpinesConfig(density_per_um=0))
    own_s = seconds(partial(ct.CableNeuron(morphology, config=config), 1000, soma_pa=200, sample_ms=10))
    print(f"CableNeuron, {len(morphology)} compartments: {own_s:.3f} s a second")
    joined = st.Tree.of(morphology, config.axial_gigaohm_um * 1e5)
    membrane = (joined, config.capacitance_pf_per_um2, 1 / config.membrane_ohm_m2)
    settings = {"leak_mv": config.leak_mv, "initial_mv": config.initial_mv, "channels": st.striatal_channels()}
    soma, branch = st.HodgkinHuxley.of(*membrane, **settings), st.Compartment.of(*membrane, **settings)
    for dtype, count in itertools.product((torch.float64, torch.float32), (1, 16)):
        cells = st.Population(count, soma=soma, branch=branch, tree=joined)
        simulation = st.Simulation(st.Network({}, {"cells": cells}, {}, step_ms=config.step_ms).to(dtype), threads=1)
        each_s = seconds(partial(simulation.run, 1000, {"cells": st.Current(200)}, progress=False), 3) / count
        print(f"a population of {count} in {dtype}: {each_s / own_s:.2f} times as long for each cell")


def passive_voltages(file: str | Path) -> dict[str, np.ndarray]:
    """At the soma, and in the compartment whose middle is farthest from it."""
    morphology = st.read_morphology(file, PASSIVE)
    voltage_mv = ct.CableNeuron(morphology, config=PASSIVE, channels={})(501, soma_pa=SOMA_PA).voltage_mv.numpy()
    tip = np.argmax(morphology.path_um - morphology.length_um / 2)
    return {"soma_mv": voltage_mv[TIMES_MS, 0], "tip_mv": voltage_mv[TIMES_MS, tip]}


def passive(file: str) -> None:
    sys.path.insert(0, str(Path(__file__).with_name("peers")))
    import environments

    environments.prepare("neuron")
    with tempfile.TemporaryDirectory() as folder:
        settings, out = Path(folder, "settings.json"), Path(folder, "out.json")
        settings.write_text(
            json.dumps(PASSIVE.model_dump() | {"soma_pa": SOMA_PA, "times_ms": TIMES_MS}), encoding="utf-8"
        )
        environments.run_script("neuron", "neuron_passive.py", file, settings, out)
        theirs = json.loads(out.read_text(encoding="utf-8"))
    print("NEURON:", json.dumps(theirs))
    for name, ours_mv in passive_voltages(file).items():
        error = np.abs(ours_mv - theirs[name]) / (theirs[name][-1] - PASSIVE.leak_mv)
        print(f"{name}: differs by at most {error.max():.3%} of the final response")
        if not error.max() < MOST_PASSIVE_ERROR:
            sys.exit(f"That is over {MOST_PASSIVE_ERROR:.1%}, so the two do not run the same cell.")
    cell = ct.CableNeuron(st.read_morphology(file, PASSIVE), config=PASSIVE, channels={})
    ours = seconds(partial(cell, 1000, soma_pa=SOMA_PA))
    print(f"ours: {len(cell.morphology)} compartments, {ours:.3f} s a second, {theirs['seconds'] / ours:.1f}x NEURON")


def reference(file: str, recording_file: str) -> None:
    config, recording = CellStudyConfig(), dict(np.load(recording_file))
    wiring = striatal_reference.wiring(recording)
    blocks = [list(striatal_reference.trials(recording, jitter_ms)) for jitter_ms in config.jitters_ms]
    events = protocol.record(config, st.read_morphology(file), wiring, blocks, seed=0)
    measured = experiments.findings(config, events, blocks[0][0][0].counts[wiring.train], seed=0)
    print(tables.findings(config, pd.DataFrame([measured])).to_string(index=False))


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {"speed": speed, "tree": tree, "passive": passive, "reference": reference}
    if len(sys.argv) < 3 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
