"""The one reader for users' tables: delimited text or .xlsx, of up to 1 GiB (unpacked)."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NoReturn
from unicodedata import normalize

import numpy as np

from ...support.errors import InputError, suggest
from .table_layout import MISSING, refuse_totals, skip_titles, split_header, to_grid
from .table_numbers import Notation, plain_numbers
from .table_rows import name_key, read_rows


class Table:
    """Cells by column name. Every error names the cell as the user sees it in their file."""

    def __init__(
        self, path: Path, columns: list[str], cells: np.ndarray, row_numbers: list[int], separator: str
    ) -> None:
        self.path = path
        self.columns = columns
        self._cells = cells
        self._row_numbers = row_numbers
        self._semicolons = separator == ";"
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(columns):
            self._positions.setdefault(name_key(name), []).append(position)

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

    def text(self, name: str) -> np.ndarray:
        """A column as trimmed strings, none of them empty or a marker such as NaN or #N/A."""
        cells = self._cells[:, self._position(name)]
        texts = cells.tolist()
        # Each spelling is looked at once. macOS spells accents as separate marks.
        spellings = {cell: normalize("NFC", cell) for cell in dict.fromkeys(texts)}
        for cell in spellings:
            # 'NA' may be a label, as for sodium or noradrenaline.
            if MISSING.fullmatch(cell) and cell.casefold() != "na":
                self._refuse(texts.index(cell), name, "stands for a missing value. Fill it in or delete the row.")
        return np.array([spellings[cell] for cell in texts])

    def numbers(
        self,
        name: str,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        whole: bool = False,
        positive: bool = False,
    ) -> np.ndarray:
        """A column as finite float64 values. The options are those of `matrix`."""
        return self.matrix([name], minimum=minimum, maximum=maximum, whole=whole, positive=positive)[:, 0]

    def matrix(
        self,
        names: Sequence[str],
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        whole: bool = False,
        positive: bool = False,
    ) -> np.ndarray:
        """Finite float64 values, [rows, len(names)]. The bounds are inclusive; `positive` excludes 0."""
        cells = self._cells.take([self._position(name) for name in names], axis=1)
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
        if positive:
            require(values > 0, "is not greater than 0")
        if minimum is not None:
            require(values >= minimum, f"is below the minimum of {minimum:.15g}")
        if maximum is not None:
            require(values <= maximum, f"is above the maximum of {maximum:.15g}")
        return values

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
def read_table(path: Path | str, *, header: bool = True, expected: Sequence[str] = ()) -> Table:
    """Read a table with at least one row of data.

    `expected` are names the caller may ask for. They need not all be there: they only help to find
    the separator, and the header under any titles. With `header=False` the columns are named "1",
    "2", ... and lines of words above the numbers are skipped.
    """
    path = Path(path)
    keys = {name_key(name) for name in expected} if header else set()
    rows, separator = read_rows(path, keys)
    if not rows:
        raise InputError(f"{path} is empty. Give a table with at least one row of data.")
    head, rows = split_header(rows, keys, path) if header else (None, skip_titles(rows))
    if not rows:
        raise InputError(f"{path} has no data under its column names. Add at least one row.")
    refuse_totals(rows, path)
    columns, cells = to_grid(head, rows, path, ragged=not separator)
    return Table(path, columns, cells, [row.number for row in rows], separator)
