"""A rate or a current that may differ between cells and over time."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from ...network.spikes.steps import own_sampling_ms, steps_in
from ...support.errors import InputError
from ...support.values import numbers_of
from .kinds import Current, Poisson, refuse_unread_labels

_VALUES_CHECKED_AT_ONCE = 2**20


class Timing(NamedTuple):
    """Where the rows of a table, or the intervals of a function, lie. Both fields are in steps, whole or not."""

    start: float
    length: float

    def rows_at(self, step: Any) -> Any:
        """How many rows have passed when a step begins."""
        rows = (step - self.start) / self.length
        is_at_an_edge = abs(rows - np.rint(rows)) <= 1e-6 / max(self.length, 1) + 1e-14 * abs(rows)
        return np.where(is_at_an_edge, np.rint(rows), rows)

    def rows_in(self, first_step: int, end_step: int) -> range:
        """Those that some steps touch."""
        if self.is_whole:
            first, end = (first_step - self.start) // self.length, -((self.start - end_step) // self.length)
        else:
            first, end = math.floor(self.rows_at(first_step)), math.ceil(self.rows_at(end_step))
        return range(max(int(first), 0), max(int(end), 0))

    def first_step_of(self, row: int) -> int:
        step = math.floor(self.start + row * self.length)
        return step if self.rows_in(step, step + 1).stop > row else step + 1

    @property
    def is_whole(self) -> bool:
        return self.start % 1 == 0 and self.length % 1 == 0

    def means(self, rows: np.ndarray, first_step: int, steps: int) -> np.ndarray:
        """The mean over each step, as [1 or steps, columns]. `rows` are those that `rows_in` names."""
        first_row = self.rows_in(first_step, first_step + steps).start
        if len(rows) == 1 and first_step >= self.start:
            return rows
        if self.is_whole:
            row = (np.arange(first_step, first_step + steps) - int(self.start)) // int(self.length)
            values = rows[row.clip(0) - first_row]
            return values if row[0] >= 0 else values * (row >= 0)[:, None]
        # A running sum would be quicker, but its roundoff would depend on where the run is cut.
        edges = self.rows_at(np.arange(first_step, first_step + steps + 1))
        begin, end, means = edges[:-1], edges[1:], np.zeros((steps, rows.shape[1]))
        for further in range(math.ceil(1 / self.length) + 1):
            row = np.floor(begin).clip(0) + further
            share = (np.minimum(end, row + 1) - np.maximum(begin, row)).clip(0) / (end - begin)
            means += share[:, None] * rows[(row.astype(np.int64) - first_row).clip(0, len(rows) - 1)]
        return means


class Varying:
    """`what` names it in messages. `size` is the number of cells or inputs."""

    def __init__(self, what: str, given: Poisson | Current, size: int, step_ms: float) -> None:
        self.what, self.size, self.step_ms = what, size, step_ms
        if isinstance(given, Poisson):
            self.value, self._unit, self._limits = given.rate_hz, "Hz", (0.0, 1000 / step_ms)
        else:
            self.value, self._unit, self._limits = given.current_pa, "pA", (-sys.float_info.max, sys.float_info.max)
        self._is_number = type(self.value) in (int, float) and self._limits[0] <= self.value <= self._limits[1]
        if not self._is_number:
            refuse_unread_labels(self.value, what)
        start, length = steps_in("start_ms", given.start_ms, step_ms), None
        if given.every_ms is not None:
            length = steps_in("every_ms", given.every_ms, step_ms)
            if length <= 0:
                raise InputError(f"every_ms cannot be {length * step_ms:g}. Give a time in ms above 0.")
        if sampling_ms := not self._is_number and own_sampling_ms(self.value, what, reads_named_index=length is None):
            own_start, own_length = (steps_in(what, each_ms, step_ms) for each_ms in sampling_ms)
            if length and not math.isclose(length, own_length, rel_tol=1e-4):
                raise InputError(f"{what} has a sample every {sampling_ms[1]:g} ms. Leave out every_ms.")
            start, length = start + own_start, length or own_length
        self.timing = Timing(start, length or 1)
        self._is_table = length is not None and not callable(self.value)
        self._is_steady = length is None and not callable(self.value)
        self._steady = np.array([[self.value if self._is_number else 0]], float)
        self.take_edits()

    def take_edits(self) -> None:
        if self._is_steady and not self._is_number:
            self._steady = self._checked(numbers_of(self.value, self.what, self._unit)[None])

    @property
    def values_per_step(self) -> int:
        """How many numbers `over` may need for each step."""
        return 0 if self._is_steady and not self.timing.start else self.size * math.ceil(1 / self.timing.length)

    def require_to_serve(self, first_step: int, end_step: int) -> None:
        """Refuses a table that is too short for a run, or has a bad value in it."""
        if not self._is_table:
            return
        try:
            length = len(self.value)
        except TypeError:
            length = 0
        if not length:
            raise InputError(f"{self.what} has every_ms, and no rows. Give a table or a function, or no every_ms.")
        self._rows(range(1))
        needed = self.timing.rows_in(first_step, end_step)
        if needed.stop > length:
            end_ms = (self.timing.start + length * self.timing.length) * self.step_ms
            raise InputError(
                f"{self.what} ends at {end_ms:.10g} ms, and the run at {end_step * self.step_ms:.10g}. "
                "Give the table more rows, or let it begin later with start_ms=simulation.time_ms."
            )
        at_once = max(_VALUES_CHECKED_AT_ONCE // max(self.size, 1), 1)
        for first in range(0, len(needed), at_once):
            self._rows(needed[first : first + at_once])

    def over(self, first_step: int, steps: int) -> np.ndarray:
        """The values in some steps, as [1 or steps, 1 or size]."""
        if self._is_steady and first_step >= self.timing.start:
            return self._steady
        if not (rows := self.timing.rows_in(first_step, first_step + steps)):
            return np.zeros((1, 1))
        if self._is_steady:
            since_start = np.arange(first_step + 1, first_step + steps + 1) - self.timing.start
            return np.asarray(self._steady * since_start.clip(0, 1)[:, None])
        return self.timing.means(self._rows(rows), first_step, steps)

    def _rows(self, rows: range) -> np.ndarray:
        """Only these rows are converted, so that a short run on a long table is quick."""
        try:
            part = getattr(self.value, "iloc", self.value)[rows.start : rows.stop]
        except (TypeError, KeyError):
            part = self.value
        return self._checked(numbers_of(part, self.what, self._unit))

    def as_row(self, value: Any) -> Any:
        """The value for one time, checked, as a number or as an array of its own."""
        if isinstance(value, float | int) and self._limits[0] <= value <= self._limits[1]:
            return value
        row = self._checked(numbers_of(value, self.what, self._unit)[None])[0]
        return row if len(row) != 1 else row.item()

    def _checked(self, rows: np.ndarray) -> np.ndarray:
        if rows.shape[1:] not in ((), (1,), (self.size,)):
            raise InputError(
                f"{self.what} has the shape {list(rows.shape[1:])} at one time. Give one number, or {self.size}. "
                "A table with a row for each time needs every_ms."
            )
        rows, (lowest, highest) = rows.reshape(len(rows), -1).astype(float), self._limits
        if not (is_inside := (rows >= lowest) & (rows <= highest)).all():
            remedy = f"Give 0 to {highest:g} Hz, or use a Background." if self._unit == "Hz" else "Give finite numbers."
            raise InputError(f"{self.what} cannot be {rows[~is_inside][0]:g}. {remedy}")
        return rows
