"""Times that a user gives in ms, as whole steps."""

import math
import warnings
from typing import Any

from ..support.errors import InputError

_MOST_STEPS = 2**53


def whole_steps(what: str, duration_ms: Any, step_ms: float, least: int = 1) -> int:
    try:
        steps = math.nan if isinstance(duration_ms, str | bool) else float(duration_ms) / step_ms
    except (TypeError, ValueError):
        steps = math.nan
    if not (0 <= steps < _MOST_STEPS and round(steps) >= least):
        raise InputError(f"{what} cannot be {duration_ms!r}. Give a time in ms, from {least * step_ms:g} up.")
    if not math.isclose(steps, round(steps), rel_tol=1e-12, abs_tol=1e-3):
        warnings.warn(
            f"{what} is rounded from {float(duration_ms):.10g} to {round(steps) * step_ms:.10g} ms. "
            f"Give a whole number of steps of {step_ms:g} ms.",
            stacklevel=3,
        )
    return round(steps)


def next_multiple(period: int, after_step: int) -> int:
    return (after_step // period + 1) * period
