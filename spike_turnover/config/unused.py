"""Settings that have no effect beside the others."""

from collections.abc import Iterable

from .schema import Config

_OF_STILL_EXAMPLES = (
    "input.trial_ms",
    "input.onset_ms",
    "input.stimulus_ms",
    "input.onset_spike",
    "input.max_rate_hz",
    "input.intensity_exponent",
    "input.teacher_rate_hz",
    "network.step_ms",
)
_OF_SHAPES = ("data.difficulty", "data.overlap", "data.stability", "data.shapes_")


def without_effect(config: Config, keys: Iterable[str]) -> list[str]:
    """A warning for each of these keys that this run never reads. They are not refused, as a sweep may need them."""
    data = config.data
    # How the keys begin, what they are for, and whether this run reads them.
    purposes: list[tuple[str | tuple[str, ...], str, bool]] = [
        ("tag_capture.", "tag and capture", config.rule == "tag-capture"),
        (("error_gated.", "continual."), "the error-gated rule", config.rule == "error-gated"),
        ("time.", "examples that unfold in time", config.is_timed),
        (_OF_STILL_EXAMPLES, "images and tables", not config.is_timed),
        (_OF_SHAPES, "the shapes", data.dataset == "shapes"),
        ("data.digits", "MNIST and its kin", data.uses("data.digits")),
        ("data.test_share", "a test set that is held out", not data.test_path),
    ]
    return [
        f"{key} is for {purpose}, and has no effect here."
        for key in keys
        for beginning, purpose, is_read in purposes
        if key.startswith(beginning) and not is_read
    ]
