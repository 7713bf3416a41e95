"""Changing the settings of a classifier that exists. Each change takes effect, or is refused by its name."""

from collections.abc import Iterable, Mapping
from typing import Any

from torch import nn

from ...config import Config
from ...learning.learner import Learner
from ...support.errors import InputError
from ...support.settings.keys import flat_values
from ..kinds import kind_of
from ..kinds.base import Shape
from .pacing import own_stopping

# How the keys begin that may change. All others made the network and its encoding what they are.
_CHANGEABLE = (
    *("data.", "continual.", "curve.", "turnover.", "error_gated.", "tag_capture.", "stopping.", "readout."),
    *("input.shift", "input.dropout", "time.stretch", "preparation.image_size", "preparation.summary."),
)
_FIXED_AMONG_THEM = (
    *("error_gated.recipe", "error_gated.style", "error_gated.fixed_signs", "tag_capture.lasting_protein"),
    *("data.kind", "data.keep_columns"),
)
_KEYS_OF_PARTS = {"rule": ("error_gated.", "tag_capture."), "turnover": ("turnover.",), "stopping": ("stopping.",)}


def is_changeable(key: str) -> bool:
    return key.startswith(_CHANGEABLE) and key not in _FIXED_AMONG_THEM


def changed_keys(before: Config, after: Config, called: Mapping[str, str] | None = None) -> list[str]:
    """Refuses a setting that cannot change. `called` has the names by which the user knows some of them."""
    old, new = flat_values(before), flat_values(after)
    keys = [key for key in new if new[key] != old[key]]
    for key in keys:
        if not is_changeable(key):
            raise fixed((called or {}).get(key, key))
    if after.data.window_s not in (before.data.window_s, before.preparation.timed.window_s):
        raise fixed("data.window_s")
    return keys


def fixed(name: str) -> InputError:
    return InputError(
        f"{name} made the network what it is, and cannot change while it goes on learning. Set it back, or train a "
        "new network with it."
    )


def update_learner(
    learner: Learner, before: Config, after: Config, keys: Iterable[str], shape: Shape, classes: int
) -> None:
    """Gives the learner's parts whatever differs between the ones that the two configs build."""
    if not (keys := [key for key in keys if key.startswith(sum(_KEYS_OF_PARTS.values(), ()))]):
        return
    old, new = (kind_of(config).parts(shape, classes).learner for config in (before, after))
    parts = {"rule": learner.rule, "turnover": learner.turnover, "stopping": own_stopping(learner)}
    for name, part in list(parts.items()):
        if not isinstance(part, type(getattr(old, name))):
            if unread := [key for key in keys if key.startswith(_KEYS_OF_PARTS[name])]:
                raise InputError(
                    f"{unread[0]} is for the built-in {name}, which has been replaced. Change "
                    f"model.learner.{name} itself."
                )
            del parts[name]
    for name, part in parts.items():
        _take_differences(part, getattr(old, name), getattr(new, name))


def _take_differences(part: Any, old: Any, new: Any) -> None:
    for name, value in vars(new).items():
        if not name.startswith("_") and value != vars(old)[name]:
            setattr(part, name, value)
    for name, child in new.named_children() if isinstance(new, nn.Module) else ():
        _take_differences(getattr(part, name), getattr(old, name), child)
