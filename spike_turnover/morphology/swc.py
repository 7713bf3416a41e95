"""Morphologies from SWC files."""

import math
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..config.models.cable import CableNeuronConfig
from ..support.errors import InputError, require_extra
from .outline import soma_of_outline
from .rows import check_soma, numbers_of
from .tree import Morphology

_SOMA, _AXON, _DENDRITE = 1, 2, 3
_MOST_COMPARTMENTS = 100_000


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


def _without_axon(path: Path, points: dict[int, _Point]) -> dict[int, _Point]:
    """Checks that the rest is one tree. MorphIO alone would drop a loop in silence, and join a loose branch."""
    roots = [name for name, point in points.items() if point.parent < 0 and point.kind == _SOMA]
    if not roots:
        raise InputError(f"{path} has no soma at its root. Give one point type 1 and parent -1.")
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
    if axon := len(points) - len(kept):
        print(f"note: {path}: left out {axon} points of axon, since the model has none.", file=sys.stderr)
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
            raise InputError(f"{path}, line {point.line}: a soma point follows a dendrite. Give it a soma as parent.")
    if outline := soma_of_outline(path, np.array([soma[name].sizes_um for name in _in_drawn_order(soma)])):
        area_um2, centre_um = outline
        print(f"note: {path}: read the soma as the outline of a body of {area_um2:.0f} µm².", file=sys.stderr)
        return area_um2, centre_um, set()
    _require_radii(path, soma)
    # MorphIO joins the cones in the order of the rows, which gives a wrong area when those are unsorted.
    cones_um2 = sum(_cone_um2(point, soma[point.parent]) for point in others)
    centre_um = np.mean([point.sizes_um[:3] for point in soma.values()], axis=0)
    # The end of a chain of soma points is on its surface, so a dendrite from there begins there, as in NEURON.
    chain_ends = soma.keys() - {point.parent for point in others} if len(soma) > 3 else set()
    return cones_um2 or 4 * np.pi * root.sizes_um[3] ** 2, centre_um, chain_ends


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
    require_extra("studies", "morphio")
    import morphio

    points = _without_axon(path, _points(path, text.split("\n")))
    soma_um2, centre_um, chain_ends = _soma(path, points)
    check_soma(path, soma_um2)
    width_um, rows = math.sqrt(soma_um2 / np.pi), [f"1 {_SOMA} 0 0 0 1 -1"]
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
    compartments: list[tuple[Any, ...]] = [(-1, width_um, soma_um2, [2 / np.pi / width_um] * 2, *np.zeros((2, 3)))]
    last: dict[int, int] = {}
    for section in cell.iter():
        parent = 0 if section.is_root else last[section.parent.id]
        for piece in _merged(path, section.points.astype(float), section.diameters.astype(float), config):
            compartments.append((parent, *piece))
            parent = len(compartments) - 1
        last[section.id] = parent
        _check_count(path, len(compartments))
    return Morphology(*map(np.array, zip(*compartments, strict=True)))


def _check_count(path: Path, compartments: float) -> None:
    if compartments > _MOST_COMPARTMENTS:
        raise InputError(
            f"{path} needs over {_MOST_COMPARTMENTS:,} compartments. Give lengths in µm, or raise "
            "cell.compartment_lambdas."
        )


def _merged(path: Path, points_um: np.ndarray, diameter_um: np.ndarray, config: CableNeuronConfig) -> list[Any]:
    """Equally long compartments of an unbranched section, which keep the area and the resistance of its cones."""
    piece_um = np.linalg.norm(np.diff(points_um, axis=0), axis=1)
    along_um = np.append(0, piece_um.cumsum())
    if not along_um[-1]:
        return []
    rc_ms_per_um = config.axial_gigaohm_um * config.capacitance_pf_per_um2
    lambda_um = np.sqrt((diameter_um[1:] + diameter_um[:-1]) / 2 / (4 * np.pi * config.lambda_hz / 1000 * rc_ms_per_um))
    count = math.ceil(np.sum(piece_um / lambda_um) / config.compartment_lambdas)
    _check_count(path, count)
    halves_um = np.linspace(0, along_um[-1], 2 * count + 1)
    cuts_um = np.union1d(along_um, halves_um)
    # Each cut piece lies within one cone of the file, so a jump in diameter at a repeated point stays a jump.
    cone, cut_um = np.searchsorted(along_um, cuts_um[:-1], "right") - 1, np.diff(cuts_um)
    slope = np.diff(diameter_um)[cone] / piece_um[cone]
    near_um = diameter_um[cone] + slope * (cuts_um[:-1] - along_um[cone])
    far_um, half = near_um + slope * cut_um, np.searchsorted(halves_um, cuts_um[:-1], "right") - 1
    area_um2 = np.bincount(half // 2, np.pi * (near_um + far_um) / 2 * cut_um * np.hypot(1, slope / 2))
    halves_per_um = np.bincount(half, 4 * cut_um / (np.pi * near_um * far_um)).reshape(count, 2)
    ends_um = np.column_stack([np.interp(halves_um[::2], along_um, axis) for axis in points_um.T])
    return list(zip([along_um[-1] / count] * count, area_um2, halves_per_um, ends_um[:-1], ends_um[1:], strict=True))
