"""A neuron's shape, as a tree of compartments."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from ..support.seeding import generator
from .cell_settings import SpinesConfig


class Links(NamedTuple):
    """The conductances between the nodes of a tree. Those that are farthest from the soma come first.

    The nodes are the compartments, with the soma first, and after them a junction without membrane at each fork.
    """

    node: np.ndarray
    above: np.ndarray
    """The node at the link's end that is nearer to the soma."""
    link_ns: np.ndarray
    fork_of: np.ndarray
    """For each junction, the compartment at whose far end it lies."""


@dataclass(frozen=True, eq=False)
class Morphology:
    """A neuron's shape, as a tree of compartments. The soma is first, and parents come before their children.

    Make one with `read_morphology`, `of_cylinders` or `generated`. Points are measured from the root of the tree.

    Example:
        >>> offset_um = [(0, 0, 10), (30, 0, 0), (0, 40, 0)]
        >>> cell = Morphology.of_cylinders(parent=[-1, 0, 1], offset_um=offset_um, diameter_um=[10, 2, 1])
        >>> len(cell), cell.path_um
        (3, array([ 0., 30., 70.]))
    """

    parent: np.ndarray
    """The index of each compartment's parent, [compartments]. The soma's is −1."""
    length_um: np.ndarray
    """The length of each, [compartments]."""
    area_um2: np.ndarray
    """The area of its membrane, [compartments]."""
    halves_per_um: np.ndarray
    """∫ dl/cross-section over its near and far half, [compartments, 2]. Times a resistivity, it is a resistance."""
    start_um: np.ndarray
    """The point at which it begins, [compartments, 3]."""
    end_um: np.ndarray
    """The point at which it ends, [compartments, 3]."""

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
        """Builds a cell from cylinders, each of which begins at its parent's far end.

        Args:
            parent: The index of each cylinder's parent, [compartments]. The soma is first, with −1.
            offset_um: The vector from each one's near end to its far end, [compartments, 3].
            diameter_um: The diameter of each, [compartments].

        Returns:
            The cell, with a compartment for each cylinder.
        """
        parent, offset_um, diameter_um = np.array(parent, int), np.array(offset_um, float), np.array(diameter_um, float)
        length_um, end_um = np.linalg.norm(offset_um, axis=1), _summed_from_root(parent, offset_um)
        with np.errstate(divide="ignore", invalid="ignore"):
            half_per_um = 2 * length_um / (np.pi * diameter_um**2)
        halves_per_um = np.column_stack([half_per_um, half_per_um])
        return cls(parent, length_um, np.pi * diameter_um * length_um, halves_per_um, end_um - offset_um, end_um)

    @classmethod
    def generated(cls, seed: int = 0) -> Self:
        """Makes up a cell of a striatal neuron's size, for when you have no reconstruction.

        Args:
            seed: Fixes the lengths and angles.

        Returns:
            A cell with six dendrites that each fork twice, in a plane.
        """
        rng = generator(seed, "morphology")
        rows: list[tuple[int, Any, float]] = [(-1, (0, 0, 12), 10)]

        def grow(parent: int, angle: float, order: int) -> None:
            pieces, piece_um, diameter_um = ((2, 14, 1.4), (2, 18, 0.9), (3, 16, 0.6))[order]
            for _ in range(pieces):
                angle += rng.normal(0, 0.12)
                offset_um = piece_um * rng.uniform(0.8, 1.2) * np.array([np.cos(angle), np.sin(angle), 0])
                rows.append((parent, offset_um, diameter_um))
                parent = len(rows) - 1
            if order < 2:
                for turn in (-1, 1):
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
        """The straight distance from the root to each far end, [compartments]. It decides channels and spines."""
        return np.linalg.norm(self.end_um, axis=1)

    @cached_property
    def path_um(self) -> np.ndarray:
        """The distance from the soma to each far end along the dendrite, [compartments]."""
        return _summed_from_root(self.parent, np.where(self.parent >= 0, self.length_um, 0))

    def _links(self, axial_gigaohm_um: float) -> Links:
        """Where a compartment has one child, their two halves are in series and need no junction."""
        count, parent = len(self), self.parent[1:]
        near_gigaohm, far_gigaohm = axial_gigaohm_um * self.halves_per_um.T
        is_fork = np.bincount(parent, minlength=count) > 1
        outlet = np.where(is_fork, count + is_fork.cumsum() - 1, np.arange(count))
        node = np.append(np.arange(1, count), outlet[is_fork])
        above = np.append(outlet[parent], np.flatnonzero(is_fork))
        link_ns = 1 / np.append(near_gigaohm[1:] + (far_gigaohm * ~is_fork)[parent], far_gigaohm[is_fork])
        depth = _summed_from_root(self.parent, np.full(count, 2))
        # Nodes of one depth are independent, so the processor overlaps their divisions.
        order = np.argsort(-np.append(depth[1:], depth[is_fork] + 1), kind="stable")
        return Links(node[order], above[order], link_ns[order], np.flatnonzero(is_fork))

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
        """The distances along the tree from the point `source` to each point. The points are as from `sites`."""
        parents, lineage = self.parent.tolist(), [int(compartment[source])]
        while lineage[-1]:
            lineage.append(parents[lineage[-1]])
        # For each compartment, the last one that its path from the soma shares with the source's.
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
