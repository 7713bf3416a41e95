"""A rate or a current that may differ between cells and over time."""

import math
from typing import Any

import numpy as np

from ...network.rewiring import on_host
from ...support.errors import InputError
from ..durations import whole_steps
from .kinds import Current, Poisson


class Varying:
    """`what` names it in messages. `size` is the number of cells or inputs. No value may be outside the `limits`."""

    def __init__(
        self, what: str, given: Poisson | Current, size: int, step_ms: float, limits: tuple[float, float]
    ) -> None:
        self._what, self._size, self._step_ms, self._limits = what, size, step_ms, limits
        value = given.rate_hz if isinstance(given, Poisson) else given.current_pa
        self._first_step = whole_steps("start_ms", given.start_ms, step_ms, least=0)
        self._row_steps = 1 if given.every_ms is None else whole_steps("every_ms", given.every_ms, step_ms)
        self._function = value if callable(value) else None
        self._is_table = not self._function and given.every_ms is not None
        self._rows = np.zeros((1, 1))
        if self._is_table:
            self._rows = on_host(value, what)
            self._checked(self._rows[:1])
        elif not self._function:
            self._rows = self._checked(on_host(value, what)[None])

    @property
    def values_per_step(self) -> int:
        """How many numbers `over` may give for each step."""
        is_steady = not (self._function or self._is_table or self._first_step)
        return 0 if is_steady else self._size

    def require_to_reach(self, end_step: int) -> None:
        table_end = self._first_step + len(self._rows) * self._row_steps
        if self._is_table and end_step > table_end:
            raise InputError(
                f"{self._what} ends at {table_end * self._step_ms:g} ms, and the run at {end_step * self._step_ms:g}. "
                "Give the table more rows, or let it begin later with start_ms=simulation.time_ms."
            )

    def over(self, first_step: int, steps: int) -> np.ndarray:
        """The values in some steps, as [1 or steps, 1 or size]."""
        since_start = np.arange(first_step, first_step + steps) - self._first_step
        if since_start[-1] < 0:
            return np.zeros((1, 1))
        row = since_start.clip(0) // self._row_steps
        if self._function:
            rows = self._asked(range(row[0], row[-1] + 1))
        else:
            rows = self._checked(self._rows[row[0] : row[-1] + 1]) if self._is_table else self._rows
        values = rows[row - row[0]] if len(rows) > 1 else rows
        return values if since_start[0] >= 0 else values * (since_start >= 0)[:, None]

    def _asked(self, rows: range) -> np.ndarray:
        assert self._function
        results: list[Any] = []
        for row in rows:
            time_ms = round((self._first_step + row * self._row_steps) * self._step_ms, 9)
            try:
                result = self._function(time_ms)
            except Exception as error:
                raise InputError(
                    f"{self._what} failed for the time {time_ms:g} ms ({type(error).__name__}: {error}). "
                    "Mend the function. The simulation can go on from where it stopped."
                ) from error
            # A copy, since the function may give the same array again with other values.
            results.append(result if isinstance(result, float | int) else on_host(result, self._what).copy())
        if not all(isinstance(each, float | int) for each in results):
            results = [np.broadcast_to(self._fitting(np.asarray(each)[None]), (1, self._size))[0] for each in results]
        return self._checked(np.array(results))

    def _fitting(self, rows: np.ndarray) -> np.ndarray:
        if not len(rows) or rows.shape[1:] not in ((), (1,), (self._size,)):
            raise InputError(
                f"{self._what} has the shape {list(rows.shape[1:])} at one time. Give one number, or {self._size}. "
                "A table with a row for each time needs every_ms."
            )
        return rows.reshape(len(rows), -1)

    def _checked(self, rows: np.ndarray) -> np.ndarray:
        rows, (lowest, highest) = self._fitting(rows).astype(float), self._limits
        if (outside := rows[~(np.isfinite(rows) & (rows >= lowest) & (rows <= highest))]).size:
            remedy = f"Give 0 to {highest:g} Hz, or use a Background." if highest < math.inf else "Give finite numbers."
            raise InputError(f"{self._what} cannot be {outside[0]:g}. {remedy}")
        return rows
