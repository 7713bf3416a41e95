"""Merging the unbranched sections of a reconstruction, as MorphIO gives them, into compartments."""

import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import InputError, require_extra
from .cell_settings import CableNeuronConfig
from .tree import Morphology

_MOST_COMPARTMENTS = 100_000


def load_morphio() -> Any:
    require_extra("studies", "morphio", "scipy")
    import morphio

    return morphio


def note_axon(path: Path, points: int) -> None:
    if points:
        print(f"note: {path}: left out {points} points of axon, since the model has none.", file=sys.stderr)


def cell_of_sections(
    path: Path, soma_um2: float, sections: Iterable[Any], centre_um: np.ndarray, config: CableNeuronConfig
) -> Morphology:
    """Parents come before their children in `sections`. The soma's centre becomes the origin."""
    width_um = math.sqrt(soma_um2 / np.pi)
    compartments: list[tuple[Any, ...]] = [(-1, width_um, soma_um2, [2 / np.pi / width_um] * 2, *np.zeros((2, 3)))]
    last: dict[int, int] = {}
    for section in sections:
        parent = 0 if section.is_root else last[section.parent.id]
        for piece in _merged(path, section.points.astype(float) - centre_um, section.diameters.astype(float), config):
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
