"""The trials of a stage: new examples, with stored ones replayed among them."""

from typing import Any, NamedTuple

import numpy as np

from ...config import Config
from ...data.dataset import Dataset, joined_examples
from ...data.order import in_shuffled_rounds
from ...support.seeding import generator
from ...support.settings.keys import changed
from ..kinds import kind_of
from ..kinds.base import Kind, Shape
from .store import rows_of_class


class _Source(NamedTuple):
    """The new examples or the stored ones."""

    data: Dataset
    trials: np.ndarray
    """The trials that show one of them, in order."""
    kind: Kind
    """It varies them."""


class Replay:
    """What each trial of a stage shows. That depends on the seed and the stage's number alone, so it can be resumed.

    The classes take turns. One that has both new and stored examples gives `continual.new_share` of its turns to the
    new ones. `store` has the class numbers of `new`, and trials count from 0 in each stage.
    """

    def __init__(self, config: Config, new: Dataset, store: Dataset | None, trials: int, stage: int) -> None:
        self._shape: Shape = new.image_shape
        rng = generator(config.seed, "replay", stage)
        classes = rng.permutation(np.union1d(new.labels, (store or new).labels))
        self.labels = np.resize(classes, trials)
        self._rows, is_new = np.empty(trials, np.int64), np.zeros(trials, bool)
        for place, label in enumerate(classes):
            turns = np.arange(place, trials, len(classes))
            offered, stored = rows_of_class(new, label), rows_of_class(store, label)
            share = config.continual.new_share if len(offered) and len(stored) else float(len(offered) > 0)
            is_new[turns] = _evenly(share, len(turns))
            for members, own_turns in ((offered, turns[is_new[turns]]), (stored, turns[~is_new[turns]])):
                self._rows[own_turns] = in_shuffled_rounds(members, len(own_turns), rng)

        def kind_for(own_trials: np.ndarray) -> Kind:
            return kind_of(changed(config, {"seed": int(rng.integers(2**63)), "stopping.max_trials": len(own_trials)}))

        new_trials, replay_trials = np.flatnonzero(is_new), np.flatnonzero(~is_new)
        self._sources = [_Source(new, new_trials, kind_for(new_trials))]
        if store is not None:
            self._sources.append(_Source(store, replay_trials, kind_for(replay_trials).for_replay()))

    def shown(self, first: int, end: int) -> tuple[Any, np.ndarray]:
        """The examples of these trials, each varied for its trial, and their labels."""
        parts, trials = [], []
        for source in self._sources:
            before, until = source.trials.searchsorted([first, end])
            if until > before:
                trials.append(source.trials[before:until])
                examples = source.data.examples[self._rows[trials[-1]]]
                parts.append(source.kind.varied(examples, self._shape, int(before)))
        return joined_examples(parts)[np.concatenate(trials).argsort()], self.labels[first:end]


def _evenly(share: float, count: int) -> np.ndarray:
    """So many truth values, of which this share is true, at even gaps and starting with the first."""
    return np.diff(np.ceil(np.arange(count + 1) * share)) > 0
