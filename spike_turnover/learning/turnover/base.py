"""What the library's turnovers share: frozen settings, and one method that is called for each round."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import field_validator, model_validator
from torch import Tensor

from ...equations.model import Model
from ...network import Network, Synapses
from ...network.guards.new_synapses import fitting_network
from ...network.guards.weights import check_new_weights
from ...network.wiring.bonds import bound_names, values_at
from ...support.errors import InputError, suggest
from ...support.settings.base import Number
from ...support.values import numbers_of
from .partners import chance_at, chooses_by


class Round(NamedTuple):
    """What a turnover is given each time that it is due."""

    network: Network
    number: int
    rng: np.random.Generator
    """This round's own."""
    stream: Callable[[str], np.random.Generator]
    """Gives a generator for a purpose, which begins alike in all rounds."""
    elapsed_ms: float
    """The time since the last round."""
    spike_counts: Mapping[str, np.ndarray]
    """The spikes in that time, by population."""
    ages_ms: Callable[[str, np.ndarray], np.ndarray]
    """Gives the ages of synapses, from their projection's name and their slots."""
    variables: dict[str, Tensor]
    """The turnover's own, which last from round to round and are saved."""


class TurnoverRule(Model):
    by_distance: bool = False
    """Whether partners are chosen by the `probability` with which `by_distance` wired the projection.

    A function in the projection's `follows={"probability": ...}` takes its place, and counts even without this.
    """

    @property
    def _reads_spikes(self) -> bool:
        return False

    @property
    def _reads_ages(self) -> bool:
        return False

    def _check(self, network: Network) -> None:
        """Refuses a network that it cannot act on."""

    def _act(self, now: Round) -> int:
        """Returns how many synapses it pruned, or how many it grew if those are more."""
        raise NotImplementedError

    def _check_new_synapses(self, network: Network, name: str, setting: str, weight: Any) -> None:
        """`weight` is the value of that setting: one number, a range, or None for what the place gives."""
        synapses = network.projections[name]
        network.check({name: synapses})
        if weight is not None:
            check_new_weights(network, synapses, np.ravel(weight))
        elif "weight" in synapses._bonds:
            values_at(synapses, "weight", *_last_place(network, synapses))
        else:
            raise InputError(
                f"New synapses of '{name}' need a weight, since by_distance gave them none. Give {setting}."
            )
        if (bond := chooses_by(synapses, self.by_distance)) and bond not in synapses._bonds:
            raise InputError(
                f"Partners are to be chosen by distance, but '{name}' was not wired by st.by_distance. Wire it so, or "
                "give the Synapses follows={'probability': ...} with a function of source and branch."
            )
        chance_at(synapses, bond, *_last_place(network, synapses))

    def _check_signs(self, projections: Mapping[str, Synapses], weight: Any) -> None:
        """One weight for several projections must not turn any from inhibition to excitation, or back."""
        for name, synapses in projections.items() if weight is not None and len(projections) > 1 else ():
            signs = np.sign([synapses._buffers.extremes("weight"), (np.min(weight), np.max(weight))]).sum(axis=1)
            if signs[0] * signs[1] < 0 and not synapses._goes_on_as_stored:
                raise InputError(
                    f"New synapses would have weights of the other sign than all those of '{name}'. Give that "
                    f"projection a turnover of its own, and name each one's: {type(self).__name__}(projection=...)."
                )


class OnProjections(TurnoverRule):
    """A turnover that treats each of its projections by itself."""

    new_weight: Number | tuple[Number, Number] | None = None
    """The weight of a new synapse, or the lowest and the highest of a range from which it is drawn evenly.

    It can be left out if `by_distance` gave the weights. A new synapse then has that of its distance.
    """
    projection: str | None = None
    """The name of the projection that it acts on, or None for all that are plastic."""

    @field_validator("new_weight", "sources", mode="before", check_fields=False)
    @classmethod
    def _as_plain_numbers(cls, given: Any) -> Any:
        return None if given is None else numbers_of(given, "It").tolist()

    @model_validator(mode="after")
    def _ranges_run_forward(self) -> Self:
        for name, pair in self:
            if isinstance(pair, tuple) and pair[0] > pair[1]:
                raise ValueError(f"{name} runs backward; give the lower number first")
        return self

    def _projections(self, network: Network) -> dict[str, Synapses]:
        if self.projection is not None:
            return {self.projection: projection_named(network, self.projection)}
        if not network.plastic:
            raise InputError(
                f"The network has no plastic synapses. Name a projection: {type(self).__name__}(projection=...)."
            )
        return network.plastic

    def _new_weights(
        self, synapses: Synapses, source: np.ndarray, branch: np.ndarray, uniform: Callable[..., np.ndarray]
    ) -> np.ndarray:
        """`uniform(lowest, highest, count)` draws them."""
        if self.new_weight is None:
            return values_at(synapses, "weight", source, branch)
        lowest, highest = self.new_weight if isinstance(self.new_weight, tuple) else [self.new_weight] * 2
        return uniform(lowest, highest, len(branch))


def projection_named(network: Network, name: str) -> Synapses:
    if name not in network.projections:
        raise InputError(f"There is no projection '{name}'. {suggest(name, network.projections)}")
    return network.projections[name]


def _last_place(network: Network, synapses: Synapses) -> np.ndarray:
    return np.array([[network.size_of(synapses.pre)], [network.populations[synapses.post].total_branches]]) - 1


def require_known_places(
    network: Network, synapses: Synapses, sources: tuple[int, int] | None, moves_branch: bool, but: str = ""
) -> None:
    """Refuses now if a later round could put a synapse where one of its values is unknown. `but` is one that is given.

    `sources` are the first and the last that a new synapse may have, or None for all.
    """
    fitting_network(synapses)
    last_source, last_branch = _last_place(network, synapses)[:, 0]
    first_source, last_source = sources or (0, last_source)
    for name in (name for name in bound_names(synapses) if name != but):
        source = np.arange(first_source, last_source + 1)
        branch = np.arange(last_branch + 1) if moves_branch else synapses._column("branch")
        if synapses._bonds[name].to == "function":  # which may be costly, and fails first at the last place
            source, branch = source[-1:], np.sort(branch)[-1:]
        count = max(len(source), len(branch)) if len(source) and len(branch) else 0
        values_at(synapses, name, np.resize(source, count), np.resize(branch, count))


def require_room_to_grow(network: Network, synapses: Synapses, weight: Any, delay_ms: float | None) -> None:
    """Refuses now what could not be added later. `delay_ms` is one that new synapses are given outright."""
    if delay_ms is None and synapses.redraw_delay_ms:
        delay_ms = synapses.redraw_delay_ms[0]
    require_known_places(network, synapses, None, moves_branch=True, but="" if delay_ms is None else "delay_ms")
    synapses.grow([], [], 0 if weight is None else np.max(weight), delay_ms)
