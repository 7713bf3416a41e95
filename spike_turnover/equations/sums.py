"""The words with which a learning rule combines many values into one.

Each value in a rule belongs to a source, a synapse, a branch, a cell or a class, or to the whole trial. If you multiply
a cell's value by a synapse's, each synapse gets the value of its own cell. These words go the other way, from the
synapses to their cell.
"""

from typing import Any

from torch import Tensor

from .graph import LEVELS, Untraceable, Value, as_number, spread, variable


def _reduced(how: str, x: Any, per: str) -> Any:
    if isinstance(x, Tensor) and per == "trial":
        return getattr(x, how)()
    value = as_number(x)
    if value.level == "source":
        value = spread(value, "synapse")
    coarser = LEVELS[: LEVELS.index(value.level)]
    if per not in coarser:
        remedy = f"Choose from: {', '.join(coarser)}." if coarser else "It is one number already."
        raise Untraceable(f"what belongs to a {value.level} cannot be combined per '{per}'. {remedy}")
    return Value("total", (value,), how, level=per)


def total(x: Any, per: str) -> Any:
    """Adds up values in a learning rule. `total(state.weight, "cell")` is the sum of each cell's weights.

    Args:
        x: A value of each synapse, branch, cell or class. A source's value counts once for each of its synapses.
        per: What gets a sum of its own, which is `"branch"`, `"cell"` or `"class"`, or `"trial"` for one sum of all. It
            must be coarser than what `x` belongs to. A plain tensor takes only `"trial"`.

    Returns:
        One sum for each branch, cell or class, or one for the trial.

    Example:
        >>> import torch
        >>> total(torch.tensor([1.0, 2.0, 6.0]), "trial")
        tensor(9.)
    """
    return _reduced("sum", x, per)


def largest(x: Any, per: str) -> Any:
    """Finds the largest value in a learning rule. `largest(state.calcium, "branch")` is each branch's highest calcium.

    Args:
        x: A value of each source, synapse, branch, cell or class, as for `total`.
        per: What gets a result of its own, which is `"branch"`, `"cell"`, `"class"` or `"trial"`.

    Returns:
        The largest value of each. It is minus infinity for one that has no values, such as a branch with no synapses.
    """
    return _reduced("max", x, per)


def mean(x: Any, per: str) -> Any:
    """Averages values in a learning rule. `mean(trial.cell_spikes, "class")` is each class's mean spike count.

    Args:
        x: A value of each source, synapse, branch, cell or class, as for `total`.
        per: What gets a mean of its own, which is `"branch"`, `"cell"`, `"class"` or `"trial"`.

    Returns:
        The mean of each. It is 0 for one that has no values, such as a branch with no synapses.
    """
    summed = total(x, per)
    if isinstance(x, Tensor):
        return summed / x.numel()
    # The engine supplies how many values each sum has, as an input of this name.
    summed_level = summed.operands[0].level
    return summed / variable(f"count.{summed_level}.{per}", per)
