"""How the compartments of a cell are joined."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..morphology.files import read_morphology
from ..morphology.tree import Links, Morphology
from ..support.errors import InputError, users_line
from ..support.values import numbers_of

_GIGAOHM_UM_PER_OHM_CM = 1e-5


class Tree:
    """Joins the branches of a cell to each other and to its soma. Give it to a `Population`.

    Each branch is then a compartment with a voltage V. From a neighbour with the voltage V′, it gets the current::

        I = g·(V′ − V)

    g is the conductance between the two. The current is added to `given.current_pa`, so any soma or branch model that
    reads that can be in a tree. The voltages of all compartments are solved for at once, which is stable at any step.

    Args:
        parents: For each branch, the number of the branch that it grows from, or −1 if it grows from the soma.
        axial_ns: The conductance between each branch and its parent: one for all, or one for each.

    Example:
        >>> basal_and_two_apical = Tree(parents=[-1, -1, 1], axial_ns=[10, 15, 5])
        >>> len(basal_and_two_apical)
        3
    """

    def __init__(self, parents: ArrayLike, axial_ns: ArrayLike) -> None:
        self._parents = _checked_parents(parents)
        count, conductances_ns = len(self._parents), numbers_of(axial_ns, "axial_ns", "nS").astype(float)
        if (
            conductances_ns.shape not in ((), (count,))
            or not (np.isfinite(conductances_ns) & (conductances_ns >= 0)).all()
        ):
            raise InputError(
                f"A tree of {count} branches needs one axial_ns from 0 up, or {count}: one for the link from each "
                f"branch to its parent.{users_line()}"
            )
        order = np.argsort(-_depths(self._parents), kind="stable")
        # Node 0 is the soma, and node k + 1 is branch k.
        self._links = Links(
            order + 1, self._parents[order] + 1, np.broadcast_to(conductances_ns, count)[order], order[:0]
        )
        self._morphology: Morphology | None = None

    @classmethod
    def of(cls, morphology: Morphology | Path | str, resistivity_ohm_cm: float = 150) -> Self:
        """Makes the tree of a reconstructed cell. Branch k is compartment k + 1 of the morphology.

        Args:
            morphology: The cell's shape, or the path of a file for `read_morphology`.
            resistivity_ohm_cm: The resistivity of the cytoplasm.

        Returns:
            The tree. `Compartment.of` and `HodgkinHuxley.of` make membranes of its sizes.
        """
        shape = morphology if isinstance(morphology, Morphology) else read_morphology(morphology)
        resistivity = numbers_of(resistivity_ohm_cm, "resistivity_ohm_cm")
        if resistivity.ndim or not 0 < resistivity < np.inf:
            raise InputError(f"The resistivity cannot be {resistivity_ohm_cm} Ω·cm. Give one above 0.{users_line()}")
        if len(shape) < 2:
            raise InputError(f"This morphology is only a soma. Build its population with no tree.{users_line()}")
        tree = cls(shape.parent[1:] - 1, 0)
        tree._links, tree._morphology = shape._links(float(resistivity) * _GIGAOHM_UM_PER_OHM_CM), shape
        return tree

    @property
    def parents(self) -> np.ndarray:
        """For each branch, the number of its parent, or −1 for the soma."""
        return self._parents.copy()

    @property
    def morphology(self) -> Morphology:
        """The shape from which `Tree.of` made it. That has the soma first, so `path_um[1:]` is of the branches."""
        if self._morphology is None:
            raise InputError(f"This tree has no shape. Make it with Tree.of(morphology).{users_line()}")
        return self._morphology

    def __len__(self) -> int:
        return len(self._parents)

    def __repr__(self) -> str:
        return f"Tree({len(self)} branches)"

    def _as_lists(self) -> dict[str, Any]:
        links = {name: values.tolist() for name, values in self._links._asdict().items()}
        shape = self._morphology.as_lists() if self._morphology else None
        return {"parents": self._parents.tolist(), "links": links, "shape": shape}

    @classmethod
    def _from_lists(cls, lists: dict[str, Any]) -> Self:
        """The links' nodes are worked out anew, since compiled code checks no bounds."""
        tree = cls.of(Morphology.from_lists(lists["shape"])) if lists["shape"] else cls(lists["parents"], 0)
        link_ns = np.array(lists["links"]["link_ns"], float).reshape(tree._links.link_ns.shape)
        tree._links = tree._links._replace(link_ns=link_ns)
        return tree


def _checked_parents(parents: ArrayLike) -> np.ndarray:
    numbers = numbers_of(parents, "A tree's parents")
    if numbers.ndim != 1 or not len(numbers):
        raise InputError(f"A tree needs a list with the parent of each branch, such as [-1, 0].{users_line()}")
    if len(bad := np.flatnonzero(~np.isin(numbers, np.arange(-1, len(numbers))))):
        raise InputError(
            f"Branch {bad[0]} has the parent {numbers[bad[0]]}. Give -1 for the soma, or a branch from 0 to "
            f"{len(numbers) - 1}.{users_line()}"
        )
    return numbers.astype(np.int64)


def _depths(parents: np.ndarray) -> np.ndarray:
    """The links from each branch to the soma."""
    depths, above = {-1: 0}, parents.tolist()
    for branch in range(len(above)):
        path: dict[int, None] = {}
        while branch not in depths:
            if branch in path:
                loop = [*list(path)[list(path).index(branch) :], branch]
                raise InputError(
                    f"The tree has a loop, through the branches {' → '.join(map(str, loop))}. Following the parents "
                    f"must lead to the soma, so give one of these the parent -1.{users_line()}"
                )
            path[branch], branch = None, above[branch]
        for child in reversed(path):
            depths[child] = depths[above[child]] + 1
    return np.array([depths[branch] for branch in range(len(above))])
