"""A neuron's shape, as a tree of compartments."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..config.models.cable import SpinesConfig
from ..support.errors import InputError
from ..support.seeding import generator


@dataclass(frozen=True, eq=False)
class Morphology:
    """An entry for each compartment. The soma is first, with parent −1, and parents come before their children.

    `halves_per_um` is ∫ dl / cross-section over the near and the far half: times a resistivity, their resistances.
    `start_um` and `end_um` are points, measured from the root.
    """

    parent: np.ndarray
    length_um: np.ndarray
    area_um2: np.ndarray
    halves_per_um: np.ndarray
    start_um: np.ndarray
    end_um: np.ndarray

    def __post_init__(self) -> None:
        earlier = (self.parent >= 0) & (self.parent < np.arange(len(self)))
        if not len(self) or self.parent[0] != -1 or not earlier[1:].all():
            raise InputError("The compartments are no tree. Put the soma first, with parent -1, and parents early.")
        sizes = np.column_stack([self.length_um, self.area_um2, self.halves_per_um])
        if len(bad := np.flatnonzero(~(np.isfinite(sizes) & (sizes > 0)).all(axis=1))):
            raise InputError(f"Compartment {bad[0]} has no size. Give it a length and a diameter above 0.")

    def __len__(self) -> int:
        return len(self.parent)

    @classmethod
    def of_cylinders(cls, parent: ArrayLike, offset_um: ArrayLike, diameter_um: ArrayLike) -> Self:
        """Each reaches from its parent's far end by its offset, which is [compartments, 3]."""
        parent, offset_um, diameter_um = np.array(parent, int), np.array(offset_um, float), np.array(diameter_um, float)
        length_um, end_um = np.linalg.norm(offset_um, axis=1), _summed_from_root(parent, offset_um)
        with np.errstate(divide="ignore", invalid="ignore"):
            half_per_um = 2 * length_um / (np.pi * diameter_um**2)
        halves_per_um = np.column_stack([half_per_um, half_per_um])
        return cls(parent, length_um, np.pi * diameter_um * length_um, halves_per_um, end_um - offset_um, end_um)

    @classmethod
    def generated(cls, seed: int = 0) -> Self:
        """A made-up cell of a striatal neuron's size: six dendrites that each fork twice, in a plane."""
        rng = generator(seed, "morphology")
        rows: list[tuple[int, Any, float]] = [(-1, (0, 0, 12), 10)]

        def grow(parent: int, angle: float, order: int) -> None:
            pieces, piece_um, diameter_um = ((2, 14, 1.4), (2, 18, 0.9), (3, 16, 0.6))[order]
            for _ in range(pieces):
                angle += rng.normal(0, 0.12)
                offset_um = piece_um * rng.uniform(0.8, 1.2) * np.array([np.cos(angle), np.sin(angle), 0])
                rows.append((parent, offset_um, diameter_um))
                parent = len(rows) - 1
            for turn in (-1, 1) * (order < 2):
                grow(parent, angle + turn * 0.4 / (order + 1), order + 1)

        for dendrite in range(6):
            grow(0, dendrite * np.pi / 3, 0)
        return cls.of_cylinders(*zip(*rows, strict=True))

    def as_lists(self) -> dict[str, list[Any]]:
        return {each.name: getattr(self, each.name).tolist() for each in fields(self)}

    @classmethod
    def from_lists(cls, lists: dict[str, list[Any]]) -> Self:
        return cls(**{name: np.array(values) for name, values in lists.items()})

    @property
    def radial_um(self) -> np.ndarray:
        """The straight distance of each far end from the root, which decides its channels and spines."""
        return np.linalg.norm(self.end_um, axis=1)

    @cached_property
    def path_um(self) -> np.ndarray:
        """The distance of each far end from the soma, along the dendrite."""
        return _summed_from_root(self.parent, self.length_um * (self.parent >= 0))

    def spine_counts(self, config: SpinesConfig) -> np.ndarray:
        beyond_um = self.radial_um - config.from_um
        shape = np.exp(-beyond_um / config.decay_um) - np.exp(-beyond_um / config.rise_um)
        spiny = (beyond_um > 0) & (self.radial_um < config.to_um) & (self.parent >= 0) & (config.density_per_um > 0)
        return np.where(spiny, np.round(config.density_per_um * shape * self.length_um).clip(min=1), 0).astype(int)

    def sites(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The compartment and path distance of evenly spaced points, `counts` of them on each compartment."""
        compartment = np.repeat(np.arange(len(self)), counts)
        from_end = counts.cumsum()[compartment] - np.arange(len(compartment)) - 0.5
        return compartment, self.path_um[compartment] - from_end * self.length_um[compartment] / counts[compartment]

    def distances_um(self, source: int, compartment: np.ndarray, path_um: np.ndarray) -> np.ndarray:
        """Along the tree, from one of these points to each."""
        parents, lineage = self.parent.tolist(), [int(compartment[source])]
        while lineage[-1]:
            lineage.append(parents[lineage[-1]])
        ancestors, shared = set(lineage), list(range(len(self)))
        for index, parent in enumerate(parents):
            if index not in ancestors:
                shared[index] = shared[parent]
        fork_um = np.minimum(self.path_um[shared][compartment], np.minimum(path_um, path_um[source]))
        return path_um + path_um[source] - 2 * fork_um


def _summed_from_root(parent: np.ndarray, values: np.ndarray) -> np.ndarray:
    sums = values.copy()
    for index, above in enumerate(parent):
        if 0 <= above < index:
            sums[index] += sums[above]
    return sums
