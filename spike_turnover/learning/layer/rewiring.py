"""Turnover between the steps of an optimizer."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.optim import Optimizer

from ...network import Network
from ...support.errors import InputError, suggest
from ...support.seeding import generator
from ..turnover.base import Round
from ..turnover.replacing import SynapseTurnover
from .deep_r import DeepR, keep_signs
from .optimizers import for_new_ids, group_of


class Rewiring:
    """What a layer knows of its synapses' past. `weights` are its parameters, by the name of the projection."""

    def __init__(self) -> None:
        self._time_ms = 0.0
        # By projection. Ids are given in rising order, so each round has a first id, and a time.
        self._births: dict[str, list[tuple[int, float]]] = {}
        self._signs: dict[str, tuple[np.ndarray, Tensor]] = {}

    def note_training(self, network: Network, weights: Mapping[str, Tensor], duration_ms: float) -> None:
        self._time_ms += duration_ms
        for name in weights.keys() - self._signs.keys():
            self._signs[name] = network.projections[name]._buffers.ids(), weights[name].detach().sign()

    def _signs_before(self, network: Network, name: str, weight: Tensor) -> Tensor:
        """Those that the weights had when training went on after the last round."""
        ids = network.projections[name]._buffers.ids()
        old_ids, signs = self._signs.get(name, (ids, weight.sign()))
        signs = for_new_ids(signs, old_ids, ids).to(weight)
        return signs.where(signs != 0, weight.sign())

    @torch.no_grad()
    def run(self, turnover: Any, optimizer: Optimizer | None, network: Network, weights: Mapping[str, Tensor]) -> int:
        rng, replaced = generator(int(torch.randint(2**62, (), device="cpu")), "layer turnover"), 0
        signed = weights if isinstance(turnover, DeepR) else {}
        signs = {name: self._signs_before(network, name, weight.data) for name, weight in signed.items()}
        rules = self._rules(turnover, optimizer, network, weights, signs, rng)
        for name, rule in rules.items():
            store = network.projections[name]._buffers
            if isinstance(turnover, SynapseTurnover):
                self._births.setdefault(name, [(0, 0)]).append((store.ids_given, self._time_ms))
            replaced += rule._act(Round(network, 0, rng, lambda _: rng, 0, {}, partial(self._ages_ms, network), {}))
            if name in signs:
                keep_signs(weights[name].data, signs[name])
            self._signs.pop(name, None)
        return replaced

    def _rules(
        self,
        turnover: Any,
        optimizer: Optimizer | None,
        network: Network,
        weights: Mapping[str, Tensor],
        signs: Mapping[str, Tensor],
        rng: np.random.Generator,
    ) -> dict[str, SynapseTurnover]:
        """One for each projection, checked. `DeepR` also moves the weights."""
        if not isinstance(turnover, SynapseTurnover | DeepR):
            what = f"the class {turnover.__name__}" if isinstance(turnover, type) else type(turnover).__name__
            raise InputError(
                f"A layer cannot be rewired by {what}. Give st.SynapseTurnover(...) or st.DeepR(), "
                "which keep the number of synapses."
            )
        names = list(weights) if turnover.projection is None else [turnover.projection]
        if not names:
            raise InputError("The layer trains no weights. Add them to `train`, or name the turnover's projection.")
        if isinstance(turnover, SynapseTurnover):
            rules = {name: turnover.replace(projection=name) for name in names}
            for rule in rules.values():
                rule._check(network)
            turnover._check_signs({name: network.projections[name] for name in names}, turnover.new_weight)
            return rules
        rates, rules = {name: _learning_rate(optimizer, name, weights) for name in names}, {}
        for name, rate in rates.items():
            rules[name] = turnover._walk(weights[name].data, signs[name], rate, rng).replace(projection=name)
            rules[name]._check(network)
        return rules

    def _ages_ms(self, network: Network, name: str, slots: np.ndarray) -> np.ndarray:
        first_ids, times_ms = np.array(self._births[name]).T
        rounds = first_ids.searchsorted(network.projections[name]._buffers.ids(slots), side="right") - 1
        ages_ms: np.ndarray = self._time_ms - times_ms[rounds]
        return ages_ms


def _learning_rate(optimizer: Optimizer | None, name: str, weights: Mapping[str, Tensor]) -> float:
    if name not in weights:
        raise InputError(f"DeepR needs trained weights, and '{name}' has none. {suggest(name, weights)}")
    if optimizer is None or (group := group_of(optimizer, weights[name])) is None:
        raise InputError(f"DeepR needs the learning rate of '{name}'. Give `rewire` the optimizer that trains it.")
    return float(group["lr"])
