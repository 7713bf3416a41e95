"""Examples from a table: which column is the label, which name the rows, and what the others hold."""

import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....support.errors import InputError
from ..examples import MAX_FEATURES, Examples, Reading, listed
from ..identifiers import find_identifiers, identifying
from ..timed.arrays import from_numbers
from ..timed.tables import timed_table_examples
from .flags import find_flags, without_marked
from .numbers import is_number
from .rows import name_key
from .table import Table, read_table

_NUMBERED_PIXEL = re.compile(r"(?:pixel|pix|px)[ _.-]?(\d{1,9})", re.IGNORECASE)
_PLACED_PIXEL = re.compile(
    r"(\d{1,4})x(\d{1,4})|(?:pixel|pix|px)_(\d{1,4})_(\d{1,4})|r(\d{1,4})_?c(\d{1,4})", re.IGNORECASE
)
_WITH_UNIT = re.compile(r"([$€£]? ?)([-+−]?[\d.,' ]*\d)( ?(?:%|[^\W\d_][^\d]*))?")
_LIKE_A_NUMBER = re.compile(r"[<>≤≥~$€£ ]*[-+−]?[\d\s.,']+([eE][-+]?\d+)?(%|\+| ?[^\W\d_]\D*)?")
_DATE = re.compile(r"\d{1,2}\.\d{1,2}\.\d{2,4}\b.*|\d{4}\.\d{1,2}\.\d{1,2}\b.*")
_UCR_NAME = re.compile(r".+_(TRAIN|TEST)(\.(?i:tsv|txt))")
_MOST_CODED_VALUES = 12
_SMALLEST_UNNAMED_SIDE = 8


def read_table_examples(path: Path, reading: Reading) -> Examples:
    wanted = reading.label_column or "label"
    expected = ["label", "pixel0"] if is_number(wanted) else ["label", "pixel0", wanted]
    table = read_table(path, header=None, expected=expected, heeds_all=reading.heeds_all)
    if table.is_named and is_named_as_ucr(path, reading) and is_number(table.columns[0]):
        table = read_table(path, header=False)  # a bad cell made the first series look like names
    return table_examples(table, reading)


def is_named_as_ucr(path: Path, reading: Reading) -> bool:
    """The UCR archive's X_TRAIN.tsv and X_TEST.tsv have a row for each series, which begins with its class."""
    return reading.checks_recordings and bool(_UCR_NAME.fullmatch(path.name))


def table_examples(table: Table, reading: Reading) -> Examples:
    path, may_be_series = table.path, reading.may_be_timed and reading.kind in (None, "series")
    if not table.is_named and is_named_as_ucr(path, reading):
        reading = replace(reading, trained_label="1", kind="series" if may_be_series else reading.kind)
    wanted = reading.label_column or reading.trained_label or "label"
    if wanted == reading.trained_label and not table.has(wanted):
        wanted = "label"
    unnamed, notes = len(table.columns) * (not table.is_named), table.units_notes()
    if len(table.columns) > 2 * MAX_FEATURES:
        raise InputError(f"{path} has {len(table.columns):,} columns, and the limit is {MAX_FEATURES:,}. Give fewer.")
    if reading.unnamed_columns and unnamed not in (reading.unnamed_columns, reading.unnamed_columns - 1):
        raise InputError(
            f"{path} must have no row of names, and the {reading.unnamed_columns} columns of the training table; "
            "only the label's may be left out."
        )
    if (rules := table.rules()).any():
        table = table.without(rules)
        notes.append(f"Left out {rules.sum()} rows of {path} that hold only dashes.")
    if recordings := timed_table_examples(table, reading):
        return recordings.noting(*notes)
    label = None if unnamed == reading.unnamed_columns - 1 > 0 else _label_column(table, wanted)
    group = table.find(reading.group_by) if reading.group_by else None
    others = [name for name in table.columns if name not in (label, group)]
    flags = find_flags(others, table.cells, path, reading, is_plain=True) if label or reading.as_trained else {}
    if table.row_names is not None:
        notes.append(f"The first column of {path} has no name, so it names the rows.")
    if unnamed:
        notes.append(f"{path} has no row of column names, so its first row is an example.")
    examples = Examples(
        str(path),
        np.arange(len(table)) if table.row_names is None else table.row_names,
        table.labels(label) if label else None,
        unnamed_columns=unnamed,
        groups=table.labels(group) if group else None,
        label_column=label if wanted == reading.trained_label else None,
        took=frozenset({"label_column"}),
    )
    if label and examples.label_column and not reading.as_trained:
        notes.append(f"Took the column '{label}' as the label; --label-column changes that.")
    if reading.kind == "series":
        ignored = [table.find(x) for x in reading.ignore_columns if table.has(x) or not reading.as_trained]
        left_out = [name for name in others if name in (*ignored, *flags) or identifying(name, table.cells(name)[:0])]
        samples = [name for name in others if name not in left_out]
        if not samples:
            raise InputError(f"{path} has no column of samples. Give a row of numbers for each series.")
        if left_out:
            notes += [f"Left out the columns {listed(left_out)}."]
        examples = replace(examples, context={name: table.labels(name) for name in left_out}).taking("ignore_columns")
        series, _ = from_numbers(table.matrix(samples, missing=True), "series", str(path), reading, False)
        notes.append(f"Took the {len(samples)} columns of {path} from '{samples[0]}' to '{samples[-1]}' as one series.")
        examples = replace(examples, recordings=series).noting(*notes)
        return without_marked(examples, flags, reading).with_known_labels(reading)
    pixels, shape = ([], None) if reading.kind == "table" else _pixels(table, others, reading)
    if shape:
        note = f"Took {len(pixels)} columns of {path} as an image of {shape[0]}×{shape[1]}."
        notes.append(note if reading.as_trained else f"{note} --as table changes that.")
        rest = sorted(set(others) - set(pixels))
        if rest:
            notes += [f"Left out the columns {listed(rest)}, which are not pixels."]
        images = table.matrix(pixels, missing=True).reshape(-1, *shape, 1)
        examples, columns = replace(examples, images=images), {name: table.cells(name) for name in rest}
    elif reading.kind == "images":
        raise InputError(f"{path} is not a table of images. Name its columns pixel0, pixel1, …, or 1x1, 1x2, ….")
    else:
        columns = table.plain_columns([name for name in others if name not in reading.text_columns])
        texts = {name_key(name) for name in reading.text_columns}
        columns = {name: columns[name] if name in columns else feature_of(table, name, texts, notes) for name in others}
    identifiers = find_identifiers(columns)
    naming = (table.cells(name) for name in identifiers)
    names = next((each for each in naming if len(set(each.tolist())) == len(table)), examples.names)
    if unnamed:  # so that a table without its label has the same features
        renamed = {name: f"feature {place}" for place, name in enumerate(others, 1)}
        columns = {renamed[name]: values for name, values in columns.items()}
        identifiers = {renamed[name]: reason for name, reason in identifiers.items()}
    examples = (
        replace(examples, names=names, context=columns).taking("ignore_columns")
        if shape
        else replace(examples, names=names, columns=columns, identifiers=identifiers)
    )
    return without_marked(examples.noting(*notes), flags, reading).with_known_labels(reading)


def _label_column(table: Table, wanted: str) -> str | None:
    """By its name or else its position, from 1."""
    if table.has(wanted):
        return table.find(wanted)
    place = {"first": "1", "last": "-1"}.get(wanted.casefold(), wanted)
    if not re.fullmatch(r"-?\d{1,9}", place):
        return None
    if not 0 < abs(int(place)) <= len(table.columns):
        raise InputError(
            f"{table.path} has no column {wanted}. Count from 1 to {len(table.columns)}, or say first or last."
        )
    return table.columns[int(place) - (int(place) > 0)]


def pixel_columns(names: list[str]) -> tuple[list[str], tuple[int, int] | None]:
    """The columns that are named as pixels, row by row, and the image's shape if they make one."""
    placed = {
        name: tuple(int(x) for x in found.groups() if x) for name in names if (found := _PLACED_PIXEL.fullmatch(name))
    }
    if placed:
        height, width = (len({place[axis] for place in placed.values()}) for axis in (0, 1))
        whole = len(set(placed.values())) == len(placed) == height * width and min(height, width) > 1
        return sorted(placed, key=placed.__getitem__), (height, width) if whole else None
    numbered = {name: int(found[1]) for name in names if (found := _NUMBERED_PIXEL.fullmatch(name))}
    return sorted(numbered, key=numbered.__getitem__), _square(len(numbered))


def _square(count: int) -> tuple[int, int] | None:
    side = math.isqrt(count)
    return (side, side) if side > 1 and side * side == count else None


def _pixels(table: Table, names: list[str], reading: Reading) -> tuple[list[str], tuple[int, int] | None]:
    pixels, shape = pixel_columns(names)
    if shape or not (square := _square(len(names))):
        return pixels, shape
    if reading.kind == "images":
        return names, square
    if table.is_named or square[0] < _SMALLEST_UNNAMED_SIDE:
        return [], None
    values = np.array(list(table.plain_columns(names).values()))
    return names, square if len(values) == len(names) and np.isin(values, range(256)).all() else None


def feature_of(table: Table, name: str, text_columns: set[str], notes: list[str]) -> np.ndarray:
    """A column as numbers or, if it holds categories, as text."""
    cells = table.cells(name)
    if name_key(name) in text_columns:
        return cells
    try:
        return table.numbers(name, missing=True)
    except InputError:
        counts = Counter(cells[~table.lacks_number(name)].tolist())
        numeric = sum(
            count for text, count in counts.items() if _LIKE_A_NUMBER.fullmatch(text) and not _DATE.fullmatch(text)
        )
        words = [text for text in counts if not is_number(text)]
        # Such as '36 months' and '60 months', or 2, 3, 4 and '5 or more'. A word that stands once may be a slip.
        is_coded = words and len(counts) <= _MOST_CODED_VALUES and sum(counts[text] for text in words) >= 2 * len(words)
        if 2 * numeric < counts.total() or is_coded:
            return cells
        parts = [_WITH_UNIT.fullmatch(text) for text in counts]
        units = {found and (found[1].strip(), (found[3] or "").strip()) for found in parts}
        # A column of numbers with a bad cell, or with several units, must not pass for categories.
        if len(units) > 1 or len(counts) <= _MOST_CODED_VALUES or not (unit := "".join(units.pop() or "")):
            raise
    notes.append(f"Read '{name}' as numbers in {unit}.")
    return table.with_cells(name, {found[0]: found[2] for found in parts if found}).numbers(name, missing=True)
