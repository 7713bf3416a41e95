"""Writes the code of a rule's change in each minute of a wait.

Only synapses change, and they meet only in sums over their cell. So they are copied into rows in which each cell's lie
together, with all that they read of their branch and cell, and a few cells at a time go through all minutes.
"""

import math
from typing import Any

import numpy as np

from ....compiler import LANES, Code, padded
from ....equations import maximum, where
from ....equations.program import Evaluation, Program
from ..tables import sorting_order, starts_of

# The rows of this many synapses fit in the first-level cache.
_SYNAPSES_AT_ONCE = 768


def rows_of(program: Program) -> dict[str, str]:
    """The level of each input that has a row."""
    return {node.label: node.level for node in program.nodes if node.operation == "input" and node.level != "trial"}


def _sums(program: Program) -> list[int]:
    return [place for place, node in enumerate(program.nodes) if node.operation == "total"]


def arrange(program: Program, cells_of_synapses: list[np.ndarray], cells: int) -> dict[str, Any]:
    """Each synapse's place in a row, and the groups that the rows fall into: cells, if there are sums."""
    cell = np.concatenate(cells_of_synapses, dtype=np.int64)
    if _sums(program):
        order, firsts = sorting_order(cell), starts_of(cell, cells).astype(np.int64)
        starts, places = np.append(0, np.cumsum(padded(np.diff(firsts)))), np.empty(len(cell), np.int64)
        places[order] = np.arange(len(cell)) + (starts - firsts)[cell[order]]
    else:
        places, starts = np.arange(len(cell)), np.append(np.arange(0, len(cell), _SYNAPSES_AT_ONCE), padded(len(cell)))
    tiles = np.append(np.flatnonzero(np.diff(starts[:-1] // _SYNAPSES_AT_ONCE, prepend=-1)), len(starts) - 1)
    groups: dict[str, Any] = {
        "group_start": starts.astype(np.uint32),
        "tile_start": tiles.astype(np.uint32),
        "tiles": len(tiles) - 1,
    }
    first = 0
    for index, part in enumerate(cells_of_synapses):
        groups[f"s{index}.place"], first = places[first : first + len(part)].astype(np.uint32), first + len(part)
    return groups | {"row_size": int(starts[-1])}


def write_minutes(code: Code, program: Program, projections: int) -> None:
    rows, changing = rows_of(program), [name for name, _ in program.outputs]
    for owner in (f"s{index}" for index in range(projections)):
        with code.loop(0, code.whole(owner)) as entry:
            column = code.table(f"{owner}.place")[entry]
            code.array("row.real")[column] = 1
            for key, level in rows.items():
                own = level == "synapse"
                value = (
                    code.array(f"{owner}.{key}")[entry]
                    if own
                    else code.array(key)[code.table(f"{owner}.{level}")[entry]]
                )
                code.array(f"row.{key}")[column] = value
    tiles, starts, constants = code.table("tile_start"), code.table("group_start"), code.table("constants", "float32")
    with code.loop(0, code.whole("tiles")) as tile, code.loop(0, code.whole("minutes")) as minute:
        scalars = Evaluation(
            program, constants, lambda key: code.number(minute) if key == "minute" else code.array(key)[0]
        )
        known = {place: scalars.at(place) for place, node in enumerate(program.nodes) if node.level == "trial"}

        def values_at(at: Any) -> Evaluation:
            def from_elsewhere(place: int) -> Any:
                node = program.nodes[place]
                return values.at(node.operands[0]) if node.operation == "spread" else known.get(place)

            values = Evaluation(program, constants, lambda key: code.array(f"row.{key}").vector(at), from_elsewhere)
            return values

        with code.loop(tiles[tile], tiles[tile + 1]) as group:
            first, last = starts[group], starts[group + 1]
            with code.when(first < last):
                for place in _sums(program):
                    node = program.nodes[place]
                    nothing = 0.0 if node.label == "sum" else -math.inf
                    lanes = code.variable(code.number(nothing, wide=True))
                    with code.loop(first, last, LANES) as at:
                        found = where(
                            code.array("row.real").vector(at) > 0, values_at(at).at(node.operands[0]), nothing
                        )
                        lanes.value = lanes.value + found if node.label == "sum" else maximum(lanes.value, found)
                    known[place] = lanes.value.across("add" if node.label == "sum" else "maximum")
                of_cell = Evaluation(program, constants, lambda key: code.array(f"row.{key}")[first], known.get)
                if _sums(program):
                    known |= {
                        place: of_cell.at(place) for place, node in enumerate(program.nodes) if node.level == "cell"
                    }
                with code.loop(first, last, LANES) as at:
                    values = values_at(at)
                    for name, value in [(name, values[name]) for name in changing]:
                        code.array(f"row.{name}").set_vector(at, value)
    for owner in (f"s{index}" for index in range(projections)):
        with code.loop(0, code.whole(owner)) as entry:
            for name in changing:
                code.array(f"{owner}.{name}")[entry] = code.array(f"row.{name}")[code.table(f"{owner}.place")[entry]]
