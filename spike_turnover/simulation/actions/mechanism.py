"""What the library's turnovers share: frozen settings, and one method that a simulation calls at intervals."""

from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from ...equations.model import Model
from ...learning import TagAndCapture
from ...learning.turnover import Turnover
from ...learning.turnover.in_waits import TurnoverInWaits
from ...network import Network, Synapses
from ...network.guards.new_synapses import fitting_network
from ...network.guards.weights import Bounds, check_new_weights
from ...network.wiring.bonds import bound_names, values_at
from ...support.errors import InputError, suggest


class Round(NamedTuple):
    """What a mechanism is given each time it is due."""

    network: Network
    elapsed_ms: float
    """The time since its last round."""
    spike_counts: dict[str, np.ndarray]
    """The spikes in that time, by population or group of inputs."""
    ages_ms: Any
    """A function that gives the ages of synapses, from their projection's name and their slots."""
    rng: np.random.Generator
    variables: dict[str, Tensor]
    """Its own, which last from round to round and are saved with the simulation."""


class Mechanism(Model):
    def _check(self, network: Network) -> None:
        """Refuses a network that it cannot act on."""

    def _act(self, now: Round) -> None:
        raise NotImplementedError


def projection_named(network: Network, name: str) -> Synapses:
    if name not in network.projections:
        raise InputError(f"There is no projection '{name}'. {suggest(name, network.projections)}")
    return network.projections[name]


def check_new_weight(network: Network, name: str, setting: str, weight: Any) -> None:
    """`weight` is a turnover's setting: one number, a range, or None for what the place gives."""
    synapses = network.projections[name]
    network.check({name: synapses})
    if weight is not None:
        check_new_weights(network, synapses, np.ravel(weight))
    elif "weight" in synapses._bonds:
        values_at(synapses, "weight", *_last_place(network, synapses))
    else:
        raise InputError(f"New synapses of '{name}' need a weight, since by_distance gave them none. Give {setting}.")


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


def check_learners_part(network: Network, part: Any) -> None:
    """Refuses what a Learner's turnover or rule would get wrong in this network."""
    if isinstance(part, Turnover | TurnoverInWaits):
        for synapses in network.plastic.values():
            require_known_places(network, synapses, None, moves_branch=True)
    if isinstance(part, TagAndCapture):
        # Homeostasis comes after the weights are clipped, and may raise them by this share.
        highest = part.config.weight_max * (1 + (part.scaling(0) if part.scales_fixed else 0))
        for name, synapses in part.domain(network).projections.items():
            if not synapses._goes_on_as_stored:
                Bounds("weight", 0, highest, part).require(synapses._column("weight"), f"Projection '{name}'", "")
