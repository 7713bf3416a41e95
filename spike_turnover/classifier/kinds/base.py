"""What a kind of example has to say for itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...config import Config
from ...data.dataset import Dataset
from ...learning.learner import Learner
from ...network import Network
from ...network.spikes.schedule import Schedule
from ...support.errors import InputError
from ...support.settings.keys import changed

Settings = dict[str, Any]
Shape = tuple[int, ...]
"""The rows and columns of an example's inputs."""
STYLE = "error_gated.style"
SYNAPSES = "network.plastic_synapses"
# Settings are compared on at most this many of the training examples.
COMPARED_ON_EXAMPLES = 3000
# What a trial costs whatever the network's size, in the unit of `Kind.trial_cost`.
OVERHEAD_COST = 6000
_FEWEST_SYNAPSES_OF_A_CLASS, _MOST_SYNAPSES_OF_A_CLASS = 500, 2000
MOST_SYNAPSES = 40_000


class Parts(NamedTuple):
    network: Network
    learner: Learner
    encoder: Callable[..., Schedule]
    """Takes examples and, in training, their labels as `teach`. Gives the spikes of the network's inputs."""


class Source(NamedTuple):
    """What an input or a cell stands for, in the terms of the user's data: for instance, a "band" named "12"."""

    kind: str
    name: str


@dataclass(frozen=True)
class Kind(ABC):
    """All in which a classifier of still examples differs from one of examples that unfold in time."""

    config: Config

    drive_setting: ClassVar[str]
    """The setting that makes the examples drive the cells more or less strongly."""
    has_maps: ClassVar[bool]
    """Whether the summed weight from each input shows what a class has learned, and so resembles its examples."""
    can_overtrain: ClassVar[bool]
    """Whether a longer training can do worse, so that its length is worth trial runs."""
    affordable_trials: ClassVar[int]
    """Training may take this many trials, however much each costs."""

    @abstractmethod
    def parts(self, shape: Shape, classes: int) -> Parts:
        """An untrained network, with what trains it and what feeds it."""

    @abstractmethod
    def checked(self, examples: Any, shape: Shape) -> Any:
        """The examples as the encoder takes them. Refuses any that were not prepared for this network."""

    @abstractmethod
    def varied(self, examples: Any, shape: Shape, first_trial: int) -> Any:
        """Each example, changed a little for its training trial. The first is shown in trial `first_trial`."""

    def for_replay(self) -> "Kind":
        """The kind that varies stored examples. They are few and often shown, so it does so to the end of a stage."""
        return type(self)(changed(self.config, {"input.shift_until_share": 1}))

    @abstractmethod
    def values_per_input(self) -> int:
        """The most numbers that the encoder can make for one input in one trial. It bounds a batch's memory."""

    @abstractmethod
    def sources(self, shape: Shape) -> list[Source]:
        """What each input that carries the examples stands for."""

    @abstractmethod
    def first_settings(self, examples: int) -> Settings:
        """The settings that tuning starts from, for so many training examples of a user's own data."""

    @abstractmethod
    def changes_to_try(self, examples: int) -> list[Settings]:
        """Changes to the config that may do better on so many training examples, in the order to try them."""

    @abstractmethod
    def trial_cost(self, train: Dataset) -> float:
        """About the work of a training trial. It is counted and not timed, so that every machine chooses alike."""


def shared_among(classes: int, synapses: int) -> int:
    """About so many plastic synapses, such that each class gets the same, and neither too few nor too many."""
    return classes * int(np.clip(synapses // classes, _FEWEST_SYNAPSES_OF_A_CLASS, _MOST_SYNAPSES_OF_A_CLASS))


def not_prepared(what: str) -> InputError:
    return InputError(
        f"The network takes prepared {what}. Pass them through spike_turnover.prepare first, with the model's own "
        "config."
    )


def fits(given: Shape, taken: Shape) -> bool:
    """Whether examples have the shape that a network takes, or have all its inputs in one row."""
    return given in (taken, (1, math.prod(taken)))
