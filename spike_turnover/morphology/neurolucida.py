"""Morphologies from Neurolucida's .asc files, and from the .h5 files that MorphIO makes of them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import InputError
from .cell_settings import CableNeuronConfig
from .outline import soma_of_outline
from .rows import check_soma
from .sections import cell_of_sections, load_morphio, note_axon
from .tree import Morphology

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


def read_neurolucida(path: Path, text: str | None, config: CableNeuronConfig) -> Morphology:
    """`text` is None for an .h5 file."""
    morphio = load_morphio()
    try:
        # Some versions of Neurolucida put commas between a point's numbers, which MorphIO refuses.
        source = [str(path)] if text is None else [text.replace(", ", " "), "asc"]
        cell = morphio.Morphology(*source, warning_handler=morphio.WarningHandlerCollector())
    except (morphio.MorphioError, RuntimeError, ValueError, IndexError) as error:
        cause = re.sub(r"\$STRING\$:(\d+):error", r"near line \1:", _COLOUR_CODE.sub("", str(error)))
        cause = cause.replace("Can't iterate past the end", "it is empty or cut short")
        raise InputError(
            f"{path} cannot be read: {' '.join(cause.split()).rstrip('.')}. Give one whole cell, with one outline of "
            "its soma, or convert it to SWC."
        ) from None
    soma_um2, centre_um = _soma(path, cell.soma.points.astype(float), cell.soma.diameters.astype(float))
    check_soma(path, soma_um2)

    dendrites: list[Any] = []
    axon_points = 0
    for section in cell.iter():
        where = f"{path}: the dendrite that begins at {section.points[0].astype(float).round(2).tolist()}"
        if section.type == morphio.SectionType.axon:
            axon_points += len(section.points) - (not section.is_root)  # a section repeats its parent's last point
        elif not section.is_root and section.parent.type == morphio.SectionType.axon:
            raise InputError(f"{where} grows from the axon. Join it to the soma or a dendrite.")
        elif not (section.diameters > 0).all():
            raise InputError(f"{where} has a point with no diameter. Give it one above 0.")
        else:
            dendrites.append(section)
    note_axon(path, axon_points)
    return cell_of_sections(path, soma_um2, dendrites, centre_um, config)


def _soma(path: Path, points_um: np.ndarray, diameters_um: np.ndarray) -> tuple[float, np.ndarray]:
    """Its area and its centre. The diameters along an outline are only the width of the pen."""
    if not len(points_um):
        raise InputError(f"{path} has no soma. Draw its outline, and mark that as (CellBody).")
    if len(points_um) == 1:
        return np.pi * diameters_um[0] ** 2, points_um[0]
    if outline := soma_of_outline(path, np.column_stack([points_um, 0 * diameters_um])):
        return outline
    raise InputError(f"{path}: the soma's outline encloses no area. Draw it around the soma.")
