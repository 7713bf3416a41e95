"""The error-gated rule and its learner, which one module used to hold."""

from ..learning.learner import ErrorGatedLearner
from ..learning.rules.error_gated import ErrorGatedRule

__all__ = ["ErrorGatedLearner", "ErrorGatedRule"]
