"""Find the header, the data and the columns in use among a file's rows."""

import re
from pathlib import Path
from statistics import mode

import numpy as np

from ....support.errors import InputError
from .numbers import is_number
from .rows import SAMPLE_ROWS, Row, count_names

MISSING = re.compile(r"|nan|#?n/a|na|null|#[a-z/0]+[!?]", re.IGNORECASE)
# Among numbers, these too can mean nothing else.
NO_NUMBER = re.compile(rf"{MISSING.pattern}|<na>|nat|none|missing|unknown|n\.[ad]\.|nd|\?+|[-–—.]+|\\N", re.IGNORECASE)
# A broken value must not pass for a title, or its row would be dropped in silence.
_VALUE = re.compile(r"[+−-]?(?:[.,]?\d\S*|inf|infinity)", re.IGNORECASE)
# Units begin with no digit, except as in 1/s and 10^3/µl.
_UNIT = re.compile(r"(?![+−-]?[.,]?\d).{0,30}|1/.{1,28}|10[\^*eE].{1,27}")
_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|average):?", re.IGNORECASE)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _values(row: Row) -> int:
    return sum(any((is_number(c), _VALUE.fullmatch(c), MISSING.fullmatch(c))) for c in row.cells if c)


def _usual_width(top: list[Row]) -> int:
    return mode(_filled(row) for row in reversed(top[len(top) // 2 :]))


def has_names(rows: list[Row], keys: set[str]) -> bool:
    """False if the first full row is like those under it: numbers above numbers, and words that come again below."""
    top = skip_titles(rows[:SAMPLE_ROWS])
    if top[0] is not rows[0] and _filled(rows[rows.index(top[0]) - 1]) >= _filled(top[0]) - 1:
        return True
    if any(count_names(row, keys & {"label", "pixel0"}) for row in top) or len(top) < 2:
        return True
    first, below = top[0].cells, rows[rows.index(top[0]) + 1 :]
    as_pandas_numbers_them = [str(place) for place in range(_filled(top[0]))]
    if len(first) > 2 and [cell for cell in first if cell] == as_pandas_numbers_them:
        return True
    like_data = False
    for place, cell in enumerate(first):
        if is_number(cell):
            like_data = True
        elif not NO_NUMBER.fullmatch(cell):
            column = [row.cells[place] for row in below if place < len(row.cells)]
            is_id = place == 0 and len(set(column)) == len(column) and not any(map(is_number, column))
            if cell not in column and not (is_id and not count_names(Row(0, [cell]), keys)):
                return True
            like_data |= cell in column
    return not like_data


def are_units(row: Row, below: list[Row]) -> bool:
    """Whether a row under the names gives their units: it has no number, and has words above numbers."""
    words = {place: cell for place, cell in enumerate(row.cells) if not NO_NUMBER.fullmatch(cell)}
    if sum(not is_number(cell) for cell in words.values()) >= 2:  # then 1 stands for no unit
        words = {place: cell for place, cell in words.items() if cell != "1"}
    if any(is_number(cell) or not _UNIT.fullmatch(cell) for cell in words.values()):
        return False
    above_numbers, comes_again = 0, False
    for place, word in words.items():
        values = {each.cells[place] for each in below if place < len(each.cells)}
        comes_again |= word in values
        values = {value for value in values if not NO_NUMBER.fullmatch(value)}
        above_numbers += bool(values) and all(map(is_number, values))
    # One word among numbers, beside a label that other rows have too, is more likely a slip in the first example.
    return above_numbers >= (2 if comes_again else 1)


def has_names_higher_up(rows: list[Row]) -> bool:
    """A row of units that is mostly empty makes itself and the names above it look like titles."""
    first = rows.index(skip_titles(rows[:SAMPLE_ROWS])[0])
    return any(_filled(row) >= max(_filled(rows[first]) - 1, 2) for row in rows[:first] if row.cells[0][:1] != "#")


def split_header(rows: list[Row], keys: set[str], path: Path) -> tuple[Row, list[Row]]:
    """The row that names the columns, and the rows under it."""
    top = rows[:SAMPLE_ROWS]
    index = max(range(len(top)), key=lambda i: (count_names(top[i], keys), _filled(top[i]) > 1))
    if not count_names(top[index], keys):
        width = _usual_width(top)
        # One short is allowed: an index column has no name.
        index = next(i for i, row in enumerate(top) if _filled(row) >= max(width - 1, min(width, 2)))
        # A title in several cells gives way to a row of words that fits the table better.
        full = next((i for i in range(index, len(top)) if _filled(top[i]) == width), index)
        if not _values(top[full]):
            index = full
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


def refuse_data_above(head: Row, rows: list[Row], path: Path) -> None:
    """What stands above the names is skipped as a title, and so must not be rows of the table."""
    place = rows.index(head)
    above, below = ([is_number(cell) for cell in rows[each].cells] for each in (place - 1, -1))
    if place and above == below and sum(above) > 1:
        raise InputError(
            f"{path}, row {head.number} seems to name the columns, but there are rows of data above it. "
            "Put the names first, or delete those rows."
        )


def refuse_totals(rows: list[Row], path: Path) -> None:
    """A last row of totals would pass for one more sample, in a class of its own."""
    label = next(filter(None, rows[-1].cells))
    if _TOTAL.fullmatch(label) and not any(label in row.cells for row in rows[:-1]):
        raise InputError(f"{path}, row {rows[-1].number}: '{label}' looks like a summary. Delete the row.")


def to_grid(
    head: Row | None, rows: list[Row], path: Path, *, ragged: bool
) -> tuple[list[str], np.ndarray, np.ndarray | None]:
    """Column names, cells without the empty columns, and any row names. `ragged` lets rows omit their last cells."""

    def extent(row: Row) -> int:
        return next(i for i in range(len(row.cells), 0, -1) if row.cells[i - 1])

    # R's write.table gives the row names no cell in the header.
    if head and len(rows) > 1 and all(len(row.cells) == len(head.cells) + 1 for row in rows):
        firsts = {row.cells[0] for row in rows if row.cells[0].isdecimal() or not is_number(row.cells[0])}
        if len(firsts) == len(rows) and any(row.cells[-1] for row in rows):
            head = Row(head.number, ["", *head.cells])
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
        return [str(i + 1) for i in range(len(used))], cells[:, used], None
    # pandas and R write their row names in a first column that has no name.
    row_names = cells[:, used.pop(0)].astype(str) if not head.cells[used[0]] else None
    for i in used:
        if not head.cells[i]:
            raise InputError(f"{path}, row {head.number}, column {i + 1}: has no name. Name or delete it.")
    names = [head.cells[i] for i in used]
    names[0] = names[0].removeprefix("# ")  # numpy.savetxt writes its header as a comment.
    return names, cells[:, used], row_names
