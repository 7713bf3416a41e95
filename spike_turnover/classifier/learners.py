"""The Learner that a config names."""

import numpy as np

from ..config import Config
from ..data.encoding import regular_train
from ..learning.learner import Learner
from ..learning.rules.error_gated import ErrorGatedRule
from ..learning.rules.tag_capture import TagAndCapture
from ..learning.stopping import StrongShareStopping, TrialLimit
from ..learning.turnover.anywhere import Turnover
from ..support.errors import InputError
from .circuit import PIXELS
from .kinds.branch_turnover import BranchTurnover


def make_learner(config: Config, image_shape: tuple[int, ...], classes: int) -> Learner:
    if config.rule == "tag-capture":
        turnover = Turnover(config.turnover, classes, config.seed)
        return Learner(TagAndCapture(config.tag_capture), turnover, StrongShareStopping(config.stopping))
    fastest = regular_train(np.float32(config.input.max_rate_hz), config.input, step_ms=config.network.step_ms)
    if not len(fastest):
        raise InputError("Even the strongest input never fires. Raise input.max_rate_hz or input.stimulus_ms.")
    kept_per_step = 1 - config.network.step_ms / config.network.pyramidal.branch_tau_ms
    drive_mv = config.network.excitation_mv * float(np.sum(kept_per_step ** (fastest[-1] - fastest)))
    trials = config.stopping.max_trials
    rule = ErrorGatedRule(config.error_gated, PIXELS, classes, trials, len(fastest), drive_mv)
    rule.decay_every_trials = config.turnover.every_trials
    return Learner(rule, BranchTurnover(config, PIXELS, image_shape), TrialLimit(trials))
