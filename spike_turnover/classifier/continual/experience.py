"""What a classifier remembers of its stages, and the length and learning rate that follow for the next."""

from typing import Self

import numpy as np

from ...config.learning import ContinualConfig
from ...data.dataset import Dataset
from ...data.order import require_each_class
from ...data.own_data import digest
from ...support.errors import InputError
from ...support.settings.base import Count, PositiveCount, Settings, Share


class Stage(Settings):
    first_trial: Count
    trials: PositiveCount
    skipped_share: Share
    """The share of the learning rate's fall that it skips."""
    data_sha256: str
    """By which a stage that was stopped knows its data again."""

    @property
    def end_trial(self) -> int:
        return self.first_trial + self.trials


class Experience(Settings):
    """It holds counts, and no example."""

    stages: Count = 0
    """How many are finished."""
    examples_of_class: tuple[Count, ...] = ()
    stages_of_class: tuple[Count, ...] = ()
    """For each class, how many stages had new examples of it."""
    unfinished: Stage | None = None
    last_trials: Count = 0
    """The length of the last stage that was finished."""

    @classmethod
    def of_one_training(cls, classes: int) -> Self:
        """For a model that was trained, but kept no count of its examples."""
        return cls(stages=1, stages_of_class=(1,) * classes)

    def examples_before(self, classes: int) -> np.ndarray:
        return _padded(self.examples_of_class, classes)

    def stages_before(self, classes: int) -> np.ndarray:
        return _padded(self.stages_of_class, classes)

    def is_learning(self, new: Dataset) -> bool:
        """Whether a stage on this data has been begun, and not finished."""
        return self.unfinished is not None and self.unfinished.data_sha256 == digest(new)

    def next_stage(self, new: Dataset, trials_done: int, config: ContinualConfig, trials: int | None = None) -> Stage:
        """The stage that learns this data. Without `trials`, its length follows from the data."""
        # A new class needs long and quick learning. One that has been through many stages needs only a nudge.
        visit = int(self.stages_before(len(new.class_names))[new.labels].min()) + 1
        fewest = config.new_class_trials if visit == 1 else round(config.fewest_trials / visit**0.5)
        usual = min(max(config.trials_per_example * len(new), fewest), config.most_trials)
        skipped_share = 1 - visit**-config.rate_exponent
        return Stage(
            first_trial=trials_done, trials=trials or usual, skipped_share=skipped_share, data_sha256=digest(new)
        )

    def after(self, new: Dataset, trials: int) -> Self:
        """Once a stage of so many trials has learned `new`."""
        classes = len(new.class_names)
        counts = new._class_sizes()
        return type(self)(
            stages=self.stages + 1,
            examples_of_class=(self.examples_before(classes) + counts).tolist(),
            stages_of_class=(self.stages_before(classes) + (counts > 0)).tolist(),
            last_trials=trials,
        )


def _padded(counts: tuple[int, ...], classes: int) -> np.ndarray:
    return np.array([*counts, *[0] * (classes - len(counts))], np.int64)


def require_class_for_each_stage(stages: int, classes: int) -> None:
    if stages > classes:
        raise InputError(f"{stages} stages need as many classes, and the data has {classes}. Give fewer --stages.")


def split_into_stages(train: Dataset, stages: int, all_trials: int) -> list[tuple[np.ndarray, int]]:
    """For each stage, the rows of its classes and its share of the trials. The first take any classes left over."""
    classes = len(train.class_names)
    require_class_for_each_stage(stages, classes)
    require_each_class(train)
    rows = [np.flatnonzero(np.isin(train.labels, labels)) for labels in np.array_split(np.arange(classes), stages)]
    return [(each, max(all_trials * len(each) // len(train), 1)) for each in rows]
