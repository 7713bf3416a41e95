"""A simulation's variables by name, as a user reads and writes them."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ..engines.live.state import LiveState
from ..equations.precision import REMAINDER
from ..support.errors import InputError, suggest
from ..support.values import numbers_of, unit_of


class Variables(Mapping[str, Tensor]):
    """Each tensor is live: it shows the present values, and what is written into it counts.

    `current` gives the state, after fitting it to the network as it is now.
    """

    def __init__(self, current: Callable[[], LiveState]) -> None:
        self._current = current

    def __iter__(self) -> Iterator[str]:
        return iter(readers_of(self._current()))

    def __len__(self) -> int:
        return len(readers_of(self._current()))

    def __contains__(self, key: object) -> bool:
        return key in readers_of(self._current())

    def __getitem__(self, key: str) -> Tensor:
        live = self._current()
        if key in live.variables and not key.endswith(REMAINDER):
            return live.lend(key)
        readers = readers_of(live)
        if key not in readers:
            raise InputError(f"There is no variable {key!r}. {suggest(str(key), readers)}")
        return readers[key]()

    def __setitem__(self, key: str, values: ArrayLike) -> None:
        if (old := self[key]) is values:  # as after `state[key] += 1`
            return
        new = numbers_of(values, f"'{key}'", unit_of(key))
        fits = new.size in (1, len(old)) and (new.ndim < 2 or ".synapse." not in key)
        if not fits or not (abs(new.astype(float)) <= np.finfo(np.float32).max).all():
            raise InputError(f"'{key}' takes one finite number, or {len(old)} of them.")
        old.copy_(torch.tensor(new.reshape(-1).copy(), device=old.device))

    def __repr__(self) -> str:
        return f"Variables({', '.join(self)})"


def readers_of(live: LiveState) -> dict[str, Callable[[], Tensor]]:
    """For each variable, a function that gives its tensor."""
    readers: dict[str, Callable[[], Tensor]] = {}
    for name, population in live.network.populations.items():
        readers[f"{name}.soma.excitability"] = partial(getattr, population.somas, "excitability")
    readers |= {key: partial(live.lend, key) for key in live.variables}
    for name, each in live.synapses.items():
        synapses = each.synapses
        for variable in ("weight", *(["tag"] if synapses.calcium else []), *synapses.lasting):
            readers[f"{name}.synapse.{variable}"] = partial(getattr, synapses, variable)
        readers |= {f"{name}.synapse.{variable}": partial(each.lend, variable) for variable in each.names}
    return {key: reader for key, reader in readers.items() if not key.endswith(REMAINDER)}
