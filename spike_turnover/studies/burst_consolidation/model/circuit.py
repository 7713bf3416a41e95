"""The circuit that switches between tonic and burst firing."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ....engines.base import NotFinite
from ....models.calcium_rules import CalciumSynapse, LateWeight, mean_divisor
from ....models.kinds import SynapseModel
from ....models.settings.bursts import SQUARE_LATE, LateWeightConfig
from ....network import Network, Population, Synapses, one_to_one
from ....simulation.inputs.kinds import SpikeTimes
from ....simulation.simulation import Simulation
from ....support.errors import InputError, suggest
from ....support.seeding import generator
from ..config import CircuitConfig
from .drive import Recording, pulse_train, within
from .parts import CircuitCell, Excitation, Inhibition, early_rule

Plastic = Literal["none", "early", "both"]
# No cell reaches this rate unless it oscillates numerically.
_MOST_SPIKES_PER_MS = 2
_VOLTAGE, _SYNAPSE = "cells.soma.voltage_mv", "learning.synapse."


class Weights(NamedTuple):
    """Views of the synapses' own weights, as [outputs, inputs]. What is written into them counts."""

    early: Tensor
    late: Tensor


class BurstCircuit:
    """The circuit of Kellens (2023), in which tonic firing writes early weights and bursts turn them into late ones.

    Every input cell contacts every output cell, and one inhibitory cell contacts them all. Each is a `ConductanceSoma`.
    The current into the inhibitory cell sets the circuit's state: tonic or bursting. An output's excitation is::

        g = Σ w·l·s/K

    The sum is over the inputs, and g is in mS/cm². w is a synapse's early weight, which follows `config.rule`. l is its
    late weight and K the output's homeostatic divisor, both as in `LateWeight`. s is the open share of its receptors.
    The weights are `synapses.early` and `synapses.late`, each [outputs, inputs]. `rule` is the `SynapseModel` of the
    early weights, which you can replace. `simulation` runs the circuit.

    Args:
        inputs: The number of input cells.
        outputs: The number of output cells.
        config: The constants of the cells, receptors, currents and rule.
        late: The constants of the late weight.
        seed: Fixes the noise and the pulses.
        engine: The simulation's engine. "torch" takes float64, and is far slower.

    Example:
        >>> circuit = BurstCircuit(inputs=2, outputs=1)
        >>> recording = circuit.run("tonic", 200, circuit.pulses([50, 0, 40], 200))
        >>> recording.rates_hz.shape
        (4,)
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        config: CircuitConfig | None = None,
        late: LateWeightConfig = SQUARE_LATE,
        seed: int = 0,
        engine: Literal["cpu", "torch"] = "cpu",
    ) -> None:
        if min(inputs, outputs) < 1:
            raise InputError(f"A circuit cannot have {inputs} inputs and {outputs} outputs. Give at least 1 of each.")
        _check_choice("engine", engine, ("cpu", "torch"))
        self.config = config = config or CircuitConfig()
        self.inputs, self.outputs, self.seed = inputs, outputs, seed
        self.rule: SynapseModel = early_rule(config)
        self._late, self._runs = late, 0
        network = self._network().to(torch.float32 if engine == "cpu" else torch.float64)
        self.simulation = Simulation(network, seed=seed, engine=engine, threads=1)

    def _network(self) -> Network:
        """The inputs are the first cells, then come the outputs, and last the inhibitory cell."""
        inputs, cells = self.inputs, self.inputs + self.outputs + 1
        output, source = np.divmod(np.arange(self.outputs * inputs), inputs)
        inhibitory = np.full(cells, cells - 1)
        projections = {
            "pulses": Synapses("pulses", "cells", **one_to_one(cells), weight=1, into="pulse"),
            "inhibition": Synapses(
                "cells", "cells", source=inhibitory, branch=np.arange(cells), weight=1, plasticity=Inhibition()
            ),
            "learning": Synapses(
                "cells",
                "cells",
                source=source,
                branch=inputs + output,
                weight=self.config.initial_weight,
                plasticity=self._plasticity(bursting=False, consolidating=False),
            ),
        }
        roles = {"excitatory": [1] * (cells - 1) + [0], "is_output": [0] * inputs + [1] * self.outputs + [0]}
        soma = CircuitCell(config=self.config, late=self._late, inputs=inputs, **roles)
        populations = {"cells": Population(cells, soma=soma)}
        return Network({"pulses": cells}, populations, projections, step_ms=self.config.step_ms)

    def _plasticity(self, bursting: bool, consolidating: bool) -> list[SynapseModel]:
        rule = self.rule.replace(bursting=bursting) if isinstance(self.rule, CalciumSynapse) else self.rule
        late_weight = LateWeight(config=self._late, consolidating=consolidating)
        return [rule, late_weight, Excitation(sums_late=self._late.homeostasis == "mean")]

    @property
    def synapses(self) -> Weights:
        """The weights `early` and `late`."""
        return Weights(self._of_synapses("weight"), self._of_synapses("late"))

    def _of_synapses(self, variable: str) -> Tensor:
        return self.simulation.state[_SYNAPSE + variable].view(self.outputs, self.inputs)

    def divisors(self) -> Tensor:
        """K of each output."""
        if self._late.homeostasis == "mean":
            return torch.as_tensor(mean_divisor(self._late, self.synapses.late.mean(dim=1)))
        return self._of_synapses("divisor")[:, 0]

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
        chance = generator(self.seed, "pulses", self._runs)
        return [pulse_train(rate, duration_ms, self.config.drive.jitter_periods, chance) for rate in rates]

    def run(
        self,
        state: Literal["tonic", "burst"],
        duration_ms: float,
        pulses_ms: Sequence[ArrayLike] | None = None,
        plastic: Plastic = "both",
        sample_ms: float | None = None,
        of_synapses: Sequence[str] = (),
    ) -> Recording:
        """Runs the circuit in one state. All variables carry over to the next call.

        Args:
            state: "tonic" or "burst".
            duration_ms: How long to run.
            pulses_ms: The onsets of current pulses for each input, and then each output. By default there are none.
            plastic: Which weights learn: "none", "early" or "both". Late weights change only in bursts.
            sample_ms: The time between recorded voltages, rounded to whole steps. By default none are recorded.
            of_synapses: Variables of the synapses to record with the voltages, such as "weight" (the early one),
                "late" and, for a calcium rule, "synaptic_calcium".

        Returns:
            A recording with `spike_times_ms` and `spike_cells` [spikes], `rates_hz` [cells] and `voltage_mv`
            [samples, cells]. The inputs come first, then the outputs, and the inhibitory cell last. Its `synapses` has
            each of `of_synapses` as [samples, outputs, inputs].
        """
        _check_choice("state", state, ("tonic", "burst"))
        _check_choice("kind of plasticity", plastic, ("none", "early", "both"))
        step_ms, excitatory, bursting = self.config.step_ms, self.inputs + self.outputs, state == "burst"
        if not all(step_ms <= time_ms < np.inf for time_ms in (duration_ms, sample_ms) if time_ms is not None):
            raise InputError(f"Give a finite duration_ms and sample_ms of at least one step, {step_ms:g} ms.")
        of_synapses = [of_synapses] if isinstance(of_synapses, str) else of_synapses
        for name in of_synapses:
            if f"{_SYNAPSE}{name}" not in self.simulation.state:
                known = (key.removeprefix(_SYNAPSE) for key in self.simulation.state if key.startswith(_SYNAPSE))
                raise InputError(f"The synapses have no variable '{name}'. Choose from: {', '.join(known)}.")
        if of_synapses and not sample_ms:
            raise InputError("The synapses are recorded with the voltages. Give a sample_ms too.")
        pulses_ms = [()] * excitatory if pulses_ms is None else pulses_ms
        if len(pulses_ms) != excitatory:
            raise InputError(f"There are {len(pulses_ms)} pulse trains. Give {excitatory}: inputs, then outputs.")
        trains_ms = [np.asarray(train, dtype=float).ravel() for train in pulses_ms]
        if any(len(within(train, duration_ms)) < len(train) for train in trains_ms):
            raise InputError(f"A pulse lies outside the state. Give times from 0 to below {duration_ms:g} ms.")
        self._enter(bursting, consolidating=bursting and plastic == "both")
        self._runs += 1
        return self._simulate(duration_ms, trains_ms, plastic != "none", sample_ms, of_synapses)

    def _enter(self, bursting: bool, consolidating: bool) -> None:
        network, state = self.simulation.network, self.simulation.state
        cells = network.populations["cells"]
        cells.soma = cells.soma.replace(bursting=bursting)
        network.projections["learning"].plasticity = self._plasticity(bursting, consolidating)
        # An early weight that was set by hand is no change to consolidate.
        state["learning.synapse.last_weight"] = state["learning.synapse.weight"]

    def _simulate(
        self,
        duration_ms: float,
        trains_ms: list[np.ndarray],
        learning: bool,
        sample_ms: float | None,
        of_synapses: Sequence[str],
    ) -> Recording:
        step_ms, start_ms, cells = self.config.step_ms, self.simulation.time_ms, len(trains_ms) + 1
        diverged = InputError(
            f"The voltage diverged: a time step of {step_ms:g} ms is unstable with these conductances, weights and "
            "currents. Lower circuit.step_ms, or undo the changes to them."
        )
        traced = {name: _SYNAPSE + name for name in of_synapses}
        try:
            result = self.simulation.run(
                round(duration_ms / step_ms) * step_ms,
                {"pulses": SpikeTimes([*trains_ms, []], start_ms=start_ms)},
                record=["cells.spikes", _VOLTAGE, *traced.values()] if sample_ms else ["cells.spikes"],
                record_every_ms=round(sample_ms / step_ms) * step_ms if sample_ms else None,
                learning=learning,
                progress=False,
            )
        except NotFinite:
            raise diverged from None
        spikes = result.spikes["cells"]
        if len(spikes) > cells * (_MOST_SPIKES_PER_MS * duration_ms + 1):
            raise diverged
        step_ends_ms = spikes["time_ms"].to_numpy() - start_ms + step_ms
        voltage_mv = result.traces[_VOLTAGE].to_numpy(np.float32) if sample_ms else np.empty((0, cells), np.float32)
        shape = (-1, self.outputs, self.inputs)
        synapses = {name: result.traces[path].to_numpy(np.float32).reshape(shape) for name, path in traced.items()}
        return Recording(duration_ms, step_ends_ms, spikes["cell"].to_numpy(np.int64), voltage_mv, synapses)


def _check_choice(what: str, name: str, known: tuple[str, ...]) -> None:
    if name not in known:
        raise InputError(f"There is no {what} '{name}'. {suggest(str(name), known)}")
