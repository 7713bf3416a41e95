"""What these baselines are given: spike counts, sound levels or samples in each step, before any is merged or cut."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ...config.preparation import TimedPreparation
from ...data.dataset import Dataset
from ...data.encoders.signals import averaged, loudest_part, streams_of
from ...data.encoders.spikes import at_usual_step, spike_counts
from ...data.readers.recordings import Recordings

_EXAMPLES_AT_ONCE = 256


@dataclass(frozen=True)
class Signals:
    """Sparse rows of channels × steps, and the steps that each example lasts."""

    rows: sparse.csr_array
    lengths: np.ndarray
    steps: int

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, which: slice | np.ndarray) -> Self:
        return replace(self, rows=self.rows[which], lengths=self.lengths[which])

    @property
    def channels(self) -> int:
        return int(self.rows.shape[1] // self.steps)

    def dense(self) -> np.ndarray:
        """[examples, channels, steps]."""
        return np.asarray(self.rows.toarray()).reshape(len(self), -1, self.steps)

    def parts(self) -> Iterator[Self]:
        return (self[first : first + _EXAMPLES_AT_ONCE] for first in range(0, len(self), _EXAMPLES_AT_ONCE))


@dataclass(frozen=True)
class SignalSet:
    """It stands in for a `Dataset` wherever settings are chosen."""

    examples: Signals
    labels: np.ndarray
    class_names: tuple[str, ...]
    groups: np.ndarray | None

    def __len__(self) -> int:
        return len(self.labels)

    def subset(self, which: slice | np.ndarray) -> Self:
        groups = None if self.groups is None else self.groups[which]
        return replace(self, examples=self.examples[which], labels=self.labels[which], groups=groups)


class SignalReader:
    """Series are standardised as in the training set, with what is missing at the mean. `whole` keeps every sample."""

    def __init__(self, timed: TimedPreparation, train: Dataset, whole: bool = False) -> None:
        assert train.recordings
        self.timed, self._whole = at_usual_step(timed), whole and timed.source == "series"
        self._samples = round((timed.step_ms or 1) / (train.recordings.sample_ms or 1))
        self.steps = self.timed.steps * (self._samples if self._whole else 1)
        self._mean, self._spread = np.zeros(()), np.ones(())
        if timed.source == "series":
            values = np.ma.masked_invalid(np.concatenate([self._signal(x) for x in train.recordings.items], axis=1))
            self._mean, self._spread = values.mean(axis=1).filled(0)[:, None], values.std(axis=1).filled(1)[:, None]
            self._spread[self._spread == 0] = 1
        self.train = SignalSet(self(train.recordings), train.labels, train.class_names, train.groups)

    def _signal(self, item: np.ndarray) -> np.ndarray:
        if self.timed.source == "sound":
            return loudest_part(averaged(item, self._samples), self.steps)
        return (item if self._whole else streams_of(item, self._samples))[:, : self.steps]

    def __call__(self, recordings: Recordings) -> Signals:
        blocks, lengths = [], []
        for first in range(0, len(recordings), _EXAMPLES_AT_ONCE):
            some = recordings.subset(slice(first, first + _EXAMPLES_AT_ONCE))
            if recordings.source == "spikes":
                signals = list(spike_counts(self.timed, some))
            else:
                standard = ((self._signal(each) - self._mean) / self._spread for each in some.items)
                signals = [np.nan_to_num(each, posinf=0, neginf=0) for each in standard]
            lengths += [each.shape[1] for each in signals]
            whole = np.array([np.pad(each, ((0, 0), (0, self.steps - each.shape[1]))) for each in signals], np.float32)
            blocks.append(sparse.csr_array(whole.reshape(len(whole), -1)))
        return Signals(sparse.vstack(blocks, format="csr"), np.array(lengths), self.steps)
