"""Morphologies from GENESIS .p files. A directive, which starts with *, holds for the rows below it."""

import math
import re
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..support.errors import InputError, suggest
from .cell_settings import CableNeuronConfig
from .rows import check_soma, numbers_of
from .tree import Morphology

_MODES = {
    "*absolute": {"absolute": True},
    "*relative": {"absolute": False},
    "*spherical": {"spherical": True},
    "*cylindrical": {"spherical": False},
}
# These restate what is assumed here, or choose how GENESIS warns and splits an axial resistance.
_WITHOUT_EFFECT = ("*cartesian", "*double_endpoint_off", "*symmetric", "*asymmetric", "*lambda_warn", "*lambda_unwarn")
_SETTERS = ("*set_global", "*set_compt_param")
_OWN_SPINES = "The model adds the membrane of its own spines. Remove the line, and set cell.spines."
_ONE_CELL = "Keep one cell in the file, with a row for each of its compartments."
_REMEDIES = {
    **dict.fromkeys(("*polar", "*double_endpoint"), "Convert the file to Cartesian end points, or SWC."),
    **dict.fromkeys(("*memb_factor", "*add_spines", "*rand_spines", "*mrand_spines"), _OWN_SPINES),
    **dict.fromkeys(("*fixed_spines", "*mfixed_spines"), _OWN_SPINES),
    **dict.fromkeys(("*start_cell", "*append_to_cell", "*makeproto", "*rand_branches"), _ONE_CELL),
    "*compt": "Its prototype is not in the file. Remove the line to get plain compartments, with the model's channels.",
}
# The setting that stands for each of the file's constants, and the factor from SI units to its own.
_CONSTANTS = {
    "RA": ("axial_gigaohm_um", 1e-3),
    "CM": ("capacitance_pf_per_um2", 1),
    "RM": ("membrane_ohm_m2", 1),
    "EREST_ACT": ("initial_mv", 1000),
    "ELEAK": ("leak_mv", 1000),
}


@dataclass(frozen=True)
class _Mode:
    absolute: bool = True
    spherical: bool = False


@dataclass(frozen=True)
class _Row:
    parent: int
    offset_um: np.ndarray
    """From the parent's end to this one's."""
    end_um: np.ndarray
    diameter_um: float
    is_sphere: bool


def read_genesis(path: Path, text: str, config: CableNeuronConfig) -> Morphology:
    index_of, rows, mode = dict[str, int](), list[_Row](), _Mode()
    text = re.sub(r"//[^\n]*|/\*.*?\*/", lambda found: "\n" * found[0].count("\n"), text, flags=re.DOTALL)
    for number, line in enumerate(text.split("\n"), 1):
        where, words = f"{path}, line {number}", line.split()
        if not words:
            continue
        if words[0] in _MODES:
            mode = replace(mode, **_MODES[words[0]])
        elif words[0] in _SETTERS:
            _warn_of_unused_constant(where, words, config)
        elif words[0].startswith("*"):
            _refuse_if_it_changes_the_cell(where, words, has_rows=bool(rows))
        else:
            rows.append(_row(where, words, mode, rows, index_of))
            index_of[words[0]] = len(rows) - 1
    if not rows:
        raise InputError(f"{path} has no compartments. Give a row for the soma, and one for each piece of dendrite.")
    morphology = _morphology(rows)
    check_soma(path, morphology.area_um2[0])
    return morphology


def _row(where: str, words: list[str], mode: _Mode, rows: list[_Row], index_of: dict[str, int]) -> _Row:
    *point_um, diameter_um = numbers_of(where, words[2:], 4, "name parent x y z diameter")
    name, parent_name = words[:2]
    parent = len(rows) - 1 if parent_name == "." else index_of.get(parent_name, -1)
    if name in index_of:
        raise InputError(f"{where}: the name {name} is used twice. Give each compartment its own.")
    if parent < 0 and (rows or parent_name != "none"):
        raise InputError(f"{where}: its parent {parent_name} is no earlier row. Only the first row has parent none.")
    if mode.spherical and rows:
        raise InputError(f"{where}: {name} is a sphere, which only the soma may be. Put *cylindrical above this row.")
    start_um = rows[parent].end_um if rows else np.zeros(3)
    offset_um = np.array(point_um) - start_um if mode.absolute else np.array(point_um)
    is_sphere = not rows and (mode.spherical or not offset_um.any())
    if diameter_um <= 0 or not (is_sphere or offset_um.any()):
        hint = ", or put *relative above offsets from the parent" if mode.absolute and diameter_um > 0 else ""
        raise InputError(f"{where}: {name} has no length or no diameter. Give it both, or remove it{hint}.")
    if len(words) > 6:
        raise InputError(f"{where} goes on after the diameter. Remove the rest: channels are not read from files.")
    return _Row(parent, offset_um, start_um + offset_um, diameter_um, is_sphere)


def _morphology(rows: list[_Row]) -> Morphology:
    soma, offsets_um = rows[0], [row.offset_um for row in rows]
    if soma.is_sphere:  # it has the area of a cylinder that is as long as it is wide
        offsets_um[0] = np.array([0, 0, soma.diameter_um])
    cell = Morphology.of_cylinders([row.parent for row in rows], offsets_um, [row.diameter_um for row in rows])
    if not soma.is_sphere:
        return cell
    # Dendrites leave a sphere from its centre, which is therefore the root.
    start_um, end_um = cell.start_um - offsets_um[0], cell.end_um - offsets_um[0]
    start_um[0] = 0
    return replace(cell, start_um=start_um, end_um=end_um)


def _refuse_if_it_changes_the_cell(where: str, words: list[str], has_rows: bool) -> None:
    directive = words[0]
    starts_first_cell = directive == "*start_cell" and not has_rows
    scales_by_one = directive == "*memb_factor" and _value(words[1:]) == 1
    if directive in _WITHOUT_EFFECT or starts_first_cell or scales_by_one:
        return
    if directive in _REMEDIES:
        raise InputError(f"{where}: {directive} changes the cell, and is not read. {_REMEDIES[directive]}")
    hint = suggest(directive, [*_MODES, *_WITHOUT_EFFECT, *_SETTERS])
    raise InputError(f"{where}: {directive} is not known, and may change the cell. Remove or correct it. {hint}")


def _warn_of_unused_constant(where: str, words: list[str], config: CableNeuronConfig) -> None:
    if len(words) < 3:
        raise InputError(f"{where} cannot be read. Write it as: {words[0]} name value.")
    name, value = words[1], _value(words[2:])
    if name not in _CONSTANTS:
        print(f"warning: {where}: {name} is not used, since the model has no such constant.", file=sys.stderr)
        return
    setting, scale = _CONSTANTS[name]
    if value is None:  # the name of a script's variable
        print(f"warning: {where}: {name} is not used. To use it, set cell.{setting} to its value.", file=sys.stderr)
    elif not math.isclose(value * scale, getattr(config, setting), rel_tol=1e-3):
        print(f"warning: {where}: {name} is not used. To use it, set cell.{setting}={value * scale:g}", file=sys.stderr)


def _value(words: list[str]) -> float | None:
    """None unless the words are one number."""
    try:
        return float(" ".join(words))
    except ValueError:
        return None
