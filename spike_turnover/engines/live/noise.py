"""The random numbers that models draw from the clock. Like those of draws.py, they come from a counter.

The trial's seed, the step and a purpose give a key, and the key and the number of the cell, branch or synapse give the
draw. The purpose stands for the part that draws, and for the name that it gives.
"""

import hashlib
import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...compiler import LANES, Call, Code, compiled, padded
from ...compiler.registers import FLOAT, SHORT, Typed
from ...equations import log, sqrt
from ...equations.vocabulary import OPERATIONS
from .draws import hashed, scrambled

# The constants of the generator SplitMix64 (Steele, Lea & Flood 2014), as signed numbers.
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_MIXERS = ((30, 0xBF58476D1CE4E5B9 - 2**64), (27, 0x94D049BB133111EB - 2**64))
_TERMS_OF_SINE = 6


def purpose_of(part: str, draw: str) -> np.ndarray:
    """`part` is a key such as "cells.soma", and `draw` one of its inputs, such as "draw.normal.voltage"."""
    digest = hashlib.blake2b(f"{part} {draw}".encode(), digest_size=8).digest()
    return np.array([int.from_bytes(digest, signed=True)], np.int64)


def _mixed(bits: Any) -> Any:
    for shift, factor in _MIXERS:
        bits = (bits ^ (bits >> shift)) * factor
    return bits ^ (bits >> 31)


def _uniform(bits: Any, used_bits: int) -> Any:
    """The middle of one of many equal parts of the range from 0 to 1."""
    return ((bits >> (32 - used_bits)).to(FLOAT) + 0.5) * 2.0**-used_bits


def write_draw(draw: str, seed: Any, purpose: Any, step: Any, numbers: Any) -> Any:
    """The input `draw` in float32, for one member's number or a vector of them."""
    key = _mixed(_mixed(_mixed(seed) ^ purpose) + step * _GOLDEN)
    bits = hashed(numbers.to(SHORT), key.to(SHORT), (key >> 32).to(SHORT))
    if draw.startswith("draw.uniform."):
        return _uniform(bits, 23)  # with more, the highest would be rounded to 1
    # The method of Box and Muller. The sine over half a turn has the distribution of that over a whole one.
    radius = sqrt(-2.0 * log(_uniform(bits, 31)))
    angle = (_uniform(scrambled(bits + key.to(SHORT)), 23) - 0.5) * math.pi
    series: Any = 0.0
    for term in reversed(range(_TERMS_OF_SINE)):
        series = series * (angle * angle) + (-1) ** term / math.factorial(2 * term + 1)
    return radius * angle * series


def drawn(part: str, draw: str, seeds: Tensor, step: int, members: int) -> Tensor:
    """One step's numbers for all members of a part, as [trials, members] on the device of the seeds."""
    if not seeds.is_cpu:
        numbers = _Bits(torch.arange(members, device=seeds.device))
        purpose, steps = int(purpose_of(part, draw)[0]), _Bits(seeds.new_full((), step))
        found: Tensor = write_draw(draw, _Bits(seeds[:, None]), purpose, steps, numbers)
        return found
    values = np.empty((len(seeds), padded(members)), np.float32)
    arrays = {"values": values, "seeds": np.ascontiguousarray(seeds.numpy()), "purpose": purpose_of(part, draw)}
    kind = draw[: draw.index(".", len("draw.")) + 1]
    Call(compiled(_write_all, kind), arrays, {"trials": len(seeds), "members": padded(members)})(step)
    return torch.from_numpy(values[:, :members])


class _Bits(Typed):
    """A tensor of whole numbers that shifts as compiled code does, which brings in zeros and not the sign."""

    def __init__(self, values: Tensor) -> None:
        self.values = values

    def to(self, element: Any) -> Any:
        return self.values.float() if element == FLOAT else _Bits(self.values.int())

    def apply(self, operation: str, *operands: Any) -> "_Bits":
        left, right = (x.values if isinstance(x, _Bits) else x for x in operands)
        if operation == "right":
            return _Bits(left >> right & (1 << 8 * left.element_size() - right) - 1)
        return _Bits(left ^ right if operation == "xor" else OPERATIONS[operation](left, right))


def _write_all(code: Code, draw: str) -> None:
    members, purpose = code.whole("members"), code.table("purpose", "int64")[0]
    with code.loop(0, code.whole("trials")) as trial, code.loop(0, members, LANES) as first:
        numbers = code.lane_numbers() + first.to(SHORT)
        values = write_draw(draw, code.table("seeds", "int64")[trial], purpose, code.index, numbers)
        code.array("values").set_vector(trial * members + first, values)
