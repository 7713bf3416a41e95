"""The circuit that switches between tonic and burst firing."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ....models.settings.bursts import SQUARE_LATE, LateWeightConfig
from ....support.errors import InputError, suggest
from ....support.seeding import generator
from ....support.subclasses import has_forward_hooks, is_users
from ..config import CircuitConfig
from .cells import ConductanceCells
from .drive import Pulses, Recording, pulse_train
from .episode import Episode
from .rules import BistableCalcium, SoftBoundCalcium, SpikeTiming
from .synapses import EarlyLateSynapses

Plastic = Literal["none", "early", "both"]


class BurstCircuit(nn.Module):
    """The circuit of Kellens (2023), in which tonic firing writes early weights and bursts turn them into late ones.

    Every input cell contacts every output cell, and one inhibitory cell contacts them all. Each is a `ConductanceSoma`.
    The current into the inhibitory cell sets the circuit's state: tonic or bursting. An output's excitation is::

        g = Σ w·l·s/K

    The sum is over the inputs, and g is in mS/cm². w is a synapse's early weight, which follows `config.rule`. l is its
    late weight and K the output's homeostatic divisor, both as in `LateWeight`. s is the open share of its receptors.
    The weights are `synapses.early` and `synapses.late`, each [outputs, inputs].

    Args:
        inputs: The number of input cells.
        outputs: The number of output cells.
        config: The constants of the cells, receptors, currents and rule.
        late: The constants of the late weight.
        seed: Fixes the noise and the pulses.
        engine: The engine of the `Simulation` that each `run` builds. "torch" takes float64, and is far slower.

    Example:
        >>> circuit = BurstCircuit(inputs=2, outputs=1)
        >>> recording = circuit.run("tonic", 200, circuit.pulses([50, 0, 40], 200))
        >>> recording.rates_hz.shape
        (4,)
    """

    ampa: Tensor
    gaba_a: Tensor
    gaba_b: Tensor
    states: Tensor

    def __init__(
        self,
        inputs: int,
        outputs: int,
        config: CircuitConfig | None = None,
        late: LateWeightConfig = SQUARE_LATE,
        seed: int = 0,
        engine: Literal["cpu", "torch"] = "cpu",
    ) -> None:
        super().__init__()
        if min(inputs, outputs) < 1:
            raise InputError(f"A circuit cannot have {inputs} inputs and {outputs} outputs. Give at least 1 of each.")
        _check_choice("engine", engine, ("cpu", "torch"))
        self.config = config = config or CircuitConfig()
        self.inputs, self.outputs, self.seed, self.engine = inputs, outputs, seed, engine
        self.cells = ConductanceCells(config.cell, inputs + outputs + 1, config.step_ms)
        self.synapses = EarlyLateSynapses(late, inputs, outputs, config.step_ms, config.initial_weight)
        kind = {"calcium-2016": SoftBoundCalcium, "calcium-2012": BistableCalcium}.get(config.rule, SpikeTiming)
        self.rule: nn.Module = kind(getattr(config, config.rule.replace("-", "_")), inputs, outputs, config.step_ms)
        for name, shape in (("ampa", (inputs,)), ("gaba_a", ()), ("gaba_b", ())):
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))
        self.register_buffer("states", torch.tensor(0))

    def pulses(self, rates_hz: ArrayLike, duration_ms: float) -> list[np.ndarray]:
        """Draws the onsets of current pulses for `run`: regular, with jitter. The draws change after each `run`.

        Args:
            rates_hz: A rate for each input, and then for each output.
            duration_ms: The length of the trains.

        Returns:
            An array of onsets in ms for each rate.
        """
        rates = np.asarray(rates_hz, dtype=float).ravel()
        if not np.all((rates >= 0) & (rates * self.config.drive.pulse_ms <= 1000)):
            raise InputError(f"Give rates from 0 to {1000 / self.config.drive.pulse_ms:.0f} Hz, where pulses merge.")
        chance = generator(self.seed, "pulses", int(self.states))
        return [pulse_train(rate, duration_ms, self.config.drive.jitter_periods, chance) for rate in rates]

    def run(
        self,
        state: Literal["tonic", "burst"],
        duration_ms: float,
        pulses_ms: Sequence[ArrayLike] | None = None,
        plastic: Plastic = "both",
        sample_ms: float | None = None,
    ) -> Recording:
        """Runs the circuit in one state. All variables carry over to the next call.

        Args:
            state: "tonic" or "burst".
            duration_ms: How long to run.
            pulses_ms: The onsets of current pulses for each input, and then each output. By default there are none.
            plastic: Which weights learn: "none", "early" or "both". Late weights change only in bursts.
            sample_ms: The time between recorded voltages. By default none are recorded.

        Returns:
            A recording with `spike_times_ms` and `spike_cells` [spikes], `rates_hz` [cells] and `voltage_mv`
            [samples, cells]. The inputs come first, then the outputs, and the inhibitory cell last.
        """
        _check_choice("state", state, ("tonic", "burst"))
        _check_choice("kind of plasticity", plastic, ("none", "early", "both"))
        step_ms, excitatory, bursting = self.config.step_ms, self.inputs + self.outputs, state == "burst"
        if not all(step_ms <= time_ms < np.inf for time_ms in (duration_ms, sample_ms) if time_ms is not None):
            raise InputError(f"Give a finite duration_ms and sample_ms of at least one step, {step_ms:g} ms.")
        pulses_ms = [()] * excitatory if pulses_ms is None else pulses_ms
        if len(pulses_ms) != excitatory:
            raise InputError(f"There are {len(pulses_ms)} pulse trains. Give {excitatory}: inputs, then outputs.")
        self._refuse_own_steps()
        pulses = Pulses.of(pulses_ms, duration_ms, step_ms)
        recording = Episode(self, bursting, plastic).run(duration_ms, pulses, sample_ms)
        self.states.add_(1)
        return recording

    def _refuse_own_steps(self) -> None:
        """A run takes the parts' equations, and calls none of these methods."""
        methods = ("forward", "kinetics", "t_current_ua", "learn", "divisor", "arriving")
        for part in self.modules():
            if has_forward_hooks(part) or is_users(part, *(name for name in methods if hasattr(part, name))):
                raise InputError(
                    f"{type(part).__name__} has a hook or a step of its own, which a run would pass over. Override a "
                    "rule's `drift`, or build the circuit as a Network."
                )


def _check_choice(what: str, name: str, known: tuple[str, ...]) -> None:
    if name not in known:
        raise InputError(f"There is no {what} '{name}'. {suggest(str(name), known)}")
