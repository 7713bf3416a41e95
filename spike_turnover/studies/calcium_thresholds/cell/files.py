"""Morphologies from GENESIS .p files and from SWC files."""

import math
import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....support.errors import InputError, require_extra
from .config import CableNeuronConfig
from .morphology import Morphology

_SOMA, _AXON, _DENDRITE = 1, 2, 3
_MOST_COMPARTMENTS = 100_000
_SOMA_AREAS_UM2 = (1, 10**6)
_UNREAD_DIRECTIVES = ("*polar", "*double_endpoint")
_GLOBALS = {"RA": ("axial_gigaohm_um", 1e-3), "CM": ("capacitance_pf_per_um2", 1), "RM": ("membrane_ohm_m2", 1)}


def read_morphology(path: Path | str, config: CableNeuronConfig | None = None) -> Morphology:
    """A .p file gives a compartment for each row. The points of an .swc file are merged, and its axon is left out."""
    path = Path(path)
    if not (reader := {".p": _genesis, ".swc": _swc}.get(path.suffix.lower())):
        raise InputError(f"{path} is not a morphology that can be read. Give an .swc file or a GENESIS .p file.")
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = re.split(r"\r\n|\r|\n", content.decode(encoding, errors="replace"))
    return reader(path, lines, config or CableNeuronConfig())


def _check_soma(path: Path, area_um2: float) -> None:
    if not _SOMA_AREAS_UM2[0] < area_um2 < _SOMA_AREAS_UM2[1]:
        raise InputError(f"{path}: the soma has an area of {area_um2:.3g} µm². Give its size, and all lengths, in µm.")


def _numbers(where: str, words: list[str], count: int, layout: str) -> list[float]:
    try:
        numbers = [float(word) for word in words[:count]]
    except ValueError:
        numbers = []
    if len(numbers) < count or not all(abs(number) < 1e15 for number in numbers):
        raise InputError(f"{where} cannot be read. Write each row as: {layout}.")
    return numbers


def _genesis(path: Path, lines: list[str], config: CableNeuronConfig) -> Morphology:
    index_of, rows, ends_um, absolute = dict[str, int](), list[tuple[int, Any, float]](), list[Any](), False
    text = re.sub(r"//[^\n]*|/\*.*?\*/", lambda found: "\n" * found[0].count("\n"), "\n".join(lines), flags=re.DOTALL)
    for number, line in enumerate(text.split("\n"), 1):
        where, words = f"{path}, line {number}", line.split()
        if not words:
            continue
        if words[0].startswith("*"):
            if words[0] in _UNREAD_DIRECTIVES:
                raise InputError(f"{where}: {words[0]} is not read. Convert the file to Cartesian end points, or SWC.")
            absolute = {"*absolute": True, "*relative": False}.get(words[0], absolute)
            _warn_of_unused_constant(where, words, config)
            continue
        *point_um, diameter_um = _numbers(where, words[2:], 4, "name parent x y z diameter")
        parent = len(rows) - 1 if words[1] == "." else index_of.get(words[1], -1)
        if words[0] in index_of:
            raise InputError(f"{where}: the name {words[0]} is used twice. Give each compartment its own.")
        if parent < 0 and (rows or words[1] != "none"):
            raise InputError(f"{where}: its parent {words[1]} is no earlier row. Only the first row has parent none.")
        start_um = ends_um[parent] if rows else np.zeros(3)
        offset_um = np.array(point_um) - start_um * absolute
        ends_um.append(start_um + offset_um)
        if not rows and not offset_um.any():  # a sphere, which has the area of this cylinder
            offset_um[2] = diameter_um
        if diameter_um <= 0 or not offset_um.any():
            raise InputError(f"{where}: {words[0]} has no length or no diameter. Give it both, or remove it.")
        if len(words) > 6:
            raise InputError(f"{where} goes on after the diameter. Remove the rest: channels are not read from files.")
        index_of[words[0]] = len(rows)
        rows.append((parent, offset_um, diameter_um))
    if not rows:
        raise InputError(f"{path} has no compartments. Give a row for the soma, and one for each piece of dendrite.")
    morphology = Morphology.of_cylinders(*zip(*rows, strict=True))
    _check_soma(path, morphology.area_um2[0])
    return morphology


def _warn_of_unused_constant(where: str, words: list[str], config: CableNeuronConfig) -> None:
    if len(words) > 2 and words[1] in _GLOBALS and re.fullmatch(r"\d*\.?\d+(e-?\d+)?", words[2]):
        setting, scale = _GLOBALS[words[1]]
        if not math.isclose(value := float(words[2]) * scale, getattr(config, setting), rel_tol=1e-3):
            print(f"warning: {where}: {words[1]} is not used. To use it, set cell.{setting}={value:g}", file=sys.stderr)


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
            name, kind, *sizes_um, parent = _numbers(where, words, 7, "id type x y z radius parent")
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
        cause = "is a second root" if parent < 0 else f"has the parent {parent}, which is "
        if parent >= 0:
            cause += "its own descendant" if name in seen else "axon" if parent in points else "not in the file"
        raise InputError(f"{path}, line {points[name].line}: point {name} {cause}. Join it to the soma or a dendrite.")
    for name, point in kept.items():
        if point.sizes_um[3] <= 0:
            raise InputError(f"{path}, line {point.line}: point {name} has no radius. Give it one above 0.")
    if axon := len(points) - len(kept):
        print(f"note: {path}: left out {axon} points of axon, since the model has none.", file=sys.stderr)
    return kept


def _soma(path: Path, points: dict[int, _Point]) -> tuple[float, np.ndarray]:
    """Its area and centre: a sphere if it is one point, and else the cones between its points.

    MorphIO joins them in the order of the rows, which gives a wrong area when those are unsorted.
    """
    soma, area_um2 = [point for point in points.values() if point.kind == _SOMA], 0.0
    for point in soma[1:]:
        if (above := points[point.parent]).kind != _SOMA:
            raise InputError(f"{path}, line {point.line}: a soma point follows a dendrite. Give it a soma as parent.")
        (*here_um, radius_um), (*there_um, other_um) = point.sizes_um, above.sizes_um
        if length_um := math.dist(here_um, there_um):
            area_um2 += np.pi * (radius_um + other_um) * math.hypot(length_um, radius_um - other_um)
    area_um2 = area_um2 or 4 * np.pi * soma[0].sizes_um[3] ** 2
    _check_soma(path, area_um2)
    return area_um2, np.mean([point.sizes_um[:3] for point in soma], axis=0)


def _swc(path: Path, lines: list[str], config: CableNeuronConfig) -> Morphology:
    require_extra("studies", "morphio")
    import morphio

    points = _without_axon(path, _points(path, lines))
    soma_um2, centre_um = _soma(path, points)
    width_um, rows = math.sqrt(soma_um2 / np.pi), [f"1 {_SOMA} 0 0 0 1 -1"]
    renamed = {name: 1 if point.kind == _SOMA else place for place, (name, point) in enumerate(points.items(), 1)}
    soma = {name for name, point in points.items() if point.kind == _SOMA}
    # The end of a chain of soma points is on its surface, so a dendrite from there begins there, as in NEURON.
    chain_ends = soma - {points[name].parent for name in soma} if len(soma) > 3 else set()

    def add(name: int, place_um: list[float], radius_um: float, parent: int) -> None:
        rows.append(" ".join(map(str, [name, _DENDRITE, *(place_um - centre_um), radius_um, parent])))

    for name, point in points.items():
        if name not in soma:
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
