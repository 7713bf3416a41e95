"""One state of the circuit as a simulation. The circuit's buffers are moved into that, and back."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ....engines.base import NotFinite
from ....equations import State
from ....models.conductance import transmitter_at
from ....network import Network, Population, Synapses, one_to_one
from ....simulation.inputs.kinds import SpikeTimes
from ....simulation.simulation import Simulation
from ....support.errors import InputError
from ....support.seeding import generator
from .as_models import CircuitCell, EarlyLate, Inhibition
from .drive import Pulses, Recording, diverged
from .rules import seen_traces

# No cell reaches this rate unless it oscillates numerically.
_MOST_SPIKES_PER_MS = 2
_VOLTAGE = "cells.soma.voltage_mv"


class Episode:
    """The inputs are the first cells, then come the outputs, and last the inhibitory cell."""

    def __init__(self, circuit: Any, bursting: bool, plastic: str) -> None:
        self.circuit, self._step_ms, self._learning = circuit, circuit.config.step_ms, plastic != "none"
        self._inputs, self._outputs = slice(circuit.inputs), slice(circuit.inputs, -1)
        self._cells, self._delay_steps = (
            circuit.inputs + circuit.outputs + 1,
            len(getattr(circuit.rule, "in_transit", ())),
        )
        self._synapse = EarlyLate(circuit=circuit, bursting=bursting, consolidating=bursting and plastic == "both")

    def run(self, duration_ms: float, pulses: Pulses, sample_ms: float | None) -> Recording:
        """A run that diverges changes no buffer."""
        circuit, step_ms = self.circuit, self._step_ms
        if circuit.engine == "cpu" and circuit.ampa.device.type != "cpu":
            raise InputError(f"The cpu engine cannot run a circuit on {circuit.ampa.device}. Use engine='torch'.")
        steps, seed = (
            round(duration_ms / step_ms),
            generator(circuit.seed, "noise", int(circuit.states)).integers(2**62),
        )
        try:
            simulation = Simulation(self._network(), seed=int(seed), engine=circuit.engine, threads=1)
            result = simulation.run(
                steps * step_ms,
                self._move_in(simulation, pulses),
                record=["cells.spikes", _VOLTAGE] if sample_ms else ["cells.spikes"],
                record_every_ms=round(sample_ms / step_ms) * step_ms if sample_ms else None,
                learning=self._learning,
                progress=False,
            )
        except NotFinite:
            raise diverged(step_ms) from None
        spike_steps = np.rint(result.spikes["cells"]["time_ms"].to_numpy() / step_ms).astype(np.int64)
        spike_cells = result.spikes["cells"]["cell"].to_numpy(np.int64)
        if len(spike_cells) > self._cells * (_MOST_SPIKES_PER_MS * duration_ms + 1):
            raise diverged(step_ms)
        self._move_out(simulation, steps)
        self._keep_in_transit(steps, spike_steps, spike_cells)
        voltage_mv = (
            result.traces[_VOLTAGE].to_numpy(np.float32) if sample_ms else np.empty((0, self._cells), np.float32)
        )
        return Recording(duration_ms, (spike_steps + 1) * step_ms, spike_cells, voltage_mv)

    def _network(self) -> Network:
        circuit, cells, inputs = self.circuit, self._cells, self.circuit.inputs
        output, source = np.divmod(np.arange(circuit.outputs * inputs), inputs)
        from_the_last: dict[str, Any] = {"source": np.full(cells, cells - 1), "branch": np.arange(cells)}
        projections = {
            "pulses": Synapses("pulses", "cells", **one_to_one(cells), weight=1, into="pulse"),
            "inhibition": Synapses("cells", "cells", **from_the_last, weight=1, plasticity=Inhibition()),
            "learning": Synapses(
                "cells", "cells", source=source, branch=inputs + output, weight=0, plasticity=self._synapse
            ),
        }
        if self._delay_steps:
            to_itself: dict[str, Any] = {**one_to_one(inputs), "weight": 1, "into": "arrived"}
            projections["delayed"] = Synapses(
                "cells", "cells", **to_itself, delay_ms=(self._delay_steps - 1) * self._step_ms
            )
            projections["earlier"] = Synapses("in_transit", "cells", **to_itself)
        soma = CircuitCell(circuit=circuit, bursting=self._synapse.bursting, excitatory=[1] * (cells - 1) + [0])
        groups = {"pulses": cells, "in_transit": inputs}
        network = Network(groups, {"cells": Population(cells, soma=soma)}, projections, step_ms=self._step_ms)
        return network.to(circuit.ampa.device, torch.float32 if circuit.engine == "cpu" else torch.float64)

    def _buffers(self) -> dict[str, tuple[Tensor, Any]]:
        """For each variable of the cells that lasts: the circuit's buffer, and the cells that it stands for."""
        circuit, rule = self.circuit, self.circuit.rule
        buffers: dict[str, tuple[Tensor, Any]] = {
            name: (buffer, slice(None)) for name, buffer in circuit.cells.variables.items()
        }
        buffers |= {"ampa": (circuit.ampa, self._inputs), "gaba_a": (circuit.gaba_a, 0), "gaba_b": (circuit.gaba_b, 0)}
        for names, cells in ((rule.inputs_keep, self._inputs), (rule.outputs_keep, self._outputs)):
            buffers |= {name: (rule.get_buffer(name), cells) for name in names}
        return buffers

    def _move_in(self, simulation: Simulation, pulses: Pulses) -> dict[str, SpikeTimes]:
        """Gives the simulation the circuit's state, and returns its inputs."""
        circuit, state = self.circuit, _of_cells(simulation)
        for name, (buffer, cells) in self._buffers().items():
            state[name][cells if buffer.ndim else slice(None)] = buffer
        state["released"][:] = transmitter_at(circuit.config.receptors, circuit.cells.voltage_mv)
        state["learning_ms"][:] = circuit.synapses.learning_ms
        synapses = simulation.network.projections["learning"]
        synapses.weight[:], synapses.get_buffer("late")[:] = (
            circuit.synapses.early.flatten(),
            circuit.synapses.late.flatten(),
        )

        # A spike is felt in the step after it. So what is due in the very first step is put into the state.
        state["pulse_left"][pulses.cells[pulses.steps == 0]] = round(circuit.config.drive.pulse_ms / self._step_ms)
        inputs = {"pulses": self._arriving_at(pulses.steps, pulses.cells, self._cells)}
        if self._delay_steps:
            due = self._due()
            state["arrived"][self._inputs] = due[0]
            steps, senders = due.cpu().numpy().nonzero()
            inputs["in_transit"] = self._arriving_at(steps, senders, circuit.inputs)
        return inputs

    def _due(self) -> Tensor:
        """For each step to come, the inputs whose earlier spikes arrive in it."""
        due: Tensor = self.circuit.rule.in_transit.roll(-int(self.circuit.rule.next_row), 0)
        return due

    def _arriving_at(self, steps: np.ndarray, cells: np.ndarray, size: int) -> SpikeTimes:
        cell, step = np.unique([cells[steps > 0], steps[steps > 0]], axis=1)
        return SpikeTimes(np.split((step - 0.5) * self._step_ms, cell.searchsorted(np.arange(1, size))))

    def _move_out(self, simulation: Simulation, steps: int) -> None:
        state, synapses = _of_cells(simulation), self.circuit.synapses
        for name, (buffer, cells) in self._buffers().items():
            buffer.copy_(state[name][cells])
        if not self._learning:
            return

        def exact(name: str, error: str) -> Tensor:
            value, rounding = (simulation.state[f"learning.synapse.{each}"].double() for each in (name, error))
            return (value - rounding).view_as(synapses.early)

        synapses.early.copy_(exact("weight", "early_error"))
        if self._synapse.consolidating:
            synapses.late.copy_(exact("late", "late_error"))
        # The synapses have yet to learn from the traces of the last step.
        seen = {name: state[name].double() for name in seen_traces(self.circuit.rule).values()}
        source = State(**{name: values[self._inputs] for name, values in seen.items()})
        cell = State(**{name: values[self._outputs, None] for name, values in seen.items()})
        synapses.learn(self._synapse.change(synapses.early, source, cell), self._synapse.consolidating)
        synapses.learning_ms.add_((steps - 1) * self._step_ms)

    def _keep_in_transit(self, steps: int, spike_steps: np.ndarray, spike_cells: np.ndarray) -> None:
        if not self._delay_steps:
            return
        rule = self.circuit.rule
        rows = (int(rule.next_row) + np.arange(min(steps, self._delay_steps))) % self._delay_steps
        rule.in_transit[rows] = False
        is_on_its_way = (spike_steps >= steps - self._delay_steps) & (spike_cells < self.circuit.inputs)
        rows = (int(rule.next_row) + spike_steps[is_on_its_way]) % self._delay_steps
        rule.in_transit[rows, spike_cells[is_on_its_way]] = True
        rule.next_row.add_(steps).remainder_(self._delay_steps)


def _of_cells(simulation: Simulation) -> dict[str, Tensor]:
    variables = simulation._fitted().variables
    return {key.removeprefix("cells.soma."): values for key, values in variables.items()}
