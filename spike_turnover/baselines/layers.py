"""Layers that take their initial weights from a given generator, never from torch's global one."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ..analysis.cost import index_bytes
from ..data.dataset import Dataset


def initial_weights(rng: np.random.Generator, fan_in: float, *shape: int) -> nn.Parameter:
    return nn.Parameter(torch.from_numpy(rng.normal(0, fan_in**-0.5, shape)).float())


class SparseLinear(nn.Module):
    """One weight for each (pixel, unit) pair given, and no bias. Time and memory grow with the pairs alone."""

    def __init__(self, pixel: np.ndarray, unit: np.ndarray, units: int, rng: np.random.Generator) -> None:
        super().__init__()
        by_unit = np.argsort(unit, kind="stable")
        self.pixel = torch.from_numpy(pixel[by_unit])
        self.first_of_unit = torch.from_numpy(np.searchsorted(unit[by_unit], np.arange(units)))
        self.index_bytes = len(pixel) * (index_bytes(int(pixel.max()) + 1) + index_bytes(units))
        self.weight = initial_weights(rng, max(len(pixel) / units, 1), len(pixel))

    def forward(self, pixels: Tensor) -> Tensor:
        """[units, images] from [images, pixels]."""
        # A weighted bag of rows is a sparse product, and torch has a fast gradient for it.
        return functional.embedding_bag(
            self.pixel, pixels.T.contiguous(), self.first_of_unit, mode="sum", per_sample_weights=self.weight
        )


@dataclass(frozen=True)
class Layout:
    """About how many pixels a hidden unit reads (None: all that vary), and whether they are neighbours."""

    fan_in: int | None
    local: bool


class BudgetedLayers(nn.Module):
    """A hidden and an output layer with `budget` weights and biases in all. A lower fan-in buys more units."""

    def __init__(self, train: Dataset, budget: int, layout: Layout, rng: np.random.Generator) -> None:
        super().__init__()
        classes = len(train.class_names)
        varying = np.flatnonzero(np.ptp(train.examples, axis=0))
        usable = varying if len(varying) else np.arange(1)
        fan_in = min(layout.fan_in or len(usable), len(usable))
        # Rounded up, so that no unit needs more pixels than there are.
        self.units = max(-((classes - budget) // (fan_in + 1 + classes)), 1)
        contacts = max(budget - classes - self.units * (1 + classes), self.units)
        unit = np.arange(contacts) % self.units
        pixel = _ranked_pixels(train, usable, self.units, layout.local, rng)[unit, np.arange(contacts) // self.units]
        self.input = SparseLinear(pixel, unit, self.units, rng)
        self.hidden_bias = nn.Parameter(torch.zeros(self.units))
        self.output_weight = initial_weights(rng, self.units**2, classes, self.units)
        self.output_bias = nn.Parameter(torch.zeros(classes))

    def hidden_input(self, pixels: Tensor) -> Tensor:
        return self.input(pixels).T + self.hidden_bias

    def class_scores(self, hidden: Tensor) -> Tensor:
        return functional.linear(hidden, self.output_weight, self.output_bias)


def _ranked_pixels(train: Dataset, usable: np.ndarray, units: int, local: bool, rng: np.random.Generator) -> np.ndarray:
    """[units, usable pixels], each row in the order in which that unit takes them."""
    spread = train.examples.reshape(len(train), -1)[:, usable].std(axis=0, dtype=np.float32) + 1e-6
    # An exponential race draws without replacement, and favours the pixels that vary most.
    rank = rng.exponential(size=(units, len(usable))) / spread
    if local:
        row, column = np.unravel_index(usable, train.image_shape)
        centre = rank.argmin(axis=1)[:, None]
        rank = np.hypot(row - row[centre], column - column[centre])
    return usable[rank.argsort(axis=1, kind="stable")]
