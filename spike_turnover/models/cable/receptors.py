"""AMPA, NMDA and GABA receptors, each the difference of two decaying variables."""

import math
from typing import Any

import numpy as np

from ...equations import exprel, log
from ...morphology.cell_settings import NmdaConfig, ReceptorConfig
from ..receptors import decayed_ns, peak_of_opening, unblocked_share
from .channels import Gate


def jump(config: ReceptorConfig) -> float:
    """What a spike adds to both variables, for a peak of 1."""
    return 1 / float(peak_of_opening(config.rise_ms, config.decay_ms) * (1 / config.rise_ms - 1 / config.decay_ms))


def variables(name: str) -> tuple[str, str]:
    return f"{name}_fast_ns", f"{name}_slow_ns"


def decayed(name: str, config: ReceptorConfig, state: dict[str, Any], step_ms: float) -> tuple[dict[str, Any], Any]:
    """Its variables after a step, and their conductance."""
    after = {
        key: decayed_ns(state[key], tau_ms, step_ms)
        for key, tau_ms in zip(variables(name), (config.rise_ms, config.decay_ms), strict=True)
    }
    fast_ns, slow_ns = after.values()
    return after, slow_ns - fast_ns


def nmda_gates(config: NmdaConfig, voltage_mv: np.ndarray) -> dict[str, Gate]:
    return {
        "unblocked": Gate(unblocked_share(voltage_mv, config.block, config.block_slope_per_mv), 0),
        "calcium_drive": Gate(1 / exprel(voltage_mv / config.thermal_mv), 0),
    }


def nmda_calcium_pa(config: NmdaConfig, open_ns: Any, calcium_drive: Any, calcium_micromolar: Any) -> Any:
    gradient = math.log(config.outside_micromolar) - log(calcium_micromolar)
    return config.calcium_share * config.thermal_mv * open_ns * gradient * calcium_drive
