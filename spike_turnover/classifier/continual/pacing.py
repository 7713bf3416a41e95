"""Setting a Learner up for a stage."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...config import Config
from ...config.schema import require_error_gated
from ...data.dataset import Dataset
from ...learning.learner import Learner
from ...learning.rules.error_gated import GatedRule, Pace
from ...learning.stopping import TrialLimit
from ...network import Network
from ...support.errors import InputError
from ..circuit import PIXELS
from ..kinds.branch_turnover import BranchTurnover
from .experience import Experience, Stage

Stopping = Callable[[Network, int], bool]


class _StageLimit:
    """Stands in for a learner's stopping rule. One of the user's own may still end the stage sooner."""

    def __init__(self, stage: Stage, replaced: Stopping | None) -> None:
        self._limit = TrialLimit(stage.end_trial)
        self.first_trial, self.replaced = stage.first_trial, replaced
        self._own = None if type(replaced) is TrialLimit else replaced

    def __call__(self, network: Network, trials_done: int) -> bool:
        is_over = self._limit(network, trials_done)
        return is_over or (self._own is not None and bool(self._own(network, trials_done - self.first_trial)))

    def look_ahead(self, network: Network, trials_done: int) -> tuple[int, Any]:
        trials_left, _ = self._limit.look_ahead(network, trials_done)
        if self._own is None:
            return trials_left, None
        look_ahead = getattr(self._own, "look_ahead", None)
        trials, equations = look_ahead(network, trials_done - self.first_trial) if look_ahead else (1, None)
        return min(trials, trials_left), equations


def own_stopping(learner: Learner) -> Stopping | None:
    """The rule that a whole training ends by."""
    return learner.stopping.replaced if isinstance(learner.stopping, _StageLimit) else learner.stopping


def require_gated_rule(config: Config, learner: Learner) -> None:
    require_error_gated(config)
    if not isinstance(learner.rule, GatedRule):
        raise InputError(
            f"The learner's rule is {type(learner.rule).__name__}, and only the error-gated rule can go on learning. "
            "Use a subclass of ErrorGatedRule or PeakTagRule, or train a new classifier on all the data."
        )


def require_room_for_classes(learner: Learner) -> None:
    if own := [name for name, level in learner.rule.variables().items() if level != "trial"]:
        raise InputError(
            f"The rule's variable '{own[0]}' has no values for new cells. Name all classes when you build the "
            "Classifier, and give their examples to partial_fit as they come."
        )


def extra_margins(config: Config, experience: Experience, new: Dataset, store: Dataset | None) -> np.ndarray:
    """For each class, in usual margins. The examples that were not stored lie further out the fewer are stored."""
    if store is None:
        return np.zeros(len(new.class_names))
    stored = store._class_sizes().clip(min=1)
    learned = np.maximum(experience.examples_before(len(stored)), stored)
    is_only_replayed = new._class_sizes() == 0
    return np.asarray(config.continual.extra_margin * is_only_replayed * (stored**-0.5 - learned**-0.5))


def set_pace(learner: Learner, network: Network, stage: Stage, more_margins: np.ndarray) -> None:
    """The rule's rate falls over the stage, turnover ends late in it, and the learner stops with it."""
    weights = network.projections[PIXELS].weight
    extra_margin_spikes = weights.new_tensor(learner.rule.config.margin_spikes * more_margins)
    learner.rule._pace = Pace(stage.first_trial, stage.trials, stage.skipped_share, extra_margin_spikes)
    if isinstance(learner.turnover, BranchTurnover):
        learner.turnover._stage = range(stage.first_trial, stage.end_trial)
    learner.stopping = _StageLimit(stage, own_stopping(learner))


def end_pace(learner: Learner) -> None:
    """Undoes `set_pace`, for a whole training."""
    if isinstance(learner.rule, GatedRule):
        learner.rule._pace = None
    if isinstance(learner.turnover, BranchTurnover):
        learner.turnover._stage = None
    learner.stopping = own_stopping(learner)
