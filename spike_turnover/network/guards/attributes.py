"""Refusing an attribute that nothing would read."""

import difflib
import sys
from typing import Any

from torch import nn

from ...equations.model import Model
from ...support.errors import InputError, suggest

_PACKAGE = __name__.partition(".")[0]
# What other simulators call them.
_USUAL_SLIPS = {"dt": "step_ms", "w": "weight", "delay": "delay_ms", "delays": "delay_ms", "t": "time_ms"}


class KnownAttributes:
    """From outside, only the attributes that the object has can be set. Its own methods and torch may add any."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name in self.__dict__ or name.startswith("_") or hasattr(type(self), name)):
            _check_new(self, name, value)
        super().__setattr__(name, value)


def _check_new(owner: Any, name: str, value: Any) -> None:
    registries = [vars(owner).get(each, ()) for each in ("_buffers", "_parameters", "_modules")]
    is_for_torch = isinstance(owner, nn.Module) and isinstance(value, nn.Module | nn.Parameter | nn.Buffer)
    if any(name in each for each in registries) or (is_for_torch and not isinstance(value, KnownAttributes)):
        return
    if _is_set_from_within(owner):
        return
    properties = [each for each in dir(type(owner)) if isinstance(getattr(type(owner), each), property)]
    known = [each for names in (vars(owner), *registries, properties) for each in names if not each.startswith("_")]
    remedy = _remedy_for_slip(owner, name, known)
    is_users_class = type(owner).__module__.partition(".")[0] != _PACKAGE
    if remedy or not is_users_class:
        raise InputError(
            f"{type(owner).__name__} has no attribute '{name}', so setting it would have no effect. "
            f"{remedy or suggest(name, known)}"
        )


def _is_set_from_within(owner: Any) -> bool:
    frame: Any = sys._getframe(2)
    while frame.f_code.co_name == "__setattr__" and frame.f_back:
        frame = frame.f_back
    code = frame.f_code
    is_method = code.co_argcount > 0 and hasattr(type(owner), code.co_name)
    is_own = is_method and frame.f_locals.get(code.co_varnames[0]) is owner
    return is_own or frame.f_globals.get("__name__", "").partition(".")[0] == "torch"


def _remedy_for_slip(owner: Any, name: str, known: list[str]) -> str | None:
    """None if the name is like none that the owner or its models have."""
    for role in ("soma", "branch", "receptor", "plasticity"):
        held = getattr(owner, role, None)
        for model in held if isinstance(held, tuple) else [held]:
            if isinstance(model, Model) and name in type(model).model_fields:
                return f"It is a setting of {type(model).__name__}: set `{role}` to that model's replace({name}=...)."
    meant = [_USUAL_SLIPS[name]] if _USUAL_SLIPS.get(name) in known else difflib.get_close_matches(name, known, 1, 0.8)
    return f"Did you mean '{meant[0]}'?" if meant else None
