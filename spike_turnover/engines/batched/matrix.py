"""Synapses that only add their weights, as one product."""

from collections.abc import Iterator
from functools import reduce

import torch
from torch import Tensor
from torch.nn import functional

# A dense product is quicker while it has at most this many entries for each synapse, or few in all.
_DENSE_UP_TO, _FEW_ENTRIES = 16, 2**16


class Matrix:
    """From the spikes of the sources, it gives what each target gets.

    With several waits, the sources' frames for all of them lie side by side, and `column` is a place among those.
    """

    def __init__(self, column: Tensor, target: Tensor, amount: Tensor, columns: int, targets: int) -> None:
        self._dense, self._targets = None, targets
        if columns * targets <= max(_DENSE_UP_TO * len(column), _FEW_ENTRIES):
            entries = amount.new_zeros(targets * columns).index_add(0, target * columns + column, amount)
            self._dense = entries.view(targets, columns)
        else:
            target, order = target.sort(stable=True)
            self._column, self._amount = column[order], amount[order]
            self._firsts = torch.searchsorted(target, torch.arange(targets, device=target.device))

    def __call__(self, frames: Tensor) -> Tensor:
        """From [trials, columns] to [trials, targets]."""
        if self._dense is not None:
            return functional.linear(frames, self._dense)
        return self._of_rows(self._column, frames.T.contiguous())

    def _of_rows(self, row: Tensor, rows: Tensor) -> Tensor:
        # A bag is a weighted sum of some rows. Each target has a bag.
        sums = functional.embedding_bag(row, rows, self._firsts, mode="sum", per_sample_weights=self._amount)
        return sums.T.contiguous()

    def in_each_step(self, signal: Tensor, waits: list[int]) -> Iterator[Tensor]:
        """The same for spikes that are known beforehand, which is quicker.

        `signal` is [steps, trials, sources]. It begins with what the longest wait brings in the first step, and ends
        with what the shortest brings in the last.
        """
        starts, sources = [waits[-1] - wait for wait in waits], signal.shape[-1]
        steps = len(signal) - starts[0]
        if self._dense is not None:
            by_wait = zip(starts, self._dense.split(sources, 1), strict=True)
            sums = (functional.linear(signal[start : start + steps], entries) for start, entries in by_wait)
            yield from reduce(torch.add, sums).unbind()
            return
        row = self._column.new_tensor(starts)[self._column // sources] * sources + self._column % sources
        by_source, length = signal.transpose(1, 2).contiguous(), starts[0] + 1
        # The gradient of a slice would be as large as the whole signal, in every step.
        frames = by_source.unbind() if signal.requires_grad else None
        for step in range(steps):
            window = slice(step, step + length)
            yield self._of_rows(row, torch.cat(frames[window]) if frames else by_source[window].flatten(0, 1))
