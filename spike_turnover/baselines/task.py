"""What a baseline is given and what it gives back. It is never given the test set."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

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

    @property
    def synapses(self) -> int:
        return len(self.wiring.pixel)


@dataclass(frozen=True)
class Fitted:
    """`predict` takes images with intensities 0-255, or else `Recordings`, to class numbers."""

    predict: Callable[[Any], np.ndarray]
    parameters: int
    settings: Settings
    multiply_adds: int | None = None
    """For one example, with no zero skipped. None is one for each parameter."""
    other_bytes: int = 0
    """Beside the parameters: the indices of sparse layers, or fixed kernels."""


def pixel_rows(images: np.ndarray, divisor: float) -> np.ndarray:
    """float32 [images, pixels]."""
    return images.reshape(len(images), -1) / np.float32(divisor)
