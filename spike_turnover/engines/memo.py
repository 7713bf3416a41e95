"""Keeping what is costly to make, for as long as that from which it was made stays the same."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from ..compiler import LANES, Call, Code, aligned_zeros, compiled
from ..network import Synapses

T = TypeVar("T")
# To notice an edit, a buffer up to this length is copied. Of a longer one, a checksum is kept.
_COPIED_UP_TO = 2**17
_ODD_FACTOR = 0x5BD1E995
_LONG_FACTORS = 0x2545F4914F6CDD1D, 0x5851F42D4C957F2D


class Memo:
    """Keeps the last result of each kind, and makes it anew only when its basis, what it is made from, has changed."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Any, Any]] = {}

    def __call__(self, kind: Hashable, basis: Any, make: Callable[[], T]) -> T:
        kept = self._kept.get(kind)
        if kept is None or kept[0] != basis:
            kept = self._kept[kind] = basis, make()
        made: T = kept[1]
        return made

    def put(self, kind: Hashable, value: Any) -> None:
        self._kept[kind] = None, value

    def take(self, kind: Hashable) -> Any:
        """What was `put`, once. Otherwise None."""
        return self._kept.pop(kind, (None, None))[1]


class Same:
    """A basis that equals only one of the very same object."""

    def __init__(self, what: object) -> None:
        self._what = what

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other._what is self._what


def contents_of(synapses: Synapses, *buffers: str) -> tuple[Any, ...]:
    """A basis that changes whenever one of these buffers does.

    It is made of their contents, as torch's version counter misses an edit through `.data` or `.numpy()`.
    """
    return synapses.gain, *(synapses._buffers.fact(name, _contents) for name in buffers)


def _contents(tensor: Tensor | None) -> Any:
    if tensor is None:
        return None
    return tensor.dtype, _summary(tensor.detach().numpy()) if tensor.is_cpu else _checksum_on_device(tensor)


def _checksum_on_device(floats: Tensor) -> Any:
    """The sum of a hash of each 32 bits and their place."""
    words = floats.detach().contiguous().view(torch.int32)
    mixed = torch.arange(len(words), device=words.device).bitwise_left_shift_(32).add_(words)
    for factor in _LONG_FACTORS:
        mixed.mul_(factor).bitwise_xor_(mixed >> 32 & 0xFFFFFFFF)
    return len(words), int(mixed.sum())


def _summary(values: np.ndarray) -> Any:
    """A copy or, where that would cost much memory, a checksum that any one changed value changes."""
    if len(values) <= _COPIED_UP_TO:
        return values.tobytes()
    plain, sums = np.ascontiguousarray(values).view(np.uint8), aligned_zeros(LANES, np.uint32)
    whole = len(plain) // (4 * LANES) * LANES
    Call(compiled(_write_checksum), {"words": plain[: 4 * whole].view(np.uint32), "sums": sums})(whole)
    return whole, sums.tobytes(), plain[4 * whole :].tobytes()


def _write_checksum(code: Code) -> None:
    sums = code.variable(code.array("sums", "uint32").vector(0))
    with code.loop(0, code.index, LANES) as place:
        mixed = (sums.value + code.table("words").vector(place)) * _ODD_FACTOR
        sums.value = mixed << 13 | mixed >> 19
    code.array("sums", "uint32").set_vector(0, sums.value)
