"""A burst circuit step by step through `forward`, for parts that have methods of their own."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...equations.tracing import BadModel
from ...models.conductance import opened_next, synaptic_ua, transmitter_at
from ...studies.burst_consolidation.model.cells import ConductanceCells
from ...studies.burst_consolidation.model.drive import DIVERGED_MV, Pulses, Recording, applied_ua, diverged
from ...studies.burst_consolidation.model.rules import CalciumRule, TraceRule
from ...studies.burst_consolidation.model.synapses import EarlyLateSynapses
from ...support.errors import InputError
from ...support.seeding import generator
from ...support.subclasses import overrides
from .wrapping import Method, added_to, around


def burst_circuit(cls: type) -> None:
    """The cpu engine refuses such a part. The torch engine takes these steps for it, or for a rule it cannot trace."""

    @added_to(cls)
    def forward(self: Any, applied_ua: Tensor, bursting: bool = False, plastic: str = "both") -> Tensor:
        """One step under a current for each cell. Returns which cells spike."""
        config, voltage_mv = self.config.receptors, self.cells.voltage_mv
        inputs, outputs, excitation = slice(self.inputs), slice(self.inputs, -1), torch.zeros_like(voltage_mv)
        excitation[outputs] = self.synapses(self.ampa)
        current_ua = synaptic_ua(config, voltage_mv, self.gaba_a, self.gaba_b, excitation)
        current_ua[-1] = 0
        transmitter = transmitter_at(config, voltage_mv)
        for kind, senders in (("ampa", inputs), ("gaba_a", -1), ("gaba_b", -1)):
            opened = self.get_buffer(kind)
            opened.copy_(opened_next(config, kind, opened, transmitter[senders], self.config.step_ms))
        spikes: Tensor = self.cells(applied_ua + current_ua)
        # Traces follow the spikes even while weights are frozen.
        change = self.rule(self.synapses.early, spikes[inputs], spikes[outputs], bursting)
        if plastic != "none":
            self.synapses.learn(change, consolidating=bursting and plastic == "both")
        return spikes

    @around(cls)
    def _run(core: Method, self: Any, *arguments: Any) -> Any:
        own_parts = [
            part
            for part, base, methods in (
                (self.cells, ConductanceCells, ("forward", "kinetics", "t_current_ua")),
                (self.synapses, EarlyLateSynapses, ("forward", "learn", "divisor", "growth_per_ms")),
                (self.rule, TraceRule, ("forward",)),
            )
            if overrides(part, base, *methods)
        ]
        if self.engine == "cpu":
            if own_parts:
                name = type(own_parts[0]).__name__
                raise InputError(f"The cpu engine has no compiled form of {name}. Use engine='torch'.")
            return core(self, *arguments)
        usual_arrival = CalciumRule if isinstance(self.rule, CalciumRule) else TraceRule
        has_hooks = any(each._forward_hooks or each._forward_pre_hooks for each in self.modules())
        if own_parts or has_hooks or overrides(self, cls, "forward") or overrides(self.rule, usual_arrival, "arriving"):
            return _in_steps(self, *arguments)
        try:
            return core(self, *arguments)
        except BadModel:
            return _in_steps(self, *arguments)


def _in_steps(
    circuit: Any, bursting: bool, plastic: str, duration_ms: float, pulses: Pulses, sample_ms: float | None
) -> Recording:
    drive, step_ms, voltage_mv = circuit.config.drive, circuit.config.step_ms, circuit.cells.voltage_mv
    steps, chance = round(duration_ms / step_ms), generator(circuit.seed, "noise", int(circuit.states))
    every = round(sample_ms / step_ms) if sample_ms else steps + 1
    samples, spikes = np.empty((steps // every, len(voltage_mv)), np.float32), []
    pulse_ends = np.zeros(len(voltage_mv), dtype=int)
    for step in range(steps):
        pulse_ends[pulses.cells[pulses.steps == step]] = step + round(drive.pulse_ms / step_ms)
        noise_ua = chance.uniform(0, drive.burst_noise_ua if bursting else drive.tonic_noise_ua, len(voltage_mv))
        current_ua = applied_ua(drive, step < pulse_ends, noise_ua)
        current_ua[-1] = drive.burst_inhibitory_ua if bursting else drive.tonic_inhibitory_ua
        fired = circuit(voltage_mv.new_tensor(current_ua), bursting, plastic)
        if not voltage_mv.abs().max() < DIVERGED_MV:
            raise diverged(step_ms)
        spikes += [(step, cell) for cell in fired.nonzero()[:, 0].tolist()]
        if (step + 1) % every == 0:
            samples[step // every] = voltage_mv.cpu().numpy()
    spike_steps, spike_cells = np.array(spikes, dtype=np.int64).reshape(-1, 2).T
    return Recording(duration_ms, (spike_steps + 1) * step_ms, spike_cells, samples)
