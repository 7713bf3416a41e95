"""Times that a user gives in ms, as whole steps."""

import math
from typing import Any

from ..network.spikes.steps import steps_in
from ..support.errors import InputError


def whole_steps(what: str, duration_ms: Any, step_ms: float, least: int = 1) -> int:
    steps = steps_in(what, duration_ms, step_ms)
    is_whole = math.isclose(steps, round(steps), rel_tol=0, abs_tol=1e-3)
    if (round(steps) if is_whole else steps) < least:
        raise InputError(f"{what} cannot be {steps * step_ms:.12g}. Give a time in ms, from {least * step_ms:g} up.")
    if not is_whole:
        raise InputError(
            f"{what} is {steps * step_ms:.12g} ms, which is no whole number of steps of {step_ms:g} ms. "
            f"Give {math.floor(steps) * step_ms:.12g} or {math.ceil(steps) * step_ms:.12g}."
        )
    return round(steps)


def next_multiple(period: int, after_step: int) -> int:
    return (after_step // period + 1) * period
