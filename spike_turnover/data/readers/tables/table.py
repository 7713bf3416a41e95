"""The one reader for users' tables: delimited text or .xlsx, of up to 1 GiB (unpacked)."""

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn
from unicodedata import normalize

import numpy as np
import pandas as pd

from ....support.errors import InputError, suggest
from ..examples import listed
from ..labels import MISSING_TEXT, are_missing, is_plain_number, one_spelling
from .layout import (
    NO_NUMBER,
    are_units,
    has_names,
    has_names_higher_up,
    refuse_data_above,
    refuse_totals,
    skip_titles,
    split_header,
    to_grid,
)
from .numbers import Notation, is_number, plain_numbers, readings
from .rows import name_key, read_rows

_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_ROUNDED_FROM = 1e11
# Programs write 1 as 1.0 or 1.0e+00. Names such as 1.1 and 1.10, or 07 and 7, may well be two.
_WHOLE_ENDING = re.compile(r"^\+|[.,]0*(?=$|[eE])|[eE][+-]?0+$")
_COLUMNS_AT_ONCE = 256
_COMPLEX = re.compile(r"\(?[+-]?[\d.]+(e[+-]?\d+)? ?[+-] ?[\d.]+(e[+-]?\d+)?(j|im?)\)?")
_ROWS_TO_TELL_A_TYPE = 5


@dataclass(frozen=True, eq=False)
class Table:
    """Cells by column name. Every error names the cell as the user sees it in their file."""

    path: Path
    columns: list[str]
    _cells: np.ndarray
    _row_numbers: list[int]
    _semicolons: bool = False
    row_names: np.ndarray | None = None
    """Names from a first column that has none itself."""
    is_named: bool = True
    """Whether the columns have names."""
    units: dict[str, str] = field(default_factory=dict)
    """What a row under the names gives as the unit of each column."""

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, origin: str, first_row: int = 0) -> "Table":
        cells = frame.astype(object).where(frame.notna(), "").map(str).to_numpy(object)
        row_numbers = list(range(first_row, first_row + len(frame)))
        return cls(Path(origin), list(map(str, frame.columns)), cells, row_numbers)

    def __len__(self) -> int:
        return len(self._cells)

    def has(self, name: str) -> bool:
        return name_key(name) in self._positions

    def find(self, name: str) -> str:
        """The file's spelling of a name. Case and outer space are ignored, and a space equals '_'."""
        return self.columns[self._position(name)]

    def where(self, row_index: int, name: str) -> str:
        """The place of a cell, to start a message with. `row_index` counts data rows from 0."""
        return f"{self.path}, row {self._row_numbers[row_index]}, column '{self.find(name)}'"

    def cells(self, name: str) -> np.ndarray:
        """A column as trimmed strings, whatever they hold."""
        texts = self._cells[:, self._position(name)].tolist()
        # Each spelling is looked at once. macOS spells accents as separate marks.
        spellings = {cell: normalize("NFC", cell) for cell in dict.fromkeys(texts)}
        return np.array([spellings[cell] for cell in texts])

    def lacks_number(self, name: str) -> np.ndarray:
        spellings, places = np.unique(self.cells(name), return_inverse=True)
        return np.array([bool(NO_NUMBER.fullmatch(cell)) for cell in spellings.tolist()])[places]

    def labels(self, name: str) -> np.ndarray:
        """A column of labels or ids. If all are numbers or missing, every spelling of a number is made the same."""
        spellings, firsts, places = np.unique(self.cells(name), return_index=True, return_inverse=True)
        known = {
            cell: row for cell, row in zip(spellings.tolist(), firsts, strict=True) if not MISSING_TEXT.fullmatch(cell)
        }
        if not all(map(is_number, known)):
            return spellings[places]
        same = {}
        for cell, row in known.items():
            if "e" in cell.lower() and abs(max(readings(cell).values())) >= _ROUNDED_FROM:
                self._refuse(row, name, "is a long id that a spreadsheet has rounded. Save the column as text.")
            try:
                exact = is_plain_number(cell) and not (self._foreign and "." in cell)
                same[cell] = one_spelling(cell if exact else repr(self._notation.value(cell)))
            except (ValueError, ArithmeticError):
                return spellings[places]
        spelled: dict[str, str] = {}
        for cell, number in same.items():
            other = spelled.setdefault(number, cell)
            if _WHOLE_ENDING.sub("", other) != _WHOLE_ENDING.sub("", cell):
                advice = "If they are one name, spell it one way. If they are two, put a letter before each."
                self._refuse(known[cell], name, f"and {other!r} are the same number. {advice}")
        return np.array([same.get(cell, cell) for cell in spellings.tolist()])[places]

    def plain_columns(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """The fast way to those of the columns that hold nothing but plain numbers."""
        found: dict[str, np.ndarray] = {}
        if self._foreign:
            return found
        for first in range(0, len(names), _COLUMNS_AT_ONCE):
            some = names[first : first + _COLUMNS_AT_ONCE]
            values = plain_numbers(self._cells.take([self._position(name) for name in some], axis=1))
            if values is not None and np.isfinite(values).all():
                found |= dict(zip(some, np.ascontiguousarray(values.T), strict=True))
        return found

    def complex_columns(self) -> list[str]:
        """Those that begin with numbers such as 1+2j or 1+2i."""
        top = self._cells[:_ROWS_TO_TELL_A_TYPE].T.tolist()
        return [name for name, cells in zip(self.columns, top, strict=True) if any(map(_COMPLEX.fullmatch, cells))]

    def units_notes(self) -> list[str]:
        units = [f"{name} in {unit}" for name, unit in self.units.items()]
        return [f"Took the row under the names of {self.path} as units: {listed(units, 5)}."] if units else []

    def lacks_label(self, name: str) -> np.ndarray:
        return are_missing(self.cells(name))

    def rules(self) -> np.ndarray:
        """Marks the rows of nothing but dashes, such as one that underlines the names."""
        marks = np.isin(self._cells[:, 0].astype("U1"), list("-–—"))
        marks[marks] = [all(cell and not cell.strip("-–—") for cell in row) for row in self._cells[marks]]
        return marks

    def without(self, rows: np.ndarray) -> "Table":
        """Leaves out the marked rows. The others keep their numbers."""
        numbers = np.array(self._row_numbers)[~rows].tolist()
        names = None if self.row_names is None else self.row_names[~rows]
        if not numbers:
            raise InputError(f"Every row of {self.path} has a value missing. Check its columns.")
        return replace(self, _cells=self._cells[~rows], _row_numbers=numbers, row_names=names)

    def without_columns(self, names: Sequence[str]) -> "Table":
        if not names:
            return self
        left_out = {self._position(name) for name in names}
        kept = [place for place in range(len(self.columns)) if place not in left_out]
        columns = [self.columns[place] for place in kept]
        return replace(self, columns=columns, _cells=self._cells[:, kept], is_named=True)

    def with_cells(self, name: str, replacements: dict[str, str]) -> "Table":
        """A table of this one column, with some spellings replaced."""
        cells = np.array([[replacements.get(cell, cell)] for cell in self.cells(name).tolist()], dtype=object)
        return replace(self, columns=[name], _cells=cells)

    def numbers(self, name: str, **options: Any) -> np.ndarray:
        """A column as finite float64 values. The options are those of `matrix`."""
        return self.matrix([name], **options)[:, 0]

    def matrix(
        self,
        names: Sequence[str],
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        whole: bool = False,
        missing: bool = False,
    ) -> np.ndarray:
        """Finite float64 values, [rows, len(names)]. The bounds are inclusive.

        With `missing`, a cell that is empty or holds a marker such as NA is NaN, and one of 'inf' is infinite.
        """
        cells = self._cells.take([self._position(name) for name in names], axis=1)
        special = {}
        if missing and plain_numbers(cells) is None:
            spellings = dict.fromkeys(cells.ravel().tolist())
            special = {cell: np.nan for cell in spellings if NO_NUMBER.fullmatch(cell)}
            special |= {cell: float(cell) for cell in spellings if _INFINITE.fullmatch(cell)}
            places = {cell: cells == cell for cell in special}
            for place in places.values():
                cells[place] = "1"
        values = plain_numbers(cells)
        # A point is a decimal point unless the file shows signs of another convention.
        if values is None or (self._foreign and _has(".", cells)):
            values = self._parse(cells, names)

        def require(valid: np.ndarray, cause: str) -> None:
            if not valid.all():
                row, column = np.argwhere(~valid)[0]
                self._refuse(row, names[column], f"{cause}. Correct it or delete the row.")

        require(np.isfinite(values), "is too large to be a finite number")
        if whole:
            require(values == np.floor(values), "is not a whole number")
        if minimum is not None:
            require(values >= minimum, f"is below the minimum of {minimum:.15g}")
        if maximum is not None:
            require(values <= maximum, f"is above the maximum of {maximum:.15g}")
        for cell, value in special.items():
            values[places[cell]] = value
        return values

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.columns):
            positions.setdefault(name_key(name), []).append(position)
        return positions

    @cached_property
    def _foreign(self) -> bool:
        return self._semicolons or _has(",", self._cells)

    @cached_property
    def _notation(self) -> Notation:
        return Notation(set(self._cells.flat), semicolons=self._semicolons)

    def _parse(self, cells: np.ndarray, names: Sequence[str]) -> np.ndarray:
        flat = cells.ravel().tolist()
        values = dict.fromkeys(flat, 0.0)  # Each spelling is read once, in the file's order.
        for cell in values:
            try:
                values[cell] = self._notation.value(cell)
            except ValueError as error:
                row, column = divmod(flat.index(cell), len(names))
                self._refuse(row, names[column], str(error))
        return np.fromiter(map(values.get, flat), np.float64).reshape(cells.shape)

    def _position(self, name: str) -> int:
        positions = self._positions.get(name_key(name))
        if not positions:
            raise InputError(f"{self.path} has no column '{name}'. {suggest(name, self.columns)}")
        if len(positions) > 1:
            raise InputError(f"{self.path} has {len(positions)} columns named '{name}'. Rename all but one.")
        return positions[0]

    def _refuse(self, row: int, name: str, problem: str) -> NoReturn:
        cell = self._cells[row, self._position(name)]
        shown = cell if len(cell) <= 40 else cell[:40] + "..."
        message = f"{shown!r} {problem}" if cell else "the value is missing. Fill it in or delete the row."
        raise InputError(f"{self.where(row, name)}: {message}") from None


def _has(character: str, cells: np.ndarray) -> bool:
    return character in "".join(cells.ravel().tolist())


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and searching a million of them for some takes longer than reading them."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@_collector_paused()
def read_table(
    path: Path | str, *, header: bool | None = True, expected: Sequence[str] = (), heeds_all: bool = True
) -> Table:
    """Read a table with at least one row of data.

    `expected` are names the caller may ask for. They need not all be there: they only help to find
    the separator, and the header under any titles. With `header=False` the columns are named "1",
    "2", ... and lines of words above the numbers are skipped. With None, the rows decide.
    A row of units under the names is set aside. `heeds_all` is False for a run from before edition 4.
    """
    path = Path(path)
    keys = {name_key(name) for name in expected} if header is not False else set()
    rows, separator = read_rows(path, keys)
    if not rows:
        raise InputError(f"{path} is empty. Give a table with at least one row of data.")
    if header is None:
        header = has_names(rows, keys) or (heeds_all and has_names_higher_up(rows))
    all_rows = rows
    head, rows = split_header(rows, keys, path) if header else (None, skip_titles(rows))
    if head and heeds_all:
        refuse_data_above(head, all_rows, path)
    if not rows:
        raise InputError(f"{path} has no data under its column names. Add at least one row.")
    refuse_totals(rows, path)
    has_units = head and heeds_all and are_units(rows[0], rows[1:])
    units, rows = (rows[0].cells, rows[1:]) if has_units else ([], rows)
    columns, cells, row_names = to_grid(head, rows, path, ragged=not separator)
    named = zip(head.cells if head else [], (unit.strip("()[] ") for unit in units), strict=False)
    unit_of = {name.removeprefix("# "): unit for name, unit in named if name and not NO_NUMBER.fullmatch(unit)}
    return Table(path, columns, cells, [row.number for row in rows], separator == ";", row_names, header, unit_of)
