"""Variables that change by too little in a step for float32.

Such a variable x is stored as two float32: x itself, and its remainder, which is what rounding took off it. Its model
computes in float64, on their sum. All other models of the network stay in float32.
"""

from collections.abc import Callable, Iterable
from typing import Any

from torch import Tensor

from .state import State
from .symbols import Symbol
from .vocabulary import double, single, where

REMAINDER = "__remainder"
# No remainder is a larger share of its variable than this, unless someone has written to the variable since.
_MOST_SHARE = 2.0**-23


def remainders_of(slow: Iterable[str]) -> dict[str, float]:
    """The further variables that these need, with their starting values."""
    return {name + REMAINDER: 0.0 for name in slow}


def precisely(method: Callable[..., Any], state: State, *arguments: Any) -> Any:
    """Calls a model's method: in float64 if the state has remainders. It returns a state, perhaps first in a tuple."""
    stored = vars(state)
    slow = [name for name in stored if name + REMAINDER in stored]
    if not slow:
        return method(state, *arguments)
    exact = {name: double(x) for name, x in stored.items() if not name.endswith(REMAINDER)}
    for name in slow:
        remainder = stored[name + REMAINDER]
        exact[name] = exact[name] + where(abs(remainder) <= abs(stored[name]) * _MOST_SHARE, remainder, 0.0)

    result = method(State(**exact), *map(_in_float64, arguments))
    after = result[0] if isinstance(result, tuple) else result
    changed = {name: x for name, x in vars(after).items() if x is not exact[name]}
    rounded = {name: single(1.0 * x) for name, x in changed.items()}
    rounded |= {name + REMAINDER: single(changed[name] - double(rounded[name])) for name in slow if name in changed}
    return (state.replace(**rounded), *result[1:]) if isinstance(result, tuple) else state.replace(**rounded)


def _in_float64(argument: Any) -> Any:
    if type(argument) is State:
        return State(**{name: _in_float64(x) for name, x in vars(argument).items()})
    return double(argument) if isinstance(argument, Symbol | Tensor) else argument
