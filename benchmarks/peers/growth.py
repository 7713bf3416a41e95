"""HomeostaticGrowth beside NEST's structural plasticity: rates and degrees. Usage: growth.py [CASE ...]

Each network begins with no plastic synapse, and both simulators draw their own wiring and input. The figures
are means over three seeds.
"""

import json
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import torch
from environments import prepare, run_script

import spike_turnover as st
from spike_turnover.equations import exp

TOLERANCE, SEEDS = 0.1, (1, 2, 3)
NETWORK = {"cells": {"E": 800, "I": 200}, "jump_mv": {"E": 0.2, "I": -0.8}, "rate_tau_ms": 2000, "phase_ms": 30_000}
# Each growth is the settings of a HomeostaticGrowth. "fixed" gives the inputs of a cell in the other projections.
CASES = {
    "linear": {
        "background_hz": {"E": 15_000, "I": 15_000},
        "fixed": {"E_to_I": 80, "I_to_E": 40, "I_to_I": 40},
        "growths": [{"projection": ["E_to_E"], "curve": "linear", "target_hz": 16, "growth_per_s": 8}],
    },
    "shared": {
        "background_hz": {"E": 9000, "I": 9000},
        "fixed": {},
        "growths": [
            {"projection": ["E_to_E", "E_to_I"], "target_hz": 8, "target_hz_of": {"I": 12}, "growth_per_s": 3},
            {
                "projection": ["I_to_E", "I_to_I"],
                "target_hz": 8,
                "target_hz_of": {"I": 12},
                "growth_per_s": 1,
                "inhibitory": False,
            },
        ],
    },
    "inhibitory": {
        "background_hz": {"E": 12_000, "I": 10_000},
        "fixed": {},
        "growths": [
            {"projection": ["I_to_E"], "target_hz": 8, "target_hz_of": {"I": 30}, "growth_per_s": 3}
            | {"inhibitory": True, "limited_axons": True}
        ],
    },
}


class DeltaCell(st.ExactLIF):
    """As in NEST's iaf_psc_delta, a jump comes after the step's leak. Near threshold that adds 6% to the rate."""

    def step(self, state, given, clock):
        return super().step(state, given.replace(input_mv=given.input_mv * exp(clock.step_ms / self.tau_ms)), clock)


def grown(case: dict, seed: int) -> list[dict]:
    """After each of two phases: the rates in its last third, and the sources and targets of the plastic synapses."""
    cells, projections = NETWORK["cells"], {}
    for number, (pre, post) in enumerate(product(cells, cells)):
        inputs = case["fixed"].get(name := f"{pre}_to_{post}", 0)
        wiring = st.fixed_in_degree(cells[pre], cells[post], inputs, seed=10 * seed + number)
        projections[name] = st.Synapses(pre, post, **wiring, weight=1, gain_mv=NETWORK["jump_mv"][pre], delay_ms=1.5)
    soma = DeltaCell(tau_ms=20, rest_mv=0, threshold_mv=20, reset_mv=10, refractory_ms=2)
    populations = {name: st.Population(size, soma=soma) for name, size in cells.items()}
    simulation = st.Simulation(st.Network({}, populations, projections), seed=seed)
    for growth in case["growths"]:
        growing = simulation.every(100, st.HomeostaticGrowth(weight=1, rate_tau_ms=NETWORK["rate_tau_ms"], **growth))
        # NEST's smoothed rates begin at 0, and ours would begin at the mean so far.
        for variable, end in (("source_rate_hz", 0), ("cell_rate_hz", -1)):
            owners = sum(cells[each] for each in {name[end] for name in growth["projection"]})
            growing.variables[variable] = torch.zeros(owners, dtype=torch.float64)
    inputs = {name: st.Background(rate_hz, jump_mv=0.1) for name, rate_hz in case["background_hz"].items()}
    found, third_ms = [], NETWORK["phase_ms"] / 3
    for _ in range(2):
        simulation.run(2 * third_ms, inputs, progress=False)
        result = simulation.run(third_ms, inputs, record=[f"{name}.spikes" for name in cells], progress=False)
        rates_hz = {name: len(result.spikes[name]) / size / third_ms * 1000 for name, size in cells.items()}
        plastic = (name for growth in case["growths"] for name in growth["projection"])
        ends = {name: [projections[name].source.tolist(), projections[name].branch.tolist()] for name in plastic}
        found.append({"rates_hz": rates_hz, "ends": ends})
    return found


def measures(phases: list[dict]) -> dict[str, float]:
    found = {}
    for number, phase in enumerate(phases, 1):
        when = f"{number * NETWORK['phase_ms'] / 1000:g} s"
        found |= {f"{when}: rate of {name} (Hz)": rate_hz for name, rate_hz in phase["rates_hz"].items()}
        for name, (_, targets) in phase["ends"].items():
            degrees = np.bincount(targets, minlength=NETWORK["cells"][name[-1]])
            found |= {f"{when}: inputs from {name}": degrees.mean(), f"{when}: their SD in {name}": degrees.std()}
    return found


def grown_in_nest(case: dict, seed: int) -> list[dict]:
    with TemporaryDirectory() as folder:
        given, found = Path(folder, "given.json"), Path(folder, "found.json")
        given.write_text(json.dumps(NETWORK | case | {"seed": seed}), encoding="utf-8")
        run_script("nest", "nest_growth.py", given, found)
        return json.loads(found.read_text(encoding="utf-8"))


def compare(name: str) -> bool:
    ours, theirs = (
        pd.DataFrame([measures(grow(CASES[name], seed)) for seed in SEEDS]).mean() for grow in (grown, grown_in_nest)
    )
    for what in ours.index:
        print(f"| {name} | {what} | {ours[what]:.2f} | {theirs[what]:.2f} |", flush=True)
    return bool((abs(ours - theirs) <= TOLERANCE * theirs).all())


if __name__ == "__main__":
    prepare("nest")
    print("| case | measure | spike-turnover | NEST |\n|-|-|-:|-:|")
    agreements = [compare(name) for name in sys.argv[1:] or CASES]
    sys.exit(0 if all(agreements) else "A measure differs by more than a tenth.")
