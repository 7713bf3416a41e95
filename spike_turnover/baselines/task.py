"""What a baseline is given and what it gives back. It is never given the test set."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config import Config
from ..config.data import InputConfig
from ..config.preparation import TimedPreparation
from ..data.dataset import Dataset

Settings = Mapping[str, object]


@dataclass(frozen=True)
class Wiring:
    """The pixel and the branch of each plastic synapse. Branches are numbered by cell, and cells by class."""

    pixel: np.ndarray
    branch: np.ndarray
    cells: int
    branches_per_cell: int


@dataclass(frozen=True)
class Task:
    train: Dataset
    wiring: Wiring
    seed: int
    input: InputConfig | None = None
    """The network's, if its encoding and its shifts are on offer."""
    timed: TimedPreparation | None = None
    stretch: float = 0
    config: Config | None = None
    """The run's, for a baseline that builds its network."""

    @property
    def synapses(self) -> int:
        return len(self.wiring.pixel)


@dataclass(frozen=True)
class Fitted:
    """`predict` takes what `inputs_of` gives, and returns class numbers."""

    predict: Callable[[Any], np.ndarray]
    parameters: int
    settings: Settings
    multiply_adds: int | None = None
    """For one example, with no zero skipped. None is one for each parameter."""
    other_bytes: int = 0
    """Beside the parameters: the indices of sparse layers, or fixed kernels."""
    network: Any = None
    """If it is one of our classifiers, that. It then predicts from prepared examples, and tells its own cost."""


def task_like(config: Config, train: Dataset, wiring: Wiring, offer_shifts: bool) -> Task:
    """The task of learning `train`, with as much of the network's encoding and variation on offer as applies."""
    if train.recordings:
        stretch = config.time.stretch if config.is_timed else 0
        return Task(train, wiring, config.seed, config.input, config.preparation.timed, stretch, config)
    if config.rule != "error-gated":
        return Task(train, wiring, config.seed, config=config)
    offered = config.input
    # Shifts that did not help the network may help a baseline.
    if offer_shifts and config.is_graded and not config.preparation.features:
        offered = offered.model_copy(update={"shift_pixels": offered.shift_pixels or 1})
    return Task(train, wiring, config.seed, offered, config=config)


def inputs_of(data: Dataset) -> Any:
    """What a baseline predicts from: the `Recordings` if there are any, and else intensities from 0 to 255."""
    return data.recordings or data.examples


def pixel_rows(images: np.ndarray, divisor: float) -> np.ndarray:
    """float32 [examples, inputs]."""
    return images.reshape(len(images), -1) / np.float32(divisor)
