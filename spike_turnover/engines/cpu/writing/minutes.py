"""Writes the code of a rule's change in each minute of a wait.

Only synapses change, and they affect each other only through sums over their cell. So each variable is copied into a
"row": an array with a column for each synapse, in which those of one cell form a group. What a synapse reads of its
branch and cell gets a row too. A tile is a few groups that fit in the cache, and it goes through all minutes at once.
"""

import math
from typing import Any

import numpy as np

from ....compiler import LANES, Array, Code, padded
from ....equations import maximum, where
from ....equations.program import Evaluation, Program
from ....network.store.sorting import sorting_order, starts_of

# The rows of this many synapses fit in the first-level cache.
_SYNAPSES_AT_ONCE = 768


def rows_of(program: Program) -> dict[str, str]:
    """The level of each input that has a row."""
    return {node.label: node.level for node in program.nodes if node.operation == "input" and node.level != "trial"}


def _sums(program: Program) -> list[int]:
    return [place for place, node in enumerate(program.nodes) if node.operation == "total"]


def arrange(program: Program, cells_of_synapses: list[np.ndarray], cells: int) -> dict[str, Any]:
    """The kernel's arguments that give each synapse's column, and where the groups and the tiles start."""
    cell = np.concatenate(cells_of_synapses, dtype=np.int64)
    if _sums(program):
        # Each cell's group is padded to whole vectors.
        order, unpadded_starts = sorting_order(cell), starts_of(cell, cells).astype(np.int64)
        starts = np.append(0, np.cumsum(padded(np.diff(unpadded_starts))))
        columns = np.empty(len(cell), np.int64)
        columns[order] = np.arange(len(cell)) + (starts - unpadded_starts)[cell[order]]
    else:
        # With no sums, any synapses can form a group.
        starts = np.append(np.arange(0, len(cell), _SYNAPSES_AT_ONCE), padded(len(cell)))
        columns = np.arange(len(cell))
    tile_of_group = starts[:-1] // _SYNAPSES_AT_ONCE
    tile_starts = np.append(np.flatnonzero(np.diff(tile_of_group, prepend=-1)), len(tile_of_group))
    arguments: dict[str, Any] = {
        "group_start": starts.astype(np.uint32),
        "tile_start": tile_starts.astype(np.uint32),
        "tiles": len(tile_starts) - 1,
        "row_size": int(starts[-1]),
    }
    first = 0
    for index, part in enumerate(cells_of_synapses):
        arguments[f"s{index}.place"] = columns[first : first + len(part)].astype(np.uint32)
        first += len(part)
    return arguments


def write_minutes(code: Code, program: Program, projections: int) -> None:
    owners = [f"s{index}" for index in range(projections)]
    for owner in owners:
        _copy_into_rows(code, program, owner)
    tiles, starts, constants = code.table("tile_start"), code.table("group_start"), code.table("constants", "float32")
    with code.loop(0, code.whole("tiles")) as tile, code.loop(0, code.whole("minutes")) as minute:
        scalars = Evaluation(
            program, constants, lambda key: code.number(minute) if key == "minute" else code.array(key)[0]
        )
        known = {place: scalars.at(place) for place, node in enumerate(program.nodes) if node.level == "trial"}
        with code.loop(tiles[tile], tiles[tile + 1]) as group:
            first, end = starts[group], starts[group + 1]
            with code.when(first < end):
                _change_group(code, program, constants, known, first, end)
    for owner in owners:
        _copy_out_of_rows(code, program, owner)


def _copy_into_rows(code: Code, program: Program, owner: str) -> None:
    with code.loop(0, code.whole(owner)) as entry:
        column = code.table(f"{owner}.place")[entry]
        code.array("row.real")[column] = 1  # padding keeps its 0
        for key, level in rows_of(program).items():
            if level == "synapse":
                value = code.array(f"{owner}.{key}")[entry]
            else:
                value = code.array(key)[code.table(f"{owner}.{level}")[entry]]
            code.array(f"row.{key}")[column] = value


def _copy_out_of_rows(code: Code, program: Program, owner: str) -> None:
    with code.loop(0, code.whole(owner)) as entry:
        for name, _ in program.outputs:
            code.array(f"{owner}.{name}")[entry] = code.array(f"row.{name}")[code.table(f"{owner}.place")[entry]]


def _change_group(code: Code, program: Program, constants: Array, known: dict[int, Any], first: Any, end: Any) -> None:
    """One minute for the columns from `first` to below `end`. `known` has, by place, the nodes that they all share."""

    def values_at(at: Any) -> Evaluation:
        def from_elsewhere(place: int) -> Any:
            node = program.nodes[place]
            return values.at(node.operands[0]) if node.operation == "spread" else known.get(place)

        values = Evaluation(program, constants, lambda key: code.array(f"row.{key}").vector(at), from_elsewhere)
        return values

    for place in _sums(program):
        node = program.nodes[place]
        nothing = 0.0 if node.label == "sum" else -math.inf
        lanes = code.variable(code.number(nothing, wide=True))
        with code.loop(first, end, LANES) as at:
            is_real = code.array("row.real").vector(at) > 0
            found = where(is_real, values_at(at).at(node.operands[0]), nothing)
            lanes.value = lanes.value + found if node.label == "sum" else maximum(lanes.value, found)
        known[place] = lanes.value.across("add" if node.label == "sum" else "maximum")
    if _sums(program):  # then the group is one cell, whose values are computed once
        of_cell = Evaluation(program, constants, lambda key: code.array(f"row.{key}")[first], known.get)
        known |= {place: of_cell.at(place) for place, node in enumerate(program.nodes) if node.level == "cell"}
    with code.loop(first, end, LANES) as at:
        values = values_at(at)
        new_values = {name: values[name] for name, _ in program.outputs}
        for name, value in new_values.items():
            code.array(f"row.{name}").set_vector(at, value)
