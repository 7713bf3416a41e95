"""Names from modules of `learning` that were split or renamed. The old module paths lead here."""

from ..learning.learner import ErrorGatedLearner
from ..learning.rules.error_gated import ErrorGatedRule
from ..learning.turnover.in_waits import TurnoverInWaits

TimedTurnover = TurnoverInWaits

__all__ = ["ErrorGatedLearner", "ErrorGatedRule", "TimedTurnover"]
