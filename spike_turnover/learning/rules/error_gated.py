"""The error-gated rule: local, free of gradients, and not a published model."""

import math
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from ...equations import State, clip, exp, largest, mean, minimum, total, where
from ...network import Network
from ..settings import ErrorGatedConfig
from .base import Rule, Standing

# An excitatory weight stays above 0, so that a weight tells its own sign.
_FAINTEST = 1e-6


def gate_of(drive: Any, config: ErrorGatedConfig) -> Any:
    return 1 / (1 + ((drive - config.gate_centre) / config.gate_width) ** 2) ** 2


class Pace(NamedTuple):
    """How the rule learns in a stage, which is a stretch of training on new data."""

    first_trial: int
    trials: int
    skipped_share: float
    """The learning rate falls as in a whole training, but the stage skips this share of the fall."""
    extra_margin_spikes: Tensor
    """For each class, by how much more than usual it must lead. It has the network's device and type."""


class GatedRule(Rule):
    """Δw = rate · error · gate · input, on one projection whose target cells are grouped by class.

    A synapse uses its own `input`, its branch's summed drive, and one error broadcast to its class.
    `drive_mv` is the peak depolarisation that a full-rate input of weight 1 causes, and `most_spikes` its count.
    """

    decay_every_trials = 1000
    _pace: Pace | None = None

    def __init__(
        self, config: ErrorGatedConfig, projection: str, classes: int, trials: int, most_spikes: float, drive_mv: float
    ) -> None:
        super().__init__()
        self.config, self.projection, self.classes = config, projection, classes
        self.trials, self.most_spikes, self.drive_mv = trials, most_spikes, drive_mv

    def after_trial(self, state: State, trial: State) -> State:
        spikes_per_cell, number = mean(trial.cell_spikes, "class"), trial.number
        if self._pace:
            spikes_per_cell = spikes_per_cell - state.extra_margin_spikes * trial.is_label
            number = self._as_in_training(number, state.first_trial, state.stage_trials, state.skipped_share)
        errors = self.class_errors(spikes_per_cell, trial.is_label)
        # A branch with no threshold has none to be near.
        gates = self.gates(self.drive(state, trial)) if trial.branch_threshold_mv else 1
        return self.changed(state, trial, self.rate(number), errors, gates)

    def standing(self) -> Standing:
        """The pace is in variables and not in constants, so that a new stage need not be traced again."""
        pace = self._pace
        if not pace:
            return {}
        margins = pace.extra_margin_spikes
        return {
            "first_trial": ("trial", margins.new_tensor([pace.first_trial])),
            "stage_trials": ("trial", margins.new_tensor([pace.trials])),
            "skipped_share": ("trial", margins.new_tensor([pace.skipped_share])),
            "extra_margin_spikes": ("class", margins),
        }

    def _as_in_training(self, number: Any, first_trial: Any, stage_trials: Any, skipped_share: Any) -> Any:
        """For a trial of a stage, the trial of a whole training that has the same learning rate."""
        share_of_stage = clip((number - first_trial) / stage_trials, 0, 1)
        return self.trials * (skipped_share + (1 - skipped_share) * share_of_stage)

    def input(self, state: State, trial: State) -> Any:
        """How active each synapse was in the trial. It is 1 for a source that fired at the full rate."""
        raise NotImplementedError

    def rate(self, number: Any) -> Any:
        """The learning rate, which falls linearly over the training.

        Args:
            number: The trial's number, from 0.

        Returns:
            The rate in that trial.
        """
        config = self.config
        return config.first_rate + (config.last_rate - config.first_rate) * minimum(number / self.trials, 1)

    def class_errors(self, spikes_per_cell: Any, is_label: Any) -> Any:
        """How much more or less each class should have fired.

        The label's count is first lowered by a margin, so that learning goes on until it leads by that much.

        Args:
            spikes_per_cell: Each class's mean spike count.
            is_label: 1 for the trial's class, and 0 for the others.

        Returns:
            For each class, `is_label` minus the softmax of the counts. Errors too small to matter are 0.
        """
        config = self.config
        spikes = spikes_per_cell - config.margin_spikes * is_label
        odds = exp((spikes - largest(spikes, "trial")) / config.softmax_spikes)
        errors = is_label - odds / total(odds, "trial")
        return where(abs(errors) > config.ignore_error, errors, 0)

    def drive(self, state: State, trial: State) -> Any:
        """Each branch's summed input, as a multiple of its spike threshold."""
        weighted = total(state.weight * self.input(state, trial), "branch")
        return weighted * (self.drive_mv / trial.branch_threshold_mv)

    def gates(self, drive: Any) -> Any:
        """How readily each branch learns: 1/(1 + ((drive − centre)/width)²)².

        Args:
            drive: The branch's summed input, as a multiple of its spike threshold.

        Returns:
            A factor from 0 to 1.
        """
        return gate_of(drive, self.config)

    def changed(self, state: State, trial: State, rate: Any, errors: Any, gates: Any) -> State:
        activity = self.input(state, trial)
        weight = self._bounded(state.weight + rate * errors * gates * activity, state.weight)
        return state.replace(weight=where(self._learns(errors, activity), weight, state.weight))

    def _learns(self, errors: Any, activity: Any) -> Any:
        """Where a weight can change at all. Saying so lets a compiled engine skip the other synapses."""
        return (largest(abs(errors), "trial") > 0) & (activity > 0)

    def _bounded(self, weight: Any, before: Any) -> Any:
        lowest = self.config.weight_min
        if not self.config.fixed_signs:
            return clip(weight, lowest, 1)
        return where(before > 0, clip(weight, _FAINTEST, 1), clip(weight, lowest, 0))

    @property
    def round_trials(self) -> int:
        return self.decay_every_trials if self.config.weight_decay else 0

    def after_round(self, network: Network, trials_done: int) -> None:
        """The weight decay of the round's trials, all at once."""
        weight = next(iter(self.domain(network).projections.values())).weight
        kept = math.exp(-self.config.weight_decay * float(self._rates(trials_done, 1)[0]) * self.round_trials)
        weight.copy_(self._bounded(weight * kept, weight))

    def _rates(self, trials_done: int, count: int) -> np.ndarray:
        """The learning rate of the next trials."""
        numbers = np.arange(trials_done, trials_done + count)
        if pace := self._pace:
            numbers = self._as_in_training(numbers, pace.first_trial, pace.trials, pace.skipped_share)
        return np.asarray(self.rate(numbers), np.float32)


class PeakTagRule(GatedRule):
    """The error-gated rule for patterns in time, on synapses that have a `PeakTag`.

    It is `ErrorGatedRule` with another input: a synapse's tag, which is what it added to its branch's highest voltage.

    Args:
        config: The rule's settings.
        projection: The name of the projection that learns.
        classes: The number of classes. Each has an equal block of the target's cells.
        trials: The length of the training, over which the learning rate falls.
        most_spikes: The number of spikes that counts as an input of 1.
        drive_mv: The peak depolarisation that an input of 1 causes through a weight of 1.
    """

    def input(self, state: State, trial: State) -> Any:
        return state.peak_tag / self.most_spikes

    def _learns(self, errors: Any, activity: Any) -> Any:
        return (largest(abs(errors), "trial") > 0) & (errors != 0)


class ErrorGatedRule(GatedRule):
    """Learns from labels, with no gradient: Δw = rate · error · gate · input.

    The error is one number for each class, which reaches all of that class's cells. The gate is largest on branches
    that are near a dendritic spike. A synapse's input is the number of its source's spikes in the trial.

    Args:
        config: The rule's settings.
        projection: The name of the projection that learns.
        classes: The number of classes. Each has an equal block of the target's cells.
        trials: The length of the training, over which the learning rate falls.
        most_spikes: The number of spikes that counts as an input of 1.
        drive_mv: The peak depolarisation that an input of 1 causes through a weight of 1.
    """

    learning_trials = False
    _NEVER_CALLED = ("learn", "errors", "rates")

    def input(self, state: State, trial: State) -> Any:
        return trial.source_spikes / self.most_spikes
