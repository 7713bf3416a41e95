"""Prepared examples know what they were made from, so that they can be prepared again once an encoding has grown.

They know it only within one process: no pickle and no file holds an origin.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...config.preparation import PreparationConfig
from ..readers.examples import Examples


class Source(NamedTuple):
    examples: Examples
    preparation: PreparationConfig
    is_new: bool
    """Whether it came through `prepare`, and so is not the data that the preparation was fitted to."""


@dataclass(frozen=True, eq=False)
class Origin:
    sources: tuple[Source, ...]
    rows: np.ndarray
    """For each prepared example, its place among the examples of all sources."""

    @classmethod
    def joined(cls, origins: Sequence[Self | None]) -> Self | None:
        sources: list[Source] = []
        rows = []
        for origin in origins:
            if origin is None:
                return None
            rows.append(origin.rows + sum(len(source.examples) for source in sources))
            sources += origin.sources
        return cls(tuple(sources), np.concatenate(rows))

    def __getitem__(self, which: Any) -> Self:
        return type(self)(self.sources, np.atleast_1d(self.rows[which]))

    def pieces(self) -> Iterator[tuple[Source, np.ndarray]]:
        """Each source with only the examples that are in use, and their places among the prepared ones."""
        first = 0
        for source in self.sources:
            places = np.flatnonzero((self.rows >= first) & (self.rows < first + len(source.examples)))
            if len(places):
                yield source._replace(examples=source.examples.subset(self.rows[places] - first)), places
            first += len(source.examples)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


class Prepared(np.ndarray):
    """Intensities with their origin. A choice of whole examples keeps it, and anything else that is done loses it."""

    origin: Origin | None = None

    @classmethod
    def of(cls, intensities: np.ndarray, origin: Origin | None) -> np.ndarray:
        if origin is None:
            return intensities
        prepared = intensities.view(cls)
        prepared.origin = origin
        return prepared

    def __getitem__(self, which: Any) -> Any:
        chosen = np.asarray(self)[which]
        are_whole_examples = not isinstance(which, tuple) and np.shape(chosen)[1:] == self.shape[1:]
        return self.of(chosen, self.origin[which]) if self.origin and are_whole_examples else chosen

    def __setitem__(self, which: Any, values: Any) -> None:
        self.origin = None
        super().__setitem__(which, values)

    def copy(self, order: Any = "C") -> Any:
        return self.of(np.asarray(self).copy(order), self.origin)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)


def origin_of(examples: Any) -> Origin | None:
    origin = getattr(examples, "origin", None)
    return origin if isinstance(origin, Origin) else None
