"""The studies' own simulators: replaced methods, which their compiled loops would pass over, and old attributes."""

from typing import Any

import torch
from torch import Tensor, nn

from ...models.conductance import GATES
from ...support.errors import InputError
from ...support.subclasses import overrides
from .wrapping import Method, added_to, around


def threshold_rule(cls: type) -> None:
    """A rule with its own `forward` is not compiled."""
    _not_traced_if_replaced(cls, "forward")


def spine_neuron(cls: type) -> None:
    """A neuron with its own `forward`, or its own part of it, is not compiled."""
    _not_traced_if_replaced(cls, "forward", "coupling", "branch_synapses")


def _not_traced_if_replaced(cls: type, *methods: str) -> None:
    @around(cls)
    def traced(core: Method, self: nn.Module) -> Any:
        return None if overrides(self, cls, *methods) else core(self)


def conductance_cells(cls: type) -> None:
    """`curves` can be read, as in the first release. No `state_dict` ever held it."""

    @around(cls)
    def __getattr__(core: Method, self: nn.Module, name: str) -> Any:
        return _curves(self) if name == "curves" else core(self, name)

    @around(cls)
    def __setattr__(core: Method, self: nn.Module, name: str, value: Any) -> None:
        if name == "curves":
            raise InputError("The cells' curves follow from their config. Change them there, as in m_steady=(35, -5).")
        core(self, name, value)


def _curves(cells: Any) -> Tensor:
    """Rows of (base, span, a, b): each gate's steady value, each gate's time constant, and the factor on that of h."""
    steady = [(0, 1, *getattr(cells.config, f"{gate}_steady")) for gate in GATES]
    taus_ms = [getattr(cells.config, f"{gate}_tau_ms") for gate in GATES]
    # A write to this copy would have no effect, and torch refuses writes to a tensor that is made in this mode.
    with torch.inference_mode():
        curves: Tensor = cells.voltage_mv.new_tensor([*steady, *taus_ms, cells.config.h_tau_factor])
    return curves


def cell_trace(cls: Any) -> None:
    """`calcium_micromolar` is also `calcium_um`, which stays its key in `_asdict`."""
    new, old = "calcium_micromolar", "calcium_um"
    setattr(cls, old, getattr(cls, new))
    core_new = cls.__new__

    def with_new_name(parts: dict[str, Any]) -> dict[str, Any]:
        if new in parts and old in parts:
            raise InputError(f"{new} and {old} are two names of one trace. Give only {new}.")
        return {new if name == old else name: value for name, value in parts.items()}

    @added_to(cls)
    def __new__(kind: type, *unnamed: Any, **parts: Any) -> Any:
        return core_new(kind, *unnamed, **with_new_name(parts))

    @around(cls)
    def _replace(core: Method, self: Any, **parts: Any) -> Any:
        return core(self, **with_new_name(parts))

    @around(cls)
    def _asdict(core: Method, self: Any) -> dict[str, Any]:
        return {old if name == new else name: value for name, value in core(self).items()}
