"""The channels and receptors of compartments and of spines, gathered into tables and traced equations."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...compiler import padded
from ...equations import State
from ...equations.program import Traced
from ...equations.tracing import blaming, trace_function
from ...morphology.cell_settings import CableNeuronConfig
from ...support.errors import InputError
from . import receptors
from .calcium import Slabs
from .channels import Channel, Gate, feels_calcium


class Membrane:
    """That of compartments. `passing` gives the total conductance, and its sum weighted by reversal potentials."""

    receptor_names: tuple[str, ...] = ("gaba",)

    def __init__(self, channels: Mapping[str, Channel], config: CableNeuronConfig) -> None:
        self.channels, self.config = channels, config
        self.gate_names = list(self._gates(np.array([config.initial_mv], float)))

    def _gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        gates: dict[str, Gate] = {}
        for name, channel in self.channels.items():
            with blaming(channel.gates), np.errstate(all="ignore"):
                own = {f"{name}:{key}": Gate(*gate) for key, gate in channel.gates(voltage_mv).items()}
            for key, (steady, tau_ms) in own.items():
                usable = (steady >= 0) & (steady <= 1) & (tau_ms >= 0) & np.isfinite(tau_ms + voltage_mv)
                if not usable.all():
                    raise InputError(
                        f"The gate {key} is undefined at {voltage_mv[~usable][0]:g} mV. Give a steady value from 0 to "
                        "1 and a time constant from 0 up; exprel avoids 0/0."
                    )
            gates |= own
        return gates

    def table(self) -> np.ndarray:
        """[voltages, 2, gates]: over a step, a gate becomes the first plus the second times itself."""
        config = self.config
        voltage_mv = np.arange(config.lowest_mv, config.highest_mv + 2 * config.table_step_mv, config.table_step_mv)
        table = np.zeros((len(voltage_mv), 2, padded(len(self.gate_names))))
        for place, (steady, tau_ms) in enumerate(self._gates(voltage_mv).values()):
            with np.errstate(divide="ignore"):
                kept = np.exp(-config.step_ms / np.asarray(tau_ms, float))
            table[:, 0, place], table[:, 1, place] = steady * (1 - kept), kept
        return table

    def gates_at_rest(self) -> list[float]:
        gates = self._gates(np.array([self.config.initial_mv], float))
        return [float(np.ravel(gate.steady)[0]) for gate in gates.values()]

    def rest(self) -> dict[str, float]:
        return {key: 0 for name in self.receptor_names for key in receptors.variables(name)}

    def traced(self, function: Callable[[dict[str, Any]], dict[str, Any]], *given: str) -> Traced:
        return trace_function(lambda state: function(vars(state)), *self.gate_names, *self.rest(), *given)

    def passing(self) -> Traced:
        return self.traced(self._passing, *(f"{name}/most_ns" for name in self.channels))

    def _passing(self, state: dict[str, Any]) -> dict[str, Any]:
        new, open_ns = self._open(state)
        reversals_mv = {name: getattr(self.config, name).reversal_mv for name in self.receptor_names}
        reversals_mv |= {f"{name}/open_ns": channel.reversal_mv for name, channel in self.channels.items()}
        driven_pa = sum(open_ns[name] * reversal_mv for name, reversal_mv in reversals_mv.items())
        return new | {"open_ns": sum(open_ns.values()), "driven_pa": driven_pa}

    def _open(self, state: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """What is to be stored, and each conductance."""
        new, open_ns = dict[str, Any](), dict[str, Any]()
        for name in self.receptor_names:
            after, open_ns[name] = receptors.decayed(name, getattr(self.config, name), state, self.config.step_ms)
            new |= after
        for name, channel in self.channels.items():
            own = {key.partition(":")[2]: value for key, value in state.items() if key.startswith(f"{name}:")}
            with blaming(channel.open_share):
                open_ns[f"{name}/open_ns"] = state[f"{name}/most_ns"] * channel.open_share(State(**own))
        return new, open_ns


class SpineMembrane(Membrane):
    receptor_names = ("ampa", "nmda")

    def __init__(self, channels: Mapping[str, Channel], config: CableNeuronConfig) -> None:
        super().__init__(channels, config)
        self.slabs = Slabs(config.calcium)
        self.entry = {name: channel.slab for name, channel in channels.items() if channel.slab is not None}
        for name, channel in channels.items():
            if (channel.slab or 0) >= len(self.slabs.names) or (channel.slab is None and feels_calcium(channel)):
                raise InputError(
                    f"The channel {name} is in no slab. Give it one from 0 to {len(self.slabs.names) - 1}."
                )

    def _gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        return super()._gates(voltage_mv) | receptors.nmda_gates(self.config.nmda, voltage_mv)

    def _calcium_gates(self, state: dict[str, Any]) -> dict[str, Gate]:
        gates: dict[str, Gate] = {}
        for name, slab in self.entry.items():
            with blaming(own := self.channels[name].calcium_gates):
                gates |= {f"{name}:{key}": Gate(*gate) for key, gate in own(state[self.slabs.names[slab]]).items()}
        return gates

    def rest(self) -> dict[str, float]:
        calcium, step_ms = self.slabs.rest(), self.config.step_ms
        gates = self._calcium_gates(calcium)
        for key, gate in gates.items():
            if not gate.tau_ms >= step_ms:
                raise InputError(f"The calcium gate {key} is faster than a step. Give it at least {step_ms:g} ms.")
        return super().rest() | calcium | {key: gate.steady for key, gate in gates.items()}

    def _open(self, state: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        new, open_ns = super()._open(state)
        open_ns["nmda"] = open_ns["nmda"] * state["unblocked"]
        tip_micromolar = state[self.slabs.names[0]]
        new["nmda_pa"] = receptors.nmda_calcium_pa(
            self.config.nmda, open_ns["nmda"], state["calcium_drive"], tip_micromolar
        )
        return new | {f"{name}/open_ns": open_ns[f"{name}/open_ns"] for name in self.entry}, open_ns

    def calcium(self) -> Traced:
        """The step that follows the voltage's."""
        return self.traced(self._calcium, "mv", "nmda_pa", *(f"{name}/open_ns" for name in self.entry))

    def _calcium(self, state: dict[str, Any]) -> dict[str, Any]:
        inward_pa, step_ms = [state["nmda_pa"], *[0] * (len(self.slabs.names) - 1)], self.config.step_ms
        for name, slab in self.entry.items():
            inward_pa[slab] += state[f"{name}/open_ns"] * (self.channels[name].reversal_mv - state["mv"])
        new = self.slabs.stepped(state, inward_pa, step_ms)
        gates = self._calcium_gates(new)
        return new | {key: state[key] + (steady - state[key]) * (step_ms / tau) for key, (steady, tau) in gates.items()}
