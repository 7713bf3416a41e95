"""Random input, drawn from a counter: the seed, a purpose, the step, and the number of the cell or the input.

No generator has a state. So a draw is the same however a run is cut into parts, and on any engine or thread.

The seed, the purpose and the step give two keys. The keys and the number give a "draw": a whole number that is spread
evenly from 0 to below 2³¹. A chance becomes a threshold, which a draw exceeds with that chance.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...compiler import LANES, Call, Code, compiled, padded
from ...compiler.registers import SHORT
from ...support.seeding import generator

_DRAWS, _KEPT_KEYS = 2**31, 1000
# A Poisson count lies within this many standard deviations of its mean, plus as many spikes, in all but 10⁻¹⁴ of draws.
_POISSON_REACH = 8
# Once a threshold is exceeded with less than this chance, the higher ones are looked at only if it was.
_SELDOM = 5e-4


class Bombardment(NamedTuple):
    """A Poisson number of spikes onto each cell of a population, in each step of a run."""

    population: str
    projection: str | None
    """The projection whose receptors or named input take the spikes. With None they are jumps in the soma's voltage."""
    amount: float
    """The weight, or the jump in mV, of one spike."""
    keys: np.ndarray
    least: int
    """No cell ever gets fewer."""
    thresholds: np.ndarray
    """A cell gets one more spike for each of its thresholds that its draw exceeds: [thresholds, 1 or cells]."""

    def arguments(self, name: str) -> dict[str, Any]:
        """What `write_count` reads."""
        rows, cell_stride = _in_vectors(self.thresholds)
        arrays = {"keys": self.keys, "thresholds": rows}
        sizes = {"least": self.least, "end": rows.size, "row": rows.shape[1], "cell_stride": cell_stride}
        often_exceeded = int((self.thresholds < _DRAWS * (1 - _SELDOM)).any(axis=1).sum())
        sizes["usual_rows"] = min(often_exceeded + 1, len(rows))
        return {f"{name}.{key}": value for key, value in (arrays | sizes).items()}

    def counts(self, cells: int) -> np.ndarray:
        """The spikes that each cell gets, as [steps, cells]."""
        counts = np.empty((len(self.keys), padded(cells)), np.float32)
        sizes = {"counts": counts, "steps": len(counts), "cells": padded(cells)}
        Call(compiled(_write_all_counts), self.arguments("background"), sizes)()
        return counts[:, :cells]


def keys_of(seed: int, purpose: str, first_step: int, steps: int) -> np.ndarray:
    """The keys of some steps, as uint32 [steps, 2]. They are outputs of NumPy's PCG64, which can jump to any step."""
    block, first = divmod(first_step, _KEPT_KEYS)
    if first + steps <= _KEPT_KEYS:
        return _kept_keys(seed, purpose, block)[first : first + steps]
    return _drawn_keys(seed, purpose, first_step, steps)


def _drawn_keys(seed: int, purpose: str, first_step: int, steps: int) -> np.ndarray:
    stream: Any = generator(seed, purpose).bit_generator
    keys: np.ndarray = stream.advance(first_step).random_raw(steps).astype("<u8").view("<u4").reshape(steps, 2)
    return keys


@lru_cache(256)
def _kept_keys(seed: int, purpose: str, block: int) -> np.ndarray:
    """For short stretches, in which starting the generator would take longer than the steps."""
    return _drawn_keys(seed, purpose, block * _KEPT_KEYS, _KEPT_KEYS)


def thresholds_of(chances: np.ndarray) -> np.ndarray:
    thresholds: np.ndarray = (_DRAWS - 1 - np.round(chances * _DRAWS)).astype(np.int32)
    return thresholds


def poisson_thresholds(means: np.ndarray) -> tuple[int, np.ndarray]:
    """The `least` and the `thresholds` of a `Bombardment` with these mean counts."""
    from scipy.special import pdtrc

    reach = _POISSON_REACH * (np.sqrt(means) + 1)
    first = max(int((means - reach).min()), 0)
    counts = np.arange(first, int((means + reach).max()) + 1)
    thresholds = thresholds_of(pdtrc(counts[:, None], means))  # the chance of more than each count
    always, never = (thresholds == -1).all(1), (thresholds == _DRAWS - 1).all(1)
    return first + int(always.sum()), thresholds[~always & ~never]


def drawn_spikes(keys: np.ndarray, chances: np.ndarray, inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """The step and the input of each spike. `chances` is [1 or steps, 1 or inputs]."""
    rows, input_stride = _in_vectors(thresholds_of(chances))
    fired, ends = np.empty(len(keys) * inputs, np.uint32), np.empty(len(keys), np.int64)
    arrays = {"keys": keys, "thresholds": rows, "fired": fired, "ends": ends}
    strides = {"step_stride": rows.shape[1] if len(rows) > 1 else 0, "input_stride": input_stride}
    Call(compiled(_write_spikes), arrays, strides, {"steps": len(keys), "inputs": inputs})()
    return np.repeat(np.arange(len(keys)), np.diff(ends, prepend=0)), fired[: ends[-1]].astype(np.int64)


def _in_vectors(thresholds: np.ndarray) -> tuple[np.ndarray, int]:
    """Rows of whole vectors, and how far apart two columns lie. A single column fills every lane, and serves all."""
    columns = thresholds.shape[1]
    if columns == 1:
        return np.repeat(thresholds, LANES, axis=1), 0
    rows = np.full((len(thresholds), padded(columns)), _DRAWS - 1, thresholds.dtype)
    rows[:, :columns] = thresholds
    return rows, 1


def scrambled(bits: Any) -> Any:
    """Each bit of the result depends on all 32. The shifts and factors are those that Chris Wellons found best."""
    bits = (bits ^ (bits >> 16)) * 0x7FEB352D
    bits = (bits ^ (bits >> 15)) * (0x846CA68B - 2**32)
    return bits ^ (bits >> 16)


def hashed(numbers: Any, first_key: Any, second_key: Any) -> Any:
    """32 random bits for each number."""
    return scrambled(scrambled(numbers + first_key) ^ second_key)


def draw_of(numbers: Any, keys: Any, step: Any) -> Any:
    """In compiled code, the draw of a cell or an input, or those of a vector of them."""
    return hashed(numbers, keys[2 * step].to(SHORT), keys[2 * step + 1].to(SHORT)) >> 1


def _write_draws(code: Code, keys: Any, step: Any, first: Any) -> Any:
    """The draws of the 16 cells or inputs from `first` on."""
    return draw_of(code.lane_numbers() + first.to(SHORT), keys, step)


def write_count(code: Code, name: str, step: Any, first: Any) -> Any:
    """The spikes of a `Bombardment` onto the 16 cells from `first` on."""
    draws = _write_draws(code, code.table(f"{name}.keys"), step, first)
    thresholds = code.table(f"{name}.thresholds", "int32").after(first * code.whole(f"{name}.cell_stride"))
    least, row, usual_rows = (code.whole(f"{name}.{key}") for key in ("least", "row", "usual_rows"))
    count = code.variable(least.to(SHORT, wide=True))

    def count_exceeded(start: Any, end: Any) -> None:
        with code.loop(start, end, row) as place:
            count.value += (draws > thresholds.vector(place)).to(SHORT)

    count_exceeded(0, usual_rows * row)
    with code.when((count.value == (least + usual_rows).to(SHORT)).any(), rare=True):
        count_exceeded(usual_rows * row, code.whole(f"{name}.end"))
    return code.number(count.value, wide=True)


def _write_all_counts(code: Code) -> None:
    cells = code.whole("cells")
    with code.loop(0, code.whole("steps")) as step, code.loop(0, cells, LANES) as first:
        code.array("counts").set_vector(step * cells + first, write_count(code, "background", step, first))


def _write_spikes(code: Code) -> None:
    inputs, count = code.whole("inputs"), code.variable(0)
    with code.loop(0, code.whole("steps")) as step:
        thresholds = code.table("thresholds", "int32").after(step * code.whole("step_stride"))
        with code.loop(0, inputs, LANES) as first:
            draws = _write_draws(code, code.table("keys"), step, first)
            fires = draws > thresholds.vector(first * code.whole("input_stride"))
            with code.each_lane(fires & (code.lane_numbers() < (inputs - first).to(SHORT))) as lane:
                code.array("fired", "uint32")[count.value] = first + lane
                count.value += 1
        code.array("ends", "int64")[step] = count.value
