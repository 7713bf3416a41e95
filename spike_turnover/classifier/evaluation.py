"""How a classifier did on a set of examples."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..learning.readout import Verdict

Status = Literal["ok", "silent", "saturated"]
# A network is silent or saturated when this share of the examples finds it so.
NEARLY_ALL = 0.9
# A working network has under half of its pyramidal cells active: those of one class at most.
SATURATED_SHARE = 0.75


@dataclass(frozen=True)
class Evaluation:
    """How a classifier did on labelled examples. `Classifier.evaluate` gives one."""

    labels: np.ndarray
    """The true class of each example."""
    verdict: Verdict
    """The class that the readout decided on for each example."""
    spike_counts: np.ndarray
    """The spikes of each cell, shaped [examples, cells]."""
    status: Status
    """One of "ok", "silent" and "saturated". Anything but "ok" means that the accuracy says little about learning."""
    seconds: float
    """How long the evaluation took, by the clock."""

    @property
    def accuracy(self) -> float:
        """The share of the examples that it got right, from 0 to 1. An undecided example counts as wrong."""
        return float(np.mean(self.verdict.predicted == self.labels))

    @property
    def guessing_accuracy(self) -> float:
        """The accuracy if each undecided example goes to class 0, and so may be right by chance."""
        return float(np.mean(np.maximum(self.verdict.predicted, 0) == self.labels))

    @property
    def strict_accuracy(self) -> float:
        """The accuracy if the readout breaks no ties, so that each counts as wrong."""
        return float(np.mean(self.verdict.strict == self.labels))


def activity_status(pyramidal_counts: np.ndarray, active_above_spikes: int) -> Status:
    """Silent: no pyramidal cell fires. Saturated: most are active, whatever their class."""
    counts = pyramidal_counts.reshape(len(pyramidal_counts), -1)
    if np.mean(~counts.any(axis=1)) >= NEARLY_ALL:
        return "silent"
    if np.mean((counts > active_above_spikes).mean(axis=1) >= SATURATED_SHARE) >= NEARLY_ALL:
        return "saturated"
    return "ok"
