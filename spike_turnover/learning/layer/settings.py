"""Finding a model's setting by its key, and putting another value in its place."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import torch
from pydantic import BaseModel
from torch import Tensor, nn

from ...equations.model import Models
from ...equations.varying import Varying
from ...network import Network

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

    def put(self, value: Any) -> None:
        setattr(self.owner, self.role, with_value(getattr(self.owner, self.role), self.path, value, is_checked=True))

    def within_limits(self, new: Tensor) -> Tensor:
        """A value beyond a limit of the setting stops at the limit. If that is itself excluded, it stays as it was."""
        model = value_at(getattr(self.owner, self.role), self.path[:-1])
        for limit in type(model).model_fields[self.path[-1]].metadata:
            if hasattr(limit, "ge") or hasattr(limit, "le"):
                new = new.clamp(getattr(limit, "ge", None), getattr(limit, "le", None))
            elif hasattr(limit, "gt") or hasattr(limit, "lt"):
                is_beyond = new <= limit.gt if hasattr(limit, "gt") else new >= limit.lt
                new = torch.where(is_beyond, new.new_tensor(self.value), new)
        return new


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
    if isinstance(value, BaseModel | Models):
        return dict(value)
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
        return type(holder)(**{**members, **changed}) if is_checked else holder.model_copy(update=changed)
    return Models({**members, **changed}) if isinstance(holder, Models) else tuple({**members, **changed}.values())
