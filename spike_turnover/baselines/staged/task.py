"""What a baseline that learns in stages is given, and how it chooses its settings. It never gets the test set."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ...config.data import InputConfig
from ...data.dataset import Dataset, as_rows
from ...data.encoding import MAX_INTENSITY
from ...data.events import Events
from ...data.order import Shown
from ..task import pixel_rows
from ..views import View

Candidate = TypeVar("Candidate")
Predict = Callable[[Any], np.ndarray]
"""Takes prepared examples, and gives class numbers."""

_TIME_BINS = (8, 1, 3, 20)
_MOST_VALUES = 8192
_EXAMPLES_AT_ONCE = 1024


@dataclass(frozen=True)
class Stage:
    new: Dataset
    """Its classes are numbered as at the end of all stages."""
    trials: int
    """Those of the spiking network."""
    lesson: Callable[[int, bool], Shown]
    """Takes a number of trials, and whether to replay the store."""


@dataclass(frozen=True)
class Course:
    """Stages in their order."""

    stages: list[Stage]
    at_once: Stage
    """A single stage with the data of all."""
    store: Dataset | None
    """As it is after the last stage."""
    store_bytes: int
    varied: Callable[[Any, int], Any]
    """Takes examples and the number of the first one's trial. Varies them as the network does in replay."""


@dataclass(frozen=True)
class StagedTask:
    course: Course
    rehearsal: Course
    """The same without the `held_out` examples, to choose settings on."""
    held_out: Dataset | None
    seed: int
    synapses: int
    network_bytes: int
    """With its store."""
    input: InputConfig | None
    """The network's, if its examples are still."""

    def features(self) -> list["Features"]:
        """The ways to turn an example into numbers, the usual one first."""
        examples = self.course.at_once.new.examples
        if not isinstance(examples, Events):
            return [Features(), Features(encoded_as=self.input)]
        bins = (min(each, examples.steps, max(_MOST_VALUES // examples.inputs, 1)) for each in _TIME_BINS)
        return [Features(time_bins=each) for each in dict.fromkeys(bins)]

    def best(self, candidates: Sequence[Candidate], trained: Callable[[Candidate], Predict]) -> Candidate:
        """The first with the highest accuracy on the held-out examples. `trained` must learn the `rehearsal`."""
        held = self.held_out
        if held is None or len(candidates) == 1:
            return candidates[0]
        return max(candidates, key=lambda candidate: np.mean(trained(candidate)(held.examples) == held.labels))


@dataclass(frozen=True)
class Features:
    """Intensities as they are or as the network's spike counts, or else the spikes of each input in bins of time."""

    encoded_as: InputConfig | None = None
    time_bins: int = 0

    def __call__(self, examples: Any) -> np.ndarray:
        """float32 [examples, values], from 0 to about 1."""
        if not self.time_bins:
            return pixel_rows(View(self.encoded_as).inputs(examples), MAX_INTENSITY)
        spikes_per_step = as_rows(examples, self.time_bins) * np.float32(self.time_bins / examples.steps)
        # The root makes the noise of a count about equal at all rates.
        return np.sqrt(spikes_per_step, dtype=np.float32)

    @property
    def settings(self) -> dict[str, object]:
        return {"time_bins": self.time_bins} if self.time_bins else {"spike_counts": bool(self.encoded_as)}


def in_parts(count: int) -> Iterable[slice]:
    return (slice(first, min(first + _EXAMPLES_AT_ONCE, count)) for first in range(0, count, _EXAMPLES_AT_ONCE))


def by_scores(scores: Callable[[Any], np.ndarray]) -> Predict:
    """Predicts the class with the highest score, a few examples at a time."""
    return lambda examples: np.concatenate([scores(examples[part]).argmax(axis=1) for part in in_parts(len(examples))])
