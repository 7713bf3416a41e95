"""Settings that have no effect beside the others."""

from collections.abc import Iterable

from .schema import Config

_OF_RATE_CODES = ("trial_ms", "onset_ms", "stimulus_ms", "onset_spike", "max_rate_hz", "intensity_exponent")
_OF_SHAPES = ("data.difficulty", "data.overlap", "data.stability", "data.shapes_")


def without_effect(config: Config, keys: Iterable[str]) -> list[str]:
    """A warning for each of these keys that this run never reads. They are not refused, as a sweep may need them."""
    data = config.data
    unread = {
        "is for tag and capture": ("tag_capture.",) * (config.rule != "tag-capture"),
        "is for the error-gated rule": ("error_gated.",) * (config.rule != "error-gated"),
        "is for examples that unfold in time": ("time.",) * (not config.is_timed),
        "is for images and tables": (
            *(f"input.{x}" for x in _OF_RATE_CODES),
            "input.teacher_rate_hz",
            "network.step_ms",
        )
        * config.is_timed,
        "is for the shapes": _OF_SHAPES * (data.dataset != "shapes"),
        "is for MNIST and its kin": ("data.digits",) * (not data.uses("data.digits")),
        "is for a test set that is held out": ("data.test_share",) * bool(data.test_path),
    }
    return [
        f"{key} {reason}, and has no effect here."
        for key in keys
        for reason, each in unread.items()
        if key.startswith(each)
    ]
