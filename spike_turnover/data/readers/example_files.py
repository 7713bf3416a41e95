"""Examples from whatever a path names: an image folder, an .npz, or a table."""

import math
import re
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...support.errors import InputError
from .examples import Examples, from_arrays
from .image_folder import SUFFIXES, read_image, read_image_folder
from .tables import Table, read_table

MAX_NPZ_BYTES = 4 * 2**30
_DATA_KEYS = ("x", "images", "data", "features", "x_train", "train_images", "arr_0")
_LABEL_KEYS = ("y", "labels", "label", "target", "targets", "y_train", "train_labels", "arr_1")
_ROW_NAMES = ("id", "index")


def read_examples(path: Path, label_column: str | None = None) -> Examples:
    if not path.exists():
        raise InputError(f"There is no {path}. Give an image folder, a table or an .npz file.")
    if path.is_dir():
        return read_image_folder(path)
    if path.suffix.lower() in SUFFIXES:
        return Examples(str(path), np.array([path.name]), None, images=[read_image(path)])
    if path.suffix.lower() == ".npz":
        return _read_npz(path)
    return _from_table(read_table(path, expected=[label_column or "label", "pixel0"]), label_column or "label")


def _read_npz(path: Path) -> Examples:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_NPZ_BYTES:
                raise InputError(f"{path} unpacks to more than {MAX_NPZ_BYTES // 2**30} GiB. Give fewer examples.")
        with np.load(path, allow_pickle=False) as stored:
            names = {name.lower(): name for name in stored.files}
            data, labels = (
                next((stored[names[k]] for k in keys if k in names), None) for keys in (_DATA_KEYS, _LABEL_KEYS)
            )
    except InputError:
        raise
    except Exception as error:  # the zip, the compression and the array header each fail in their own way
        cause = "it holds Python objects, which could run code" if "allow_pickle" in str(error) else error
        raise InputError(f"{path} cannot be read: {cause}. Save plain arrays with numpy.savez.") from None
    if data is None:
        raise InputError(f"{path} has the arrays {list(names.values())}. Name the examples x and the labels y.")
    return from_arrays(np.asarray(data), labels, str(path))


def _from_table(table: Table, label_column: str) -> Examples:
    label = table.find(label_column) if table.has(label_column) else None
    labels = np.array(label_texts(table, label)) if label else None
    row_names = next((table.find(name) for name in _ROW_NAMES if table.has(name) and table.find(name) != label), None)
    names = table.text(row_names) if row_names else np.arange(len(table))
    pixels = pixel_columns(table)
    side = math.isqrt(len(pixels))
    if side > 1 and side * side == len(pixels):
        return Examples(str(table.path), names, labels, images=list(table.matrix(pixels).reshape(-1, side, side, 1)))
    columns = {name: _feature(table, name) for name in table.columns if name not in (label, row_names)}
    notes = (f"Column '{row_names}' names the rows, and is not a feature.",) if row_names else ()
    return Examples(str(table.path), names, labels, columns=columns, notes=notes)


def pixel_columns(table: Table) -> list[str]:
    """The columns pixel0, pixel1, … in the order of their numbers."""
    found = [name for name in table.columns if re.fullmatch(r"pixel\d{1,9}", name, re.IGNORECASE)]
    return sorted(found, key=lambda name: int(name[len("pixel") :]))


def label_texts(table: Table, column: str) -> list[str]:
    """Labels as text, with every spelling of a number (1, 1.0, 1e0) made the same."""
    with suppress(InputError):
        return [f"{number:.15g}" for number in table.numbers(column)]
    return table.text(column).tolist()


def _feature(table: Table, name: str) -> np.ndarray:
    try:
        return table.numbers(name)
    except InputError:
        texts = table.text(name)
        # A column of numbers with a bad cell, or with units, must not pass for categories.
        if np.mean([bool(re.fullmatch(r"[-+−]?[\d\s.,']+([eE][-+]?\d+)?(%| \S+)?", text)) for text in texts]) >= 0.5:
            raise
        return texts
