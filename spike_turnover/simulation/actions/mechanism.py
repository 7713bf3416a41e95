"""What the library's turnovers share: frozen settings, and one method that a simulation calls at intervals."""

from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from ...equations.model import Model
from ...network import Network, Synapses
from ...support.errors import InputError, suggest


class Round(NamedTuple):
    """What a mechanism is given each time it is due."""

    network: Network
    elapsed_ms: float
    """The time since its last round."""
    spike_counts: dict[str, np.ndarray]
    """The spikes in that time, by population or group of inputs."""
    ages_ms: Any
    """A function that gives the ages of synapses, from their projection's name and their positions."""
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
