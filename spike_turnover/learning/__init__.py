"""What happens between trials: plasticity, turnover and stopping; and reading a class out of spikes."""

from .learner import Learner
from .readout import ActiveCellReadout, Verdict
from .rules.base import Rule
from .rules.error_gated import ErrorGatedRule, PeakTagRule
from .rules.late_weight import MeanLateWeight
from .rules.tag_capture import TagAndCapture
from .stopping import StrongShareStopping
from .turnover.anywhere import Turnover

__all__ = [
    "ActiveCellReadout",
    "ErrorGatedRule",
    "Learner",
    "MeanLateWeight",
    "PeakTagRule",
    "Rule",
    "StrongShareStopping",
    "TagAndCapture",
    "Turnover",
    "Verdict",
]
