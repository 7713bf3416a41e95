"""Where each variable of the cells lives in a trial's one array of memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...compiler import LANES, aligned_zeros, padded
from ..description import Description, Projection
from .plan import Planned


class Layout:
    def __init__(self, description: Description, planned: Planned) -> None:
        self.description, self.names, self.populations = description, planned.names, planned.plan.populations
        self.inlets = planned.inlets
        self.arguments: dict[str, Any] = {}
        self.size = first_cell = 0
        self._homes = {f"{each.name}.receptor": (each.post, each.site) for each in description.projections}
        for index, (cells, plan) in enumerate(zip(description.populations, self.populations, strict=True)):
            block_size = plan.first_branch + cells.branches * plan.branch_size
            end = self.size + padded(cells.cells) // LANES * block_size
            sizes = {
                "start": self.size,
                "end": end,
                "block_size": block_size,
                "cells": cells.cells,
                "first_cell": first_cell,
            }
            self.arguments |= {f"c{index}.{name}": size for name, size in sizes.items()}
            self._homes |= {f"{cells.name}.{part}": (index, part) for part in ("soma", "branch")}
            self.size, first_cell = end, first_cell + cells.cells
        self.arguments |= {"memory_size": self.size, "cells": first_cell}
        self.rest = aligned_zeros(self.size)
        for part in description.parts():
            for name, value in part.equations.initial.items() if part.key in self._homes else ():
                self.rest[self.slots(f"{part.key}.{name}", with_padding=True)] = value

    def cell_slots(self, population: int, cells: np.ndarray) -> np.ndarray:
        """Add a cell's row to these for its variable."""
        start, block_size = (self.arguments[f"c{population}.{name}"] for name in ("start", "block_size"))
        slots: np.ndarray = start + cells // LANES * block_size + cells % LANES
        return slots

    def site_slots(self, population: int, site: str, row: str, branches: np.ndarray) -> np.ndarray:
        """The row on each of these branches, or on their somas."""
        plan, (cells, within) = self.populations[population], np.divmod(branches, self._branches(population))
        place = (
            plan.cell_row(row)
            if site == "soma"
            else plan.first_branch + within * plan.branch_size + plan.branch_row(row)
        )
        return self.cell_slots(population, cells) + place

    def _branches(self, population: int) -> int:
        return self.description.populations[population].branches

    def slots(self, key: str, with_padding: bool = False) -> np.ndarray:
        """Of each value of a soma's, a branch's or a receptor's variable."""
        part, _, name = key.rpartition(".")
        population, site = self._homes[part]
        cells, branches = self.description.populations[population].cells, self._branches(population)
        numbers = np.arange(0, (padded(cells) if with_padding else cells) * branches, branches if site == "soma" else 1)
        row = f"{self.names[part]}.{name}" if part.endswith(".receptor") else f"{site}.{name}"
        return self.site_slots(population, site, row, numbers)

    def input_slots(self, projection: Projection, branches: np.ndarray) -> np.ndarray:
        """Where a spike onto these branches is added."""
        return self.site_slots(projection.post, projection.site, self.inlets[projection.name][0], branches)

    def first_blocks(self, population: int, members: int) -> np.ndarray:
        """Where each member's share of the population's blocks begins, and the end of the last."""
        blocks: np.ndarray = (
            np.arange(members + 1) * padded(self.description.populations[population].cells) // LANES // members
        )
        return blocks

    def member_of(self, population: int, branches: np.ndarray, members: int) -> Any:
        if members == 1:
            return 0
        blocks = branches // (self._branches(population) * LANES)
        return self.first_blocks(population, members)[1:].searchsorted(blocks, "right")

    def image(self, variables: Mapping[str, np.ndarray], trials: int) -> np.ndarray:
        """The memory as each trial starts, [trials, size]: at rest, but for the variables given."""
        image = np.tile(self.rest, (trials, 1))
        for key, values in variables.items():
            image[:, self.slots(key)] = values
        return image
