"""NIR counts in seconds, and knows no time step."""

import math
from typing import Any

from ...support.errors import InputError
from ...support.values import number_of

# snnTorch's importer assumes this step, whatever the graph says.
USUAL_STEP_S = 1e-4


def checked_step_s(given: Any) -> float:
    if not 0 < (step_s := number_of(given, "The step", "s")) < math.inf:
        raise InputError(f"The step is {step_s} s. Give a time above 0.")
    return step_s
