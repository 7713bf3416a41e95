"""Where each variable of the cells lives in a trial's one array of memory. A "slot" is an index into that array.

plan.py explains its rows and blocks. After all blocks come the flat arrays, through which synapses reach their ends.
One that is "shown" is a copy of a variable from the start of the step. In a "sum", synapses add up an input.

A flat array on somas has a value for each cell, in whole vectors. One on branches has that for the cells' first
branches, then for their second, and so on.
"""

from typing import Any

import numpy as np

from ...compiler import LANES, aligned_zeros, padded
from ...equations.shapes import filled
from ...morphology.tree import Links
from ...network import Synapses
from ..description import Description, Projection
from .plan import Planned


class Layout:
    def __init__(self, description: Description, planned: Planned) -> None:
        self.description, self.names, self.populations = description, planned.names, planned.plan.populations
        self.inlets, self.dtype, self.slot_dtype = planned.inlets, description.dtype, planned.plan.slot_dtype
        self.arguments: dict[str, Any] = {}
        self.size = first_cell = 0
        # For each part that lives in this memory, its population and its site. Synapses have arrays of their own.
        self._homes = {f"{each.name}.receptor": (each.post, each.site) for each in description.projections}
        for index, (cells, plan) in enumerate(zip(description.populations, self.populations, strict=True)):
            end = self.size + plan.size(cells.cells, cells.branches)
            sizes = {
                "start": self.size,
                "end": end,
                "block_size": plan.block_size(cells.branches),
                "cells": cells.cells,
                "padded_cells": padded(cells.cells),
                "branches": cells.branches,
                "first_cell": first_cell,
                "whole_first_cell": first_cell,  # a team's member has a "first_cell" of its own
            }
            self.arguments |= {f"c{index}.{name}": size for name, size in sizes.items()}
            self._homes |= {f"{cells.name}.{part}": (index, part) for part in ("soma", "branch")}
            self.size, first_cell = end, first_cell + cells.cells
        for index, (cells, plan) in enumerate(zip(description.populations, self.populations, strict=True)):
            for site, kind, name in plan.flat:
                self.arguments[f"c{index}.{site}.{kind}.{name}"] = self.size
                self.size += self.flat_size(index, site) + LANES  # a vector may begin at the last value
            if cells.tree:
                self.arguments |= self._tree(f"c{index}.tree", cells.tree._links)
        self.arguments |= {"memory_size": self.size, "cells": first_cell}
        self.rest = aligned_zeros(self.size, self.dtype)
        for part in description.parts():
            for name, value in (
                (part.equations.initial | part.equations.each).items() if part.key in self._homes else ()
            ):
                if f"{self.names[part.key]}.{name}" in planned.constants and name in part.equations.each:
                    continue
                slots = self._slots(part.key, name, with_padding=True)
                # The padding repeats the first cells, so that it computes nothing extreme.
                self.rest[slots] = np.resize(filled(value, part.shape), len(slots)) if np.ndim(value) else value

    def _tree(self, name: str, links: Links) -> dict[str, Any]:
        tables = {key: getattr(links, key).astype(np.uint32) for key in ("node", "above", "fork_of")}
        tables |= {"link_ns": links.link_ns.astype(self.dtype), "links": len(links.node)}
        return {f"{name}.{key}": value for key, value in tables.items()}

    def flat_size(self, population: int, site: str) -> int:
        cells = self.description.populations[population]
        return int(padded(cells.cells)) * (cells.branches if site == "branch" else 1)

    def flat_places(self, population: int, site: str, branches: np.ndarray) -> np.ndarray:
        """The places in a flat array of these branches or, if the site is "soma", of their cells."""
        cells, branch_in_cell = np.divmod(branches, self._branches(population))
        places: np.ndarray = cells + branch_in_cell * self.flat_size(population, "soma") if site == "branch" else cells
        return places

    def cell_slots(self, population: int, cells: np.ndarray) -> np.ndarray:
        """Each cell's slot in the first row of its block. Add a row's offset to get its slot in that row."""
        start, block_size = (self.arguments[f"c{population}.{name}"] for name in ("start", "block_size"))
        slots: np.ndarray = start + cells // LANES * block_size + cells % LANES
        return slots

    def site_slots(self, population: int, site: str, row: str, branches: np.ndarray) -> np.ndarray:
        """The slots in a row for these branches or, if the site is "soma", for their cells."""
        plan = self.populations[population]
        cells, branch_in_cell = np.divmod(branches, self._branches(population))
        if site == "soma":
            offset = plan.cell_row(row)
        else:
            offset = plan.first_branch + branch_in_cell * plan.branch_size + plan.branch_row(row)
        return self.cell_slots(population, cells) + offset

    def _branches(self, population: int) -> int:
        return self.description.populations[population].branches

    def slots(self, key: str) -> np.ndarray:
        """The slot of each value of a soma's, a branch's or a receptor's variable."""
        part, _, name = key.rpartition(".")
        return self._slots(part, name, with_padding=False)

    def _slots(self, part: str, name: str, with_padding: bool) -> np.ndarray:
        """Padding fills up the last block."""
        population, site = self._homes[part]
        cells, branches = self.description.populations[population].cells, self._branches(population)
        if with_padding:
            cells = padded(cells)
        # For a soma, the cell's first branch stands for it.
        numbers = np.arange(0, cells * branches, branches if site == "soma" else 1)
        row = f"{self.names[part]}.{name}" if part.endswith(".receptor") else f"{site}.{name}"
        return self.site_slots(population, site, row, numbers)

    def input_slots(self, projection: Projection, branches: np.ndarray) -> np.ndarray:
        """Where a spike onto these branches is added."""
        return self.site_slots(projection.post, projection.site, self.inlets[projection.name][0], branches)

    def every_branch(self, population: int) -> np.ndarray:
        return np.arange(self.description.populations[population].cells * self._branches(population))

    def gain_of(self, projection: Projection, synapses: Synapses) -> np.ndarray:
        """The one factor on all that the synapses add to their input slots."""
        return np.array([synapses.gain * self.inlets[projection.name][1]], self.dtype)

    def first_blocks(self, population: int, members: int) -> np.ndarray:
        """For a team of threads, where each member's share of the population's blocks begins, and where all end."""
        blocks = padded(self.description.populations[population].cells) // LANES
        firsts: np.ndarray = np.arange(members + 1) * blocks // members
        return firsts

    def member_of(self, population: int, branches: np.ndarray, members: int) -> Any:
        """The member of a team that steps each of these branches."""
        if members == 1:
            return 0
        blocks = branches // (self._branches(population) * LANES)
        return self.first_blocks(population, members)[1:].searchsorted(blocks, "right")
