"""One network in continuous time: the clock, inputs, what happens at intervals, recording and results."""

from .actions.repeated import Repeated
from .results.result import Result

__all__ = ["Repeated", "Result"]
