"""Images in a table, `label, pixel0, pixel1, …`, that are exactly those which a network takes."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ....support.errors import InputError
from ...encoding import MAX_INTENSITY
from ..examples import Reading
from .examples import pixel_columns
from .flags import find_flags, unmarked
from .table import Table, read_table


def read_image_table(
    path: Path, image_shape: tuple[int, ...], class_names: Sequence[str], tell: Callable[[str], None] = print
) -> tuple[np.ndarray, np.ndarray | None]:
    """The images, and their class numbers if the table has labels."""
    table = read_table(path, expected=["label", "pixel0"])
    label = table.find("label") if table.has("label") else None
    flags, notes = find_flags(table.columns, table.cells, path, Reading(as_trained=True), True), table.units_notes()
    if not (usable := unmarked(flags, len(table), "examples", path, notes, keeps_all=False)).all():
        table = table.without(~usable)
    for note in notes:
        tell(note)
    columns = pixel_columns(table.columns)[0] or [name for name in table.columns if name not in (label, *flags)]
    pixels = math.prod(image_shape)
    if len(columns) != pixels:
        side = math.isqrt(len(columns))
        square = f" ({side}×{side})" if side * side == len(columns) else ""
        raise InputError(
            f"The images in {path} have {len(columns)} pixels{square}, but the network takes {pixels} "
            f"({image_shape[0]}×{image_shape[1]}). Give images of that size, or a network trained on these."
        )
    if label and (unlabelled := table.lacks_label(label)).any():
        if unlabelled.all():
            label = None
        else:
            tell(f"Left out {unlabelled.sum():,} examples of {path} with no label.")
            table = table.without(unlabelled)
    values = table.matrix(columns, minimum=0, maximum=MAX_INTENSITY, whole=True, missing=True)
    if (missing := ~np.isfinite(values)).any():
        tell(f"{missing.sum():,} pixels of {path} are missing, and their inputs stay silent.")
    images = np.where(missing, 0, values).astype(np.uint8)
    return images.reshape(-1, *image_shape), _labels(table, class_names) if label else None


def _labels(table: Table, class_names: Sequence[str]) -> np.ndarray:
    """Labels are class numbers from 0 or, failing that, class names."""
    texts = [text.casefold() for text in table.labels("label").tolist()]
    numbers = [str(number) for number in range(len(class_names))]
    spellings = max(numbers, [name.casefold() for name in class_names], key=lambda known: np.isin(texts, known).sum())
    for row, text in enumerate(texts):
        if text not in spellings:
            raise InputError(
                f"{table.where(row, 'label')}: '{text}' is not a class of this network. Use either the numbers "
                f"0 to {numbers[-1]} or the names {', '.join(class_names)}."
            )
    return np.array([spellings.index(text) for text in texts])
