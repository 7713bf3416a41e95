"""AMPA, NMDA and GABA receptors, each the difference of two decaying variables."""

import math
from typing import Any

import numpy as np
from scipy.special import exprel

from ...config.models.cable import NmdaConfig, ReceptorConfig
from ...equations import log, where
from ..calcium_thresholds import kept_share
from .channels import Gate

_NEGLIGIBLE_NS = 1e-12  # so that no variable becomes denormal, which is slow


def jump(config: ReceptorConfig) -> float:
    """What a spike adds to both variables, for a peak of 1."""
    rise_ms, decay_ms = config.rise_ms, config.decay_ms
    peak_ms = math.log(decay_ms / rise_ms) / (1 / rise_ms - 1 / decay_ms)
    return 1 / (kept_share(peak_ms, decay_ms) - kept_share(peak_ms, rise_ms))


def variables(name: str) -> tuple[str, str]:
    return f"{name}_fast_ns", f"{name}_slow_ns"


def decayed(name: str, config: ReceptorConfig, state: dict[str, Any], step_ms: float) -> tuple[dict[str, Any], Any]:
    """Its variables after a step, and their conductance."""
    after = {
        key: where(state[key] < _NEGLIGIBLE_NS, 0, state[key] * kept_share(step_ms, tau_ms))
        for key, tau_ms in zip(variables(name), (config.rise_ms, config.decay_ms), strict=True)
    }
    fast_ns, slow_ns = after.values()
    return after, slow_ns - fast_ns


def nmda_gates(config: NmdaConfig, voltage_mv: np.ndarray) -> dict[str, Gate]:
    return {
        "unblocked": Gate(1 / (1 + config.block * np.exp(-config.block_slope_per_mv * voltage_mv)), 0),
        "calcium_drive": Gate(1 / exprel(voltage_mv / config.thermal_mv), 0),
    }


def nmda_calcium_pa(config: NmdaConfig, open_ns: Any, calcium_drive: Any, calcium_micromolar: Any) -> Any:
    gradient = math.log(config.outside_micromolar) - log(calcium_micromolar)
    return config.calcium_share * config.thermal_mv * open_ns * gradient * calcium_drive
