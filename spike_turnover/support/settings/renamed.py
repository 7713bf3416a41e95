"""Settings that stored files have under another name: configs of version 1, batches up to 2 and simulations of 1."""

from typing import Any

_PRESENT_NAMES = {
    "excitability_min": "excitability_minutes",
    "homeostasis_min": "homeostasis_minutes",
    "ltp_threshold_um": "ltp_threshold_micromolar",
    "ltd_threshold_um": "ltd_threshold_micromolar",
    "ltp_gain_per_um_s": "ltp_gain_per_micromolar_s",
    "ltd_gain_per_um_s": "ltd_gain_per_micromolar_s",
    "calcium_rest_um": "calcium_rest_micromolar",
    "calcium_jump_um": "calcium_jump_micromolar",
    "calcium_half_um": "calcium_half_micromolar",
    "outside_um": "outside_micromolar",
    "total_um": "total_micromolar",
    "binding_per_um_ms": "binding_per_micromolar_ms",
    "rest_um": "rest_micromolar",
    "fixed_buffer_um": "fixed_buffer_micromolar",
    "fixed_buffer_half_um": "fixed_buffer_half_micromolar",
    "pump_rates_um_um_per_ms": "pump_rates_micromolar_um_per_ms",
    "pump_halves_um": "pump_halves_micromolar",
}


def with_present_names(stored: Any) -> Any:
    """A copy of nested dicts and lists, in which each key, plain or dotted, ends in its setting's present name."""
    if isinstance(stored, list):
        return list(map(with_present_names, stored))
    if not isinstance(stored, dict):
        return stored
    return {_present_key(key): with_present_names(value) for key, value in stored.items()}


def _present_key(key: Any) -> Any:
    group, dot, name = str(key).rpartition(".")
    return group + dot + _PRESENT_NAMES[name] if name in _PRESENT_NAMES else key
