"""Find the header, the data and the columns in use among a file's rows."""

import re
from pathlib import Path
from statistics import mode

import numpy as np

from ...support.errors import InputError
from .table_numbers import is_number
from .table_rows import SAMPLE_ROWS, Row, count_names

MISSING = re.compile(r"|nan|#?n/a|na|null|#[a-z/0]+[!?]", re.IGNORECASE)
# A broken value must not pass for a title, or its row would be dropped in silence.
_VALUE = re.compile(r"[+−-]?(?:[.,]?\d\S*|inf|infinity)", re.IGNORECASE)
_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|average):?", re.IGNORECASE)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _values(row: Row) -> int:
    return sum(any((is_number(c), _VALUE.fullmatch(c), MISSING.fullmatch(c))) for c in row.cells if c)


def _usual_width(top: list[Row]) -> int:
    return mode(_filled(row) for row in reversed(top[len(top) // 2 :]))


def split_header(rows: list[Row], keys: set[str], path: Path) -> tuple[Row, list[Row]]:
    """The row that names the columns, and the rows under it."""
    top = rows[:SAMPLE_ROWS]
    index = max(range(len(top)), key=lambda i: (count_names(top[i], keys), _filled(top[i]) > 1))
    if not count_names(top[index], keys):
        width = _usual_width(top)
        # One short is allowed: an index column has no name.
        index = next(i for i, row in enumerate(top) if _filled(row) >= max(width - 1, min(width, 2)))
        # A title in several cells gives way to a row of words that fits the table better.
        for i in range(index + 1, len(top)):
            if _filled(top[index]) == width:
                break
            if _filled(top[i]) == width:
                index = index if _values(top[i]) else i
                break
        if all(is_number(cell) for cell in top[index].cells if cell):
            raise InputError(
                f"{path}, row {top[index].number}: has numbers where the column names should be. "
                "Add a row of names above it."
            )
    return rows[index], rows[index + 1 :]


def skip_titles(rows: list[Row]) -> list[Row]:
    """The rows of a table that should have no header, without any words above them."""
    top = rows[:SAMPLE_ROWS]
    width = _usual_width(top)
    for index, row in enumerate(top):
        first = next(filter(None, row.cells))
        title = first.startswith("#") or (_filled(row) != width and first[0].isalpha())
        if _values(row) > (_filled(row) // 2 if title else 0):
            return rows[index:]
    return rows


def refuse_totals(rows: list[Row], path: Path) -> None:
    """A last row of totals would pass for one more sample, in a class of its own."""
    label = next(filter(None, rows[-1].cells))
    if _TOTAL.fullmatch(label) and not any(label in row.cells for row in rows[:-1]):
        raise InputError(f"{path}, row {rows[-1].number}: '{label}' looks like a summary. Delete the row.")


def to_grid(head: Row | None, rows: list[Row], path: Path, *, ragged: bool) -> tuple[list[str], np.ndarray]:
    """Column names and cells, without the empty columns. `ragged` lets rows omit their last cells."""

    def extent(row: Row) -> int:
        return next(i for i in range(len(row.cells), 0, -1) if row.cells[i - 1])

    width = extent(head) if head else mode(extent(row) for row in rows[:SAMPLE_ROWS])
    for row in rows:
        short = len(row.cells) < width
        if (short and not ragged) or any(row.cells[width:]):
            remedy = "Add the missing cells" if short else "Remove the extra cells or quote their separators"
            raise InputError(
                f"{path}, row {row.number}, column {min(extent(row), width) + 1}: the row has "
                f"{extent(row)} cells but the table has {width} columns. {remedy}."
            )
    cells = np.array([(row.cells + [""] * (width - len(row.cells)))[:width] for row in rows], dtype=object)
    used = [i for i in range(width) if (head and head.cells[i]) or any(cells[:, i])]
    if head is None:
        return [str(i + 1) for i in range(len(used))], cells[:, used]
    # pandas and R write their row numbers in a first column that has no name.
    if not head.cells[used[0]]:
        counts = [str(i) for i in range(len(rows) + 1)]
        if cells[:, used[0]].tolist() in (counts[:-1], counts[1:]):
            del used[0]
    for i in used:
        if not head.cells[i]:
            raise InputError(f"{path}, row {head.number}, column {i + 1}: has no name. Name or delete it.")
    names = [head.cells[i] for i in used]
    names[0] = names[0].removeprefix("# ")  # numpy.savetxt writes its header as a comment.
    return names, cells[:, used]
