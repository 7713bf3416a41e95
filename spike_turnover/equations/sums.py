"""The words that a rule has for many values at once. `per` is "branch", "cell", "class" or "trial", which means all.

A value belongs to a source, synapse, branch, cell or class, or to the whole trial. When two are combined, the coarser
one is repeated for each member of the finer.
"""

from typing import Any

from torch import Tensor

from .graph import LEVELS, Untraceable, Value, as_number, spread, variable


def _reduced(how: str, x: Any, per: str) -> Any:
    if isinstance(x, Tensor) and per == "trial":
        return getattr(x, how)()
    value = as_number(x)
    value = spread(value, "synapse") if value.level == "source" else value
    if per not in (coarser := LEVELS[: LEVELS.index(value.level)]):
        remedy = f"Choose from: {', '.join(coarser)}." if coarser else "It is one number already."
        raise Untraceable(f"what belongs to a {value.level} cannot be combined per '{per}'. {remedy}")
    return Value("total", (value,), how, level=per)


def total(x: Any, per: str) -> Any:
    return _reduced("sum", x, per)


def largest(x: Any, per: str) -> Any:
    """It is minus infinity where there is nothing to choose from."""
    return _reduced("max", x, per)


def mean(x: Any, per: str) -> Any:
    """It is 0 where there is nothing to average."""
    summed = total(x, per)
    return summed / (x.numel() if isinstance(x, Tensor) else variable(f"count.{summed.operands[0].level}.{per}", per))
