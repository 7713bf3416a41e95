"""What the wiring functions share: their random numbers, and the note that they leave for the projection.

A wiring function knows only sizes and places. Whether its sources and targets are the same cells, and how many
branches those have, is known once there is a network. So `source` and `branch` carry a note of their origin there.
"""

import hashlib
import zlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np

from ...support.errors import InputError, users_line
from ...support.seeding import generator
from ...support.values import numbers_of

C = TypeVar("C", bound=Mapping[str, Any])


def whole_number(what: str, given: Any, least: int) -> int:
    number = given if type(given) is int else numbers_of(given, what)
    if np.ndim(number) or not least <= number < np.inf or number != int(number):
        raise InputError(f"{what} cannot be {given}. Give a whole number, and at least {least}.{users_line()}")
    return int(number)


def generator_of(seed: int, *arguments: Any) -> np.random.Generator:
    """The same stream for equal arguments, and an independent one for any others."""
    key = hashlib.sha256()
    for each in arguments:
        if isinstance(each, str | range):
            key.update(repr(each).encode())
            continue
        array = np.asarray(each)
        with np.errstate(over="ignore"):
            # In float32, so that neither a float's type nor its last digit counts. Adding 0 turns -0 into 0.
            plain = array.astype("<f4") + 0 if array.dtype.kind == "f" else array.astype("<i8")
        key.update(repr(array.shape).encode() + plain.tobytes())
    return generator(whole_number("The seed", seed, least=0), "wiring", int.from_bytes(key.digest()))


def checksum(*columns: np.ndarray) -> int:
    """Tells whether values have changed. A change of their type alone does not count."""
    total = 0
    for values in columns:
        plain = np.ascontiguousarray(values, np.float32 if values.dtype.kind == "f" else np.int64)
        total = zlib.crc32(plain.data, total)
    return total


class Code:
    """A user's function, which copies share. It is None after a file or a pickle, since those cannot hold it."""

    def __init__(self, function: Callable[..., Any] | None, users_part: Any = None) -> None:
        self.function, self.users_part = function, users_part or function

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Code, (None,)


class Origin(NamedTuple):
    again: Code
    """Draws the wiring anew without self-contacts, given the number of branches of a cell."""
    own_branches: int
    """How many branches were taken to be each source's own, and were left out. It is 0 with self-contacts."""
    has_left_out: bool
    """Whether that ruled out any pair."""
    of_ends: dict[str, Code]
    """For the probability, the weight and the delay, if the wiring has them: their values for any ends."""
    checksums: dict[str, int]
    """Of each array, as it was drawn."""


class Drawn(np.ndarray):
    """An array with a note of its origin. Its parts and copies keep that, and what is computed from it does not."""

    origin: Origin | None

    def __array_finalize__(self, other: Any) -> None:
        self.origin = getattr(other, "origin", None)

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        plain = array.view(np.ndarray)
        return plain if plain.ndim else plain[()]

    def __reduce__(self) -> Any:
        return _drawn, (np.asarray(self), self.origin)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.__reduce__()

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _drawn(values: np.ndarray, origin: Origin) -> Drawn:
    drawn = values.view(Drawn)
    drawn.origin = origin
    return drawn


def origin_of(source: Any, branch: Any) -> Origin | None:
    """If only the sources come from a wiring, all that its note still says is that the delays go with the places."""
    origin = source.origin if isinstance(source, Drawn) else None
    if origin is None or (isinstance(branch, Drawn) and branch.origin is origin):
        return origin
    of_ends = {name: code for name, code in origin.of_ends.items() if name == "delay_ms"}
    return origin._replace(own_branches=0, of_ends=of_ends)


def noted(
    contacts: C,
    again: Callable[[int], Any],
    own_branches: int,
    has_left_out: bool,
    of_ends: Mapping[str, Code] | None = None,
) -> C:
    """The contacts, with their origin on `source` and `branch`."""
    checksums = {name: checksum(values) for name, values in contacts.items()}
    origin = Origin(Code(again), own_branches, has_left_out, dict(of_ends or {}), checksums)
    return cast(C, {**contacts, **{end: _drawn(contacts[end], origin) for end in ("source", "branch")}})
