"""What a saved simulation did at intervals. A file holds no code, so a user's own must be given to `every` again."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import torch
from pydantic import BaseModel
from torch import Tensor, nn

from ...learning import Rule, TagAndCapture
from ...learning.settings import TagCaptureConfig
from ...learning.turnover.base import TurnoverRule
from ...network.stored.settings import differences, plain, revived
from ...support.errors import InputError, suggest
from .repeated import Repeated

_COUNTERS = ("_number", "_due_step", "_rounds", "_last_step", "_minute_due_step")


class SavedAction(NamedTuple):
    facts: dict[str, Any]
    """What it is known by, its settings and its counters. Marks and settings are None where they are not known."""
    tensors: dict[str, Tensor]

    @classmethod
    def of(cls, action: Repeated) -> "SavedAction":
        what = action.what
        facts = {
            "name": action._name(),
            "period": action._period,
            "projection": _target(action),
            "marks": _marks_of(what),
            "hints": _hints_of(what),
            "settings": plain(_settings_of(what)),
            "can_be_rebuilt": isinstance(what, TurnoverRule) or type(what) is TagAndCapture,
        }
        facts |= {name.lstrip("_"): getattr(action, name) for name in _COUNTERS if hasattr(action, name)}
        tensors = {"spike_counts": torch.tensor(action._last_counts)}
        tensors |= {f"variable.{name}": values for name, values in action.variables.items()}
        if isinstance(what, nn.Module):
            tensors |= {f"buffer.{name}": values for name, values in what.named_buffers()}
        return cls(facts, tensors)

    def rebuilt(self) -> Any:
        """The turnover or the rule, or None if that takes code of the user's."""
        settings = self.facts["settings"]
        if not self.facts["can_be_rebuilt"]:
            return None
        if "model" in settings:
            with suppress(InputError):
                return revived(settings, "the file")
            return None
        rule = TagAndCapture(TagCaptureConfig(**settings["config"]))
        vars(rule).update(settings, config=rule.config, projection=self.facts["projection"])
        return rule

    def is_like(self, action: Repeated) -> bool:
        ours = self.facts["name"], self.facts["period"], self.facts["projection"]
        has_its_marks = self.facts["marks"] in (None, _marks_of(action.what))
        return has_its_marks and ours == (action._name(), action._period, _target(action))

    def other_setting(self, action: Repeated) -> tuple[str, Any, Any] | None:
        """The first that differs: its key, its saved value, and the value that `action` has."""
        stored = self.facts["settings"]
        return None if stored is None else next(differences(stored, _settings_of(action.what), action._name()), None)

    def put_into(self, action: Repeated) -> None:
        for name in _COUNTERS:
            if hasattr(action, name):
                setattr(action, name, int(self.facts[name.lstrip("_")]))
        action._last_counts, action.variables = self.tensors["spike_counts"].numpy().copy(), {}
        for key, values in self.tensors.items():
            kind, _, name = key.partition(".")
            if kind == "variable":
                action.variables[name] = values.clone()
            elif kind == "buffer":
                path, _, name = name.rpartition(".")
                module = action.what.get_submodule(path)
                device = module._buffers[name].device if name in module._buffers else action._live.network.device
                module._buffers[name] = values.to(device, copy=True)


class SavedActions:
    """Those of a file that have not yet been given to `every` again."""

    def __init__(self, waiting: list[SavedAction], step_ms: float) -> None:
        self.waiting, self.step_ms = waiting, step_ms

    def resume(self, action: Repeated, others: list[Repeated]) -> bool:
        """Gives a new action the state of the saved one that it stands for, if there is one.

        That may have been rebuilt from the file already. It is then replaced, so that it does not act twice.
        """
        candidates: list[tuple[SavedAction, Repeated | None]] = [(saved, None) for saved in self.waiting]
        candidates += [(SavedAction.of(other), other) for other in others if other._is_from_file]
        if not (alike := [pair for pair in candidates if pair[0].is_like(action)]):
            return False
        equal = [pair for pair in alike if not pair[0].other_setting(action)]
        if not equal and (difference := alike[0][0].other_setting(action)):
            key, saved_value, value = difference
            raise InputError(
                f"{key} is {saved_value} in the saved simulation, and {value} now. Give it to `every` as it was "
                f"saved. Or, to replace it, first call go_on_without({action._name()!r}) on the loaded simulation."
            )
        saved, rebuilt = max(equal, key=lambda pair: pair[0].facts["hints"] == _hints_of(action.what))
        saved.put_into(action)
        self.waiting = [each for each in self.waiting if each is not saved]
        if rebuilt:
            rebuilt.stop()
        return True

    def require_none_missing(self) -> None:
        if not self.waiting:
            return
        missing = " and ".join(map(self._described, self.waiting))
        raise InputError(
            f"The saved simulation called {missing}. A file holds no code: give each to `every` again, with the same "
            "name and interval. To leave one out, or to use another in its place, call "
            f"simulation.go_on_without({self.waiting[0].facts['name']!r})."
        )

    def _described(self, saved: SavedAction) -> str:
        name, marks = saved.facts["name"], f" (with {', '.join(saved.facts['marks'])})" if saved.facts["marks"] else ""
        return f"{name}{marks} every {saved.facts['period'] * self.step_ms:g} ms"

    def drop(self, name: str, repeated: list[Repeated]) -> None:
        """Drops those that wait or, if none of that name does, those that were rebuilt from the file."""
        rebuilt = [each for each in repeated if each._is_from_file and not each._is_stopped]
        waiting_names = [each.facts["name"] for each in self.waiting]
        if name in waiting_names:
            self.waiting = [each for each in self.waiting if each.facts["name"] != name]
        elif name in (names := [*waiting_names, *(each._name() for each in rebuilt)]):
            for each in rebuilt:
                if each._name() == name:
                    each.stop()
        else:
            remedy = suggest(str(name), dict.fromkeys(names)) if names else "To end another, call its stop()."
            raise InputError(f"Nothing called {name!r} is left from a file. {remedy}")


def _target(action: Repeated) -> str | None:
    projection = getattr(action.what, "projection", None)
    return projection if isinstance(projection, str) else None


def _settings_of(what: Any) -> Any:
    """A rule is pure, so its numbers are settings. Those of any other module may be counters."""
    if not isinstance(what, nn.Module):
        return what if isinstance(what, TurnoverRule) else None
    kinds = (BaseModel, Number, str, tuple, np.ndarray, Tensor) if isinstance(what, Rule) else BaseModel
    own = vars(what) | dict(what.named_parameters())
    public = {name: x for name, x in own.items() if not name.startswith("_") and name not in ("training", "projection")}
    return {name: value for name, value in public.items() if isinstance(value, kinds)}


def _marks_of(what: Any) -> list[str]:
    """What stands in for a name, for a lambda or a partial: the names and the constants that it uses."""
    if isinstance(what, partial):
        name = getattr(what.func, "__name__", type(what.func).__name__)
        keywords = (f"{key}={text}" for key in sorted(what.keywords) for text in _constants([what.keywords[key]]))
        return [name, *_marks_of(what.func), *_constants(what.args), *keywords]
    if getattr(what, "__name__", "") != "<lambda>" or not hasattr(what, "__code__"):
        return []
    code = what.__code__
    return sorted({*code.co_names, *code.co_freevars, *_constants([*code.co_consts, *(what.__defaults__ or ())])})


def _hints_of(what: Any) -> list[str]:
    """The constants that it holds. They may change as it runs, so they only choose among several that are alike."""
    held = list(getattr(getattr(what, "__self__", what), "__dict__", {}).values())
    for cell in getattr(what, "__closure__", None) or ():
        with suppress(ValueError):  # its variable has no value yet
            held.append(cell.cell_contents)
    return _constants(held)


def _constants(values: Iterable[Any]) -> list[str]:
    return [str(plain(value)) for value in values if isinstance(value, Number | str)]
