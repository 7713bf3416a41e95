"""From spike counts to a class, and what happens when classes tie."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .settings import ReadoutConfig

UNDECIDED = -1


class Verdict(NamedTuple):
    """What a readout decides: a class number for each example, or -1 where no one class wins."""

    predicted: np.ndarray
    """The class of each example, after the readout has broken what ties it can. Shaped [examples]."""
    strict: np.ndarray
    """The class of each example if no tie is broken. Shaped [examples]."""


Readout = Callable[[np.ndarray], Verdict]


class Timing(NamedTuple):
    """When the cells fired. It is asked only about tied examples, as it has to simulate them again."""

    trial_steps: int
    steps_left: Callable[[np.ndarray], np.ndarray]
    """Takes the indices of examples. Gives [those examples, classes]: the steps after each spike, summed."""


def sole_winner(scores: np.ndarray) -> np.ndarray:
    """For each row of [examples, classes], the class with the highest score, or UNDECIDED if several share it."""
    leaders = scores == scores.max(axis=1, keepdims=True)
    return np.where(leaders.sum(axis=1) == 1, leaders.argmax(axis=1), UNDECIDED)


class ActiveCellReadout:
    """The class with the most active cells wins; of those tied, the one with the most spikes.

    Args:
        config: A config's `readout` settings. A cell is active if it fires more than `active_above_spikes` spikes.

    Example:
        >>> readout = ActiveCellReadout(ReadoutConfig(active_above_spikes=2))
        >>> readout(np.array([[[9, 0], [3, 3]], [[9, 0], [3, 0]]]))
        Verdict(predicted=array([1, 0]), strict=array([ 1, -1]))
    """

    def __init__(self, config: ReadoutConfig) -> None:
        self.config = config

    def __call__(self, spike_counts: np.ndarray) -> Verdict:
        """Decide the class of each example.

        Args:
            spike_counts: The spikes in a trial, shaped [examples, classes, cells of a class].

        Returns:
            The verdict. Its `strict` classes follow from the active cells alone.
        """
        active = (spike_counts > self.config.active_above_spikes).sum(axis=2)
        leaders = active == active.max(axis=1, keepdims=True)
        return Verdict(sole_winner(np.where(leaders, spike_counts.sum(axis=2), -1)), sole_winner(active))


def most_spikes(spike_counts: np.ndarray) -> Verdict:
    """The class whose cells fire the most spikes wins."""
    winner = sole_winner(spike_counts.sum(axis=2))
    return Verdict(winner, winner)


def decide(readout: Readout, spike_counts: np.ndarray, timing: Timing | None) -> Verdict:
    """The readout's verdict. With `timing`, a tie in the most spikes goes to the class that fired earliest."""
    verdict = readout(spike_counts)
    if readout is most_spikes:
        return verdict._replace(predicted=sole_winner(class_spikes(spike_counts, timing)))
    return verdict


def class_spikes(spike_counts: np.ndarray, timing: Timing | None) -> np.ndarray:
    """The spikes of each class, [examples, classes].

    With `timing`, each class of a tied example gains the share of the trial that was left after its average spike.
    That is less than one spike, so it can only break the tie.
    """
    totals = spike_counts.sum(axis=2)
    scores: np.ndarray = totals.astype(float)
    tied = np.flatnonzero((sole_winner(totals) == UNDECIDED) & totals.any(axis=1))
    if timing and len(tied):
        scores[tied] += timing.steps_left(tied) / (timing.trial_steps * totals[tied].clip(min=1))
    return scores
