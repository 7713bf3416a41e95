"""What happens between trials: plasticity, turnover and stopping; and reading a class out of spikes."""

from .learner import Learner
from .readout import ActiveCellReadout, Verdict
from .rules.error_gated import ErrorGatedLearner, ErrorGatedRule
from .rules.tag_capture import TagAndCapture
from .stopping import StrongShareStopping
from .turnover.anywhere import Turnover

__all__ = [
    "ActiveCellReadout",
    "ErrorGatedLearner",
    "ErrorGatedRule",
    "Learner",
    "StrongShareStopping",
    "TagAndCapture",
    "Turnover",
    "Verdict",
]
