"""Finding a model's setting by its key, and putting another value in its place."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from pydantic import BaseModel
from torch import Tensor, nn

from ...equations.model import Models
from ...equations.varying import Varying
from ...network import Network
from ...network.stored.settings import members_of_stored
from ...support.errors import InputError

Path = tuple[str | int, ...]


class Setting(NamedTuple):
    """A number or an array within a model."""

    part: str
    """A key such as "cells.soma"."""
    owner: nn.Module
    role: str
    """The owner's attribute that holds the model, or the models."""
    path: Path

    @property
    def value(self) -> Any:
        return value_at(getattr(self.owner, self.role), self.path)

    @property
    def is_of_each_synapse(self) -> bool:
        return self.role == "plasticity" and bool(np.ndim(self.value))

    def value_in(self, outline: Mapping[str, Any]) -> Any:
        """In a stored network. None if that has no such number or array."""
        owners = outline["populations" if self.role in ("soma", "branch") else "projections"]
        try:
            stored = {each["name"]: each for each in owners}[self.part.partition(".")[0]][self.role]
            for step in self.path:
                stored = members_of_stored(stored)[step]
        except (KeyError, TypeError):
            return None
        value = stored.get("array") if isinstance(stored, Mapping) else stored
        return np.array(value) if isinstance(value, int | float | np.ndarray) else None

    def put(self, value: Any) -> None:
        setattr(self.owner, self.role, with_value(getattr(self.owner, self.role), self.path, value, is_checked=True))

    def within_limits(self, new: Tensor) -> Tensor:
        """A value beyond a limit of the setting stops at the limit. If that is itself excluded, it goes halfway."""
        model = value_at(getattr(self.owner, self.role), self.path[:-1])
        for limit in type(model).model_fields[self.path[-1]].metadata:
            if hasattr(limit, "ge") or hasattr(limit, "le"):
                new = new.clamp(getattr(limit, "ge", None), getattr(limit, "le", None))
            elif hasattr(limit, "gt") or hasattr(limit, "lt"):
                bound = limit.gt if hasattr(limit, "gt") else limit.lt
                is_beyond = new <= bound if hasattr(limit, "gt") else new >= bound
                new = torch.where(is_beyond, (new.new_tensor(self.value) + bound) / 2, new)
        return new


def put_within_limits(learned: Mapping[str, tuple[Setting, Tensor]], check: Callable[[], object]) -> None:
    """Gives each setting its new value, which is changed in place if it goes too far. `check` tries the network."""
    old = {key: setting.value for key, (setting, _) in learned.items()}

    def is_refused(values: Mapping[str, Any]) -> bool:
        try:
            for key, value in values.items():
                learned[key][0].put(value.cpu().numpy() if isinstance(value, Tensor) else value)
            check()
        except InputError:
            return True
        return False

    for setting, new in learned.values():
        new.copy_(setting.within_limits(new).where(new.isfinite(), torch.nan))
    if not learned or not is_refused({key: new for key, (_, new) in learned.items()}):
        return
    if is_refused(old):  # the fault lies elsewhere, and the layer's next call names it
        is_refused({key: new for key, (_, new) in learned.items()})
        return
    # Other limits, such as a time constant's by the step, show only when they are passed. The old range is safe.
    not_finite = [key for key, (_, new) in learned.items() if not new.isfinite().all()]
    for key, (_, new) in learned.items():
        lowest, highest = float(np.min(old[key])), float(np.max(old[key]))
        for candidate in (new, new.clamp(min=lowest), new.clamp(lowest, highest), old[key]):
            if not is_refused({key: candidate}):
                break
        new.copy_(new.new_tensor(learned[key][0].value))
    if not_finite:
        raise InputError(
            f"Training has made '{not_finite[0]}' NaN or infinite, so it keeps its last value. Lower the learning "
            "rate, or use torch.nn.utils.clip_grad_norm_."
        )


def settings_of(network: Network) -> dict[str, Setting]:
    """By keys such as "cells.soma.tau_ms". Where a projection's models share a name, the later ones have a number."""
    holders: list[tuple[str, nn.Module, str]] = []
    for name, population in network.populations.items():
        holders += [(f"{name}.soma", population, "soma"), (f"{name}.branch", population, "branch")]
    for name, synapses in network.projections.items():
        holders += [(f"{name}.receptor", synapses, "receptor"), (f"{name}.synapse", synapses, "plasticity")]
    found: dict[str, Setting] = {}
    for part, owner, role in holders:
        for path in _paths_in(getattr(owner, role)):
            key = ".".join([part, *(step for step in path if isinstance(step, str))])
            found[f"{key}_{path[0]}" if key in found else key] = Setting(part, owner, role, path)
    return found


def _members(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, BaseModel):
        return {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, Models):
        return value
    return dict(enumerate(value)) if isinstance(value, tuple) and all(isinstance(x, BaseModel) for x in value) else {}


def _paths_in(value: Any) -> Iterator[Path]:
    if type(value) in (int, float, Varying):
        yield ()
    for name, member in _members(value).items():
        yield from ((name, *path) for path in _paths_in(member))


def value_at(value: Any, path: Path) -> Any:
    for step in path:
        value = _members(value)[step]
    return value


def with_value(holder: Any, path: Path, value: Any, is_checked: bool) -> Any:
    """A copy of a model, or of several, with another value at the path."""
    if not path:
        return value
    members = _members(holder)
    changed: dict[Any, Any] = {path[0]: with_value(members[path[0]], path[1:], value, is_checked)}
    if isinstance(holder, BaseModel):
        settings = {**members, **changed}
        return type(holder)(**settings) if is_checked else type(holder).model_construct(**settings)
    return Models({**members, **changed}) if isinstance(holder, Models) else tuple({**members, **changed}.values())
