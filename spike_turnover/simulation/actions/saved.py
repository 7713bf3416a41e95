"""What a saved simulation did at intervals. A file holds no code, so a user's own must be given to `every` again."""

import warnings
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ...config.learning import TagCaptureConfig
from ...learning import TagAndCapture
from .growth import HomeostaticGrowth
from .repeated import Repeated
from .turnover import SynapseTurnover

_MECHANISMS = {kind.__name__: kind for kind in (SynapseTurnover, HomeostaticGrowth)}
_COUNTERS = ("_number", "_due_step", "_rounds", "_last_step", "_minute_due_step")


class SavedAction(NamedTuple):
    facts: dict[str, Any]
    """Its name, its period, its counters, and its settings if it is the library's."""
    tensors: dict[str, Tensor]

    @classmethod
    def of(cls, action: Repeated) -> "SavedAction":
        what, settings = action.what, None
        if type(what) in _MECHANISMS.values():
            settings = what.model_dump()
        elif type(what) is TagAndCapture:
            settings = what.config.model_dump()
        facts = {"name": action._name(), "period": action._period, "projection": _target(action), "settings": settings}
        facts |= {name.lstrip("_"): getattr(action, name) for name in _COUNTERS if hasattr(action, name)}
        tensors = {"spike_counts": torch.tensor(action._last_counts)}
        tensors |= {f"variable.{name}": values for name, values in action.variables.items()}
        if isinstance(what, nn.Module):
            tensors |= {f"buffer.{name}": values for name, values in what.named_buffers()}
        return cls(facts, tensors)

    def rebuilt(self) -> Any:
        """The turnover or the rule, or None if it is not the library's."""
        name, settings = self.facts["name"], self.facts["settings"]
        if settings is None:
            return None
        if name != "TagAndCapture":
            return _MECHANISMS[name](**settings)
        rule = TagAndCapture(TagCaptureConfig(**settings))
        rule.projection = self.facts["projection"]
        return rule

    def is_like(self, action: Repeated) -> bool:
        ours = self.facts["name"], self.facts["period"], self.facts["projection"]
        return ours == (action._name(), action._period, _target(action))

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
        for saved in self.waiting:
            if saved.is_like(action):
                self.waiting = [each for each in self.waiting if each is not saved]
                saved.put_into(action)
                return True
        ours = SavedAction.of(action)
        for other in others:
            if other._is_from_file and ours.is_like(other):
                SavedAction.of(other).put_into(action)
                other.stop()
                return True
        return False

    def warn_of_missing(self) -> None:
        waiting, self.waiting = self.waiting, []
        for saved in waiting:
            warnings.warn(
                f"The saved simulation called {saved.facts['name']} every {saved.facts['period'] * self.step_ms:g} ms, "
                "and goes on without it. A file holds no code: give it to `every` again before you run.",
                stacklevel=5,
            )


def _target(action: Repeated) -> str | None:
    projection = getattr(action.what, "projection", None)
    return projection if isinstance(projection, str) else None
