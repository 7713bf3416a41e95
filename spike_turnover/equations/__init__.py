"""The vocabulary in which models are written, and how it is traced and compiled."""

from .state import Clock, State
from .vocabulary import clip, cos, exp, floor, log, maximum, minimum, power, sigmoid, sin, sqrt, tanh, where

__all__ = [
    "Clock",
    "State",
    "clip",
    "cos",
    "exp",
    "floor",
    "log",
    "maximum",
    "minimum",
    "power",
    "sigmoid",
    "sin",
    "sqrt",
    "tanh",
    "where",
]
