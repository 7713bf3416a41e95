"""Changing a few values of a large array so that it can be undone, without a copy of the whole."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any


class Journal:
    def __init__(self) -> None:
        self._undoing: list[Callable[[], Any]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has nothing to undo."""
        return Journal, ()

    def put(self, array: Any, places: Any, values: Any) -> None:
        """`array[places] = values`, for an array or a tensor. `places` is a list of positions, and not a slice."""
        if self._undoing is not None:
            self._undoing.append(partial(array.__setitem__, places, array[places]))
        array[places] = values

    @contextmanager
    def undone_on_error(self) -> Iterator[None]:
        is_outermost = self._undoing is None
        undoing = self._undoing = [] if self._undoing is None else self._undoing
        count_before = len(undoing)
        try:
            yield
        except BaseException:
            while len(undoing) > count_before:
                undoing.pop()()
            raise
        finally:
            if is_outermost:
                self._undoing = None
