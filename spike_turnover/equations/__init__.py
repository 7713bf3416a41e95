"""The vocabulary in which models are written, and how it is traced and compiled."""

from .integration import integrate
from .state import Clock, State
from .sums import largest, mean, total
from .vocabulary import clip, cos, exp, exprel, floor, log, maximum, minimum, power, sigmoid, sin, sqrt, tanh, where

__all__ = [
    "Clock",
    "State",
    "clip",
    "cos",
    "exp",
    "exprel",
    "floor",
    "integrate",
    "largest",
    "log",
    "maximum",
    "mean",
    "minimum",
    "power",
    "sigmoid",
    "sin",
    "sqrt",
    "tanh",
    "total",
    "where",
]
