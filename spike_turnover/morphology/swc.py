"""Morphologies from SWC files."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..support.errors import InputError
from .cell_settings import CableNeuronConfig
from .outline import soma_of_outline
from .rows import check_soma, numbers_of
from .sections import cell_of_sections, load_morphio, note_axon
from .tree import Morphology

_SOMA, _AXON, _DENDRITE = 1, 2, 3


class _Point(NamedTuple):
    line: int
    kind: int
    sizes_um: list[float]
    parent: int


def _points(path: Path, lines: list[str]) -> dict[int, _Point]:
    points: dict[int, _Point] = {}
    for number, line in enumerate(lines, 1):
        if words := line.partition("#")[0].split():
            where = f"{path}, line {number}"
            name, kind, *sizes_um, parent = numbers_of(where, words, 7, "id type x y z radius parent")
            if name % 1 or kind % 1 or parent % 1 or name < 0:
                raise InputError(f"{where}: its id, type and parent are not all whole. Number the points from 1.")
            if name in points:
                raise InputError(f"{where}: id {name:.0f} is also on line {points[int(name)].line}. Renumber one.")
            points[int(name)] = _Point(number, int(kind), sizes_um, int(parent))
    return points


def _rooted_at_soma(path: Path, points: dict[int, _Point]) -> dict[int, _Point]:
    """A tracing may begin at any tip. Then the links on the way from the soma to that tip are turned round."""
    soma = sorted(name for name, point in points.items() if point.kind == _SOMA)
    if not soma:
        raise InputError(f"{path} has no soma. Give the point at its centre the type 1, and the soma's radius.")
    if any(points[name].parent < 0 for name in soma):
        return points
    turned: dict[int, _Point] = {}
    name, child = soma[0], -1
    while name >= 0:
        if name in turned or name not in points:
            cause = "its own descendant" if name in turned else "not in the file"
            raise InputError(
                f"{path}, line {points[child].line}: point {child} has the parent {name}, which is {cause}. "
                "Give the root of the tree the parent -1."
            )
        turned[name] = points[name]._replace(parent=child)
        name, child = points[name].parent, name
    return points | turned


def _without_axon(path: Path, points: dict[int, _Point]) -> dict[int, _Point]:
    """Checks that the rest is one tree. MorphIO alone would drop a loop in silence, and join a loose branch."""
    roots = [name for name, point in points.items() if point.parent < 0 and point.kind == _SOMA]
    children = defaultdict(list)
    for name, point in points.items():
        children[point.parent].append(name)
    reached = roots[:1]
    for name in reached:
        reached += [child for child in children[name] if points[child].kind != _AXON]
    kept = {name: points[name] for name in reached}
    lost = [name for name, point in points.items() if name not in kept and point.kind != _AXON]
    if lost:
        name, seen = lost[0], set()
        while name not in seen and (above := points.get(points[name].parent)) and above.kind != _AXON:
            seen.add(name)
            name = points[name].parent
        parent = points[name].parent
        if parent < 0:
            cause = "is a second root"
        elif name in seen:
            cause = f"has the parent {parent}, which is its own descendant"
        elif parent in points:
            cause = f"has the parent {parent}, which is axon"
        else:
            cause = f"has the parent {parent}, which is not in the file"
        raise InputError(f"{path}, line {points[name].line}: point {name} {cause}. Join it to the soma or a dendrite.")
    _require_radii(path, {name: point for name, point in kept.items() if point.kind != _SOMA})
    note_axon(path, len(points) - len(kept))
    return kept


def _require_radii(path: Path, points: dict[int, _Point]) -> None:
    for name, point in points.items():
        if point.sizes_um[3] <= 0:
            raise InputError(f"{path}, line {point.line}: point {name} has no radius. Give it one above 0.")


def _soma(path: Path, points: dict[int, _Point]) -> tuple[float, np.ndarray, set[int]]:
    """Its area, its centre, and those of its points at which a dendrite would begin."""
    soma = {name: point for name, point in points.items() if point.kind == _SOMA}
    root, *others = soma.values()
    for point in others:
        if point.parent not in soma:
            raise InputError(
                f"{path}, line {point.line}: a dendrite lies between this point of the soma and the one on line "
                f"{root.line}. Give the type 1 only to the points of one soma."
            )
    if outline := soma_of_outline(path, np.array([soma[name].sizes_um for name in _in_drawn_order(soma)])):
        return *outline, set()
    _require_radii(path, soma)
    # MorphIO joins the cones in the order of the rows, which gives a wrong area when those are unsorted.
    cones_um2 = sum(_cone_um2(point, soma[point.parent]) for point in others)
    centre_um = np.mean([point.sizes_um[:3] for point in soma.values()], axis=0)
    chain_ends = _chain_ends(soma, centre_um) if len(soma) > 3 else set()
    return cones_um2 or 4 * np.pi * root.sizes_um[3] ** 2, centre_um, chain_ends


def _chain_ends(soma: dict[int, _Point], centre_um: np.ndarray) -> set[int]:
    """They are on the soma's surface, so a dendrite from one begins there, as in NEURON. The root may be one too."""
    root, parents = next(iter(soma)), {point.parent for point in soma.values()}
    children = [point for point in soma.values() if point.parent == root]
    root_um, next_um = (math.dist(point.sizes_um[:3], centre_um) for point in (soma[root], children[0]))
    is_root_an_end = len(children) == 1 and root_um > next_um
    return soma.keys() - parents | ({root} if is_root_an_end else set())


def _cone_um2(point: _Point, other: _Point) -> float:
    (*here_um, radius_um), (*there_um, other_um) = point.sizes_um, other.sizes_um
    length_um = math.dist(here_um, there_um)
    return np.pi * (radius_um + other_um) * math.hypot(length_um, radius_um - other_um) if length_um else 0.0


def _in_drawn_order(soma: dict[int, _Point]) -> list[int]:
    """Depth first from the root, which comes first in `soma`. Two arms that leave the root make one line."""
    children = defaultdict(list)
    for name in sorted(soma):
        children[soma[name].parent].append(name)
    root = next(iter(soma))
    order, waiting = [], [root]
    while waiting:
        order.append(waiting.pop())
        waiting += reversed(children[order[-1]])
    if len(children[root]) != 2:
        return order
    second_arm = order.index(children[root][1])
    return order[:second_arm][::-1] + order[second_arm:]


def read_swc(path: Path, text: str, config: CableNeuronConfig) -> Morphology:
    morphio = load_morphio()
    points = _without_axon(path, _rooted_at_soma(path, _points(path, text.split("\n"))))
    soma_um2, centre_um, chain_ends = _soma(path, points)
    check_soma(path, soma_um2)
    rows = [f"1 {_SOMA} 0 0 0 1 -1"]
    renamed = {name: 1 if point.kind == _SOMA else place for place, (name, point) in enumerate(points.items(), 1)}

    def add(name: int, place_um: list[float], radius_um: float, parent: int) -> None:
        rows.append(" ".join(map(str, [name, _DENDRITE, *(place_um - centre_um), radius_um, parent])))

    for name, point in points.items():
        if point.kind != _SOMA:
            parent = renamed[point.parent]
            if point.parent in chain_ends:
                parent = len(points) + renamed[name]
                add(parent, points[point.parent].sizes_um[:3], point.sizes_um[3], 1)
            add(renamed[name], point.sizes_um[:3], point.sizes_um[3], parent)
    cell = morphio.Morphology("\n".join(rows) + "\n", "swc", warning_handler=morphio.WarningHandlerCollector())
    return cell_of_sections(path, soma_um2, cell.iter(), np.zeros(3), config)
