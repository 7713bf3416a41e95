"""Which values a run records, and how its traces are handed back to those who asked for them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from torch import Tensor

from ..network import Network
from ..support.errors import InputError, suggest


class _Columns(NamedTuple):
    """The part of a variable's trace that answers one request."""

    key: str
    columns: slice

    def of(self, traces: Mapping[str, Tensor]) -> Tensor:
        return traces[self.key][..., self.columns]


class Probes:
    """Joins the arguments `record` and `voltages_of` of `Engine.run`, which may ask for the same variable.

    An engine records one trace for each variable. Each request adds columns to it, and gets those back afterwards.
    """

    def __init__(
        self,
        network: Network,
        sizes: Mapping[str, int],
        record: str | Iterable[str] | Mapping[str, ArrayLike | None],
        voltages_of: Sequence[int],
    ) -> None:
        self.chosen: dict[str, np.ndarray] = {}
        """For each variable, the numbers of the cells, branches or synapses at which to record it."""
        self._recorded: list[_Columns] = []
        self._somas: dict[int, _Columns] = {}
        self._branches: dict[int, _Columns] = {}

        for key, numbers in _as_mapping(record, sizes).items():
            self._recorded.append(self._add(key, checked_numbers(key, numbers, sizes)))
        for cell in dict.fromkeys(voltages_of):
            name, index = network.locate(cell)
            population = network.populations[name]
            self._somas[cell] = self._add(f"{name}.soma.voltage_mv", np.array([index]))
            if population.branch:
                branches = index * population.branches + np.arange(population.branches)
                self._branches[cell] = self._add(f"{name}.branch.voltage_mv", branches)

    def _add(self, key: str, numbers: np.ndarray) -> _Columns:
        earlier = self.chosen.get(key, numbers[:0])
        self.chosen[key] = np.concatenate([earlier, numbers])
        return _Columns(key, slice(len(earlier), len(self.chosen[key])))

    def recorded(self, traces: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """[trials, samples, chosen] for each variable in `record`."""
        return {request.key: request.of(traces) for request in self._recorded}

    def soma_mv(self, traces: Mapping[str, Tensor]) -> dict[int, Tensor]:
        """[trials, samples] for each cell in `voltages_of`."""
        return {cell: soma.of(traces)[..., 0] for cell, soma in self._somas.items()}

    def branch_mv(self, traces: Mapping[str, Tensor]) -> dict[int, Tensor]:
        """[trials, samples, branches] for each cell in `voltages_of`. A cell without dendrites has 0 branches."""
        voltages = {}
        for cell, soma in self._somas.items():
            no_branches = _Columns(soma.key, slice(0))
            voltages[cell] = self._branches.get(cell, no_branches).of(traces)
        return voltages


def _as_mapping(
    record: str | Iterable[str] | Mapping[str, ArrayLike | None], sizes: Mapping[str, int]
) -> Mapping[str, ArrayLike | None]:
    if isinstance(record, Mapping):
        return record
    if isinstance(record, str):
        return {record: None}
    if not isinstance(record, Iterable):
        raise InputError(f"record takes the names of variables. Choose from: {', '.join(sizes)}.")
    return dict.fromkeys(record)


def checked_numbers(key: str, numbers: ArrayLike | None, sizes: Mapping[str, int]) -> np.ndarray:
    """The numbers as int64. None stands for all."""
    if key not in sizes:
        raise InputError(f"No variable '{key}' changes within a trial. {suggest(str(key), sizes)}")
    size = sizes[key]
    chosen = np.arange(size) if numbers is None else np.ravel(numbers.cpu() if isinstance(numbers, Tensor) else numbers)
    if len(chosen) and (chosen.dtype.kind not in "iu" or not 0 <= chosen.min() <= chosen.max() < size):
        raise InputError(f"There are {size} of '{key}'. Choose them by whole numbers from 0 to {size - 1}.")
    return chosen.astype(np.int64)
