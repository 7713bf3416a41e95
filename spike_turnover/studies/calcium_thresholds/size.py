"""Refusing, before any run, a study whose arrays would take too much memory."""

from ...support.errors import InputError
from .config import ProtocolConfig

_MOST_VALUES = 10**8  # in one array of float64


def check_size(config: ProtocolConfig, count: int, what: str, spacing: str) -> None:
    """For time courses of `count` trains or spines (`what`). `spacing` names the setting that spaces their points."""
    in_a_trial = (config.trial_ms + config.silence_ms) / getattr(config, spacing)
    in_all_trials = len(config.jitters_ms) * config.trials * config.samples
    points = max(in_a_trial, in_all_trials)
    if count * points > _MOST_VALUES:
        remedy = f"raise {spacing}" if in_a_trial > in_all_trials else "lower trials or raise analysis.sample_ms"
        raise InputError(
            f"{count:,} {what} over {points:,.0f} points in time take too much memory. "
            f"Use fewer {what} or a shorter trial_ms, or {remedy}."
        )
