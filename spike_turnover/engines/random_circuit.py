"""Small random circuits, on which one engine can be checked against another."""

from typing import Any

import numpy as np
import torch

from ..models.settings.published import CalciumConfig, CellConfig
from ..network import Network, Population, Synapses
from ..network.spikes.schedule import Schedule

_KINDS: list[Any] = ["spiking", "sublinear", "linear"]


def random_circuit(seed: int, steps: int = 120) -> tuple[Network, Schedule]:
    """Any sizes and branch kinds, with recurrent, somatic and plastic projections."""
    rng = np.random.default_rng(seed)
    populations = {
        f"p{index}": Population(
            int(rng.integers(1, 20)),
            CellConfig(
                branches=int(rng.integers(1, 5)),
                branch_kind=_KINDS[rng.integers(3)],
                branch_tau_ms=float(rng.choice([1, 5, 20, 20, 30])),
                branch_first_spike_ms=int(rng.integers(30)),
                branch_spike_interval_ms=int(rng.integers(1, 40)),
                soma_spike_interval_ms=int(rng.integers(1, 5)),
            ),
        )
        for index in range(int(rng.integers(1, 4)))
    }
    sizes = {"in": 6} | {name: population.cells for name, population in populations.items()}
    projections = {}
    for pre in sizes:
        for post, population in populations.items():
            count, somatic = int(rng.integers(60)), pre != "in" and rng.random() < 0.3
            projections[f"{pre}_{post}"] = Synapses(
                pre,
                post,
                source=rng.integers(sizes[pre], size=count),
                branch=rng.integers(population.total_branches, size=count),
                weight=rng.random(count),
                gain_mv=12 if pre == "in" else float(rng.choice([-3, 2])),
                site="soma" if somatic else "branch",
                calcium=CalciumConfig(gain=rng.random()) if not somatic and rng.random() < 0.6 else None,
            )
    network = Network({"in": 6}, populations, projections)
    for population in populations.values():
        population.somas.excitability.copy_(torch.from_numpy(rng.random(population.cells) * 0.4))
    trains = [np.flatnonzero(rng.random(steps) < 0.1) for _ in range(6)]
    return network, Schedule.from_trains(trains, steps)
