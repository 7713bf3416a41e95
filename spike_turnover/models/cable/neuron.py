"""A reconstructed neuron whose spines learn by their calcium."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ...compiler import Call, aligned_zeros, compiled, padded
from ...equations.tracing import refuse_misnamed_methods
from ...morphology.cell_settings import CableNeuronConfig, recording_fits
from ...morphology.tree import Morphology
from ...support.errors import InputError
from ..settings.thresholds import ThresholdRuleConfig
from . import receptors
from .channels import NS_PER_UM2, Channel, feels_calcium, striatal_channels
from .kernel import Plan, write_steps
from .loops import fits
from .membranes import Membrane, SpineMembrane
from .system import cable_system
from .threshold_rule import ThresholdRule
from .trains import TrialSpikes, in_steps
from .wiring import Wiring

_SCRATCH = ("diagonal", "known", ".share", ".nmda_pa", "/open_ns")


class CellTrace(NamedTuple):
    """What one call of a `CableNeuron` recorded. Samples and times count from the start of the call."""

    voltage_mv: Tensor
    """The voltage of each compartment, [samples, compartments]. The soma is compartment 0."""
    spine_mv: Tensor
    """The voltage of each stimulated spine, [samples, spines]."""
    calcium_um: Tensor
    """The calcium in µM at the tip of each, [samples, spines]."""
    spikes_ms: Tensor
    """The times of the soma's spikes, [spikes]."""


class CableNeuron(nn.Module):
    """A reconstructed neuron whose spines learn by their calcium, after Dorman & Blackwell (2021).

    The voltage V of each compartment, and of each stimulated spine, follows the cable equation::

        C·dV/dt = Σ g·(E − V) + Σ (V′ − V)/R + I

    C is its capacitance. The first sum is over its leak, channels and receptors, each with a conductance g and a
    reversal potential E. The second is over its neighbours, each with a voltage V′ behind a resistance R. I is the
    current injected into the soma. Calcium enters a spine through NMDA receptors and calcium channels, and is
    buffered, pumped out and diffused. `CalciumThresholds` turns it into the weight of the spine's AMPA receptors.

    It runs on the CPU, in float64. The weights are `rule.weight`, [spines].

    Args:
        morphology: The cell's shape.
        wiring: Its stimulated spines and inhibitory contacts. By default it has none.
        config: The constants of its membrane, receptors and calcium. By default they are the published ones.
        rule: The constants of the plasticity rule. By default they are the published ones.
        channels: Its ion channels by name. By default they are `striatal_channels()`.

    Example:
        >>> cell = CableNeuron(Morphology.generated())
        >>> len(cell(200).spikes_ms), len(cell(200, soma_pa=400).spikes_ms) > 3
        (0, True)
    """

    def __init__(
        self,
        morphology: Morphology,
        wiring: Wiring | None = None,
        config: CableNeuronConfig | None = None,
        rule: ThresholdRuleConfig | None = None,
        channels: Mapping[str, Channel] | None = None,
    ) -> None:
        super().__init__()
        self.morphology, self.wiring, self.config = morphology, wiring or Wiring(), config or CableNeuronConfig()
        config, site = self.config, self.wiring.compartment
        if (np.append(site, self.wiring.gaba_compartment) >= len(morphology)).any():
            raise InputError(f"The wiring is for another cell. Number compartments from 0 to {len(morphology) - 1}.")
        channels = striatal_channels() if channels is None else channels
        densities = _densities(channels, morphology)
        shaft = Membrane({name: channels[name] for name in densities}, config)
        spine = SpineMembrane({name: each for name, each in channels.items() if each.spine_density}, config)
        self.rule = ThresholdRule(len(site), rule, config.step_ms)
        self._equations = (shaft.passing(), spine.passing(), spine.calcium())
        self._gates = (tuple(shaft.gate_names), tuple(spine.gate_names))
        tables = cable_system(morphology, site, config) | {"spine.site": site}
        tables |= {f"shaft.{name}/most_ns": NS_PER_UM2 * each * morphology.area_um2 for name, each in densities.items()}
        for name, channel in spine.channels.items():
            most_ns = NS_PER_UM2 * channel.spine_density * config.spines.channel_area_um2
            tables[f"spine.{name}/most_ns"] = np.full(len(site), most_ns)
        for part, membrane, count in (("shaft", shaft, len(morphology)), ("spine", spine, len(site))):
            tables[f"{part}.table"] = membrane.table()
            rest: dict[str, Any] = {"mv": config.initial_mv, "gates": membrane.gates_at_rest(), **membrane.rest()}
            for name, value in rest.items():
                at_rest = np.broadcast_to(value, (count, *np.shape(value)))
                self.register_buffer(f"{part}_{name}", torch.tensor(at_rest, dtype=torch.float64))
        self._sizes = {"compartments": len(morphology), "spines": len(site)}
        self._sizes |= {"nodes": len(tables["shaft.passive_ns"]), "links": len(tables["node"])}
        self._tables = {name: _in_vectors(values) for name, values in tables.items()}

    @torch.no_grad()
    def forward(
        self,
        duration_ms: float,
        trains: TrialSpikes | None = None,
        inhibition: TrialSpikes | None = None,
        *,
        onset_ms: float = 0,
        soma_pa: float = 0,
        sample_ms: float = 1,
    ) -> CellTrace:
        """Runs the cell on from where the last call ended.

        Args:
            duration_ms: How long to run, a whole number of time steps.
            trains: The excitatory spikes. `wiring.train` says which train each spine hears.
            inhibition: The inhibitory spikes, for `wiring.gaba_train`. They begin with the call.
            onset_ms: When `trains` begin.
            soma_pa: A steady current into the soma.
            sample_ms: The time between recorded samples, a whole number of time steps.

        Returns:
            A named tuple of `voltage_mv` [samples, compartments], `spine_mv` and `calcium_um`
            [samples, spines], and the soma's spike times `spikes_ms`. The soma is compartment 0.
        """
        config, wiring, sizes = self.config, self.wiring, self._sizes
        steps, sample_steps = self._steps("duration_ms", duration_ms), self._steps("sample_ms", sample_ms)
        samples = math.ceil(steps / sample_steps)
        if not recording_fits(steps, samples, sizes["compartments"], sizes["spines"]):
            raise InputError("This recording would take too much memory. Raise sample_ms, or make several calls.")
        if not fits(self) or not (learning := self.rule.traced()):
            raise InputError("A CableNeuron runs compiled. Keep it on the CPU in float64, with the rule's own forward.")
        kernel = compiled(write_steps, Plan(*self._equations, learning, *self._gates))
        state = {name.replace("_", ".", 1): buffer for name, buffer in self.named_buffers(recurse=False)}
        state |= {f"spine.{name}": buffer for name, buffer in self.rule.named_buffers()}
        scratch = [name for name in kernel.arguments if name.endswith(_SCRATCH)]
        arrays = {name: aligned_zeros(max(sizes["nodes"], sizes["spines"]), np.float64) for name in scratch}
        for name, buffer in state.items():
            arrays[name] = _in_vectors(buffer.double().numpy(), sizes["nodes"] if name == "shaft.mv" else 0)
        spine, spine_arrivals = _arrivals("spine", trains, wiring.train, onset_ms, steps, config.step_ms)
        contact, shaft_arrivals = _arrivals("shaft", inhibition, wiring.gaba_train, 0, steps, config.step_ms)
        arrivals = {"spine.target": spine, "shaft.target": wiring.gaba_compartment[contact]}
        scales = {"ampa": wiring.ampa_scale[spine], "nmda": np.ones(len(spine)), "gaba": wiring.gaba_scale[contact]}
        for name, scale in scales.items():
            arrivals[f"{name}_jump_ns"] = scale * getattr(config, name).peak_ns * receptors.jump(getattr(config, name))
        numbers = {name: getattr(config, name) for name in ("lowest_mv", "highest_mv", "spike_mv")}
        numbers |= {"rows_per_mv": 1 / config.table_step_mv, "soma_pa": soma_pa}
        given = arrivals | spine_arrivals | shaft_arrivals | {name: np.array([x], float) for name, x in numbers.items()}
        arrays |= self._tables | {name: _in_vectors(values) for name, values in given.items()}
        names = ("shaft.mv", "spine.mv", "spine.slab0_um")
        recorded = {f"recorded {name}": np.empty((samples, len(state[name]))) for name in names}
        spiked = np.zeros(steps, bool)
        counts = sizes | {"steps": steps, "sample_steps": sample_steps}
        stopped = Call(kernel, arrays | recorded | counts | {"spiked": spiked})()
        after = {name: _out_of_vectors(arrays[name], buffer.shape) for name, buffer in state.items()}
        if stopped or not all(np.isfinite(values).all() for values in after.values()):
            raise InputError(
                f"By {(stopped or steps) * config.step_ms:g} ms the cell's voltage left the range from "
                f"{config.lowest_mv:g} to {config.highest_mv:g} mV, or its calcium was not finite. Weaken the input, "
                "lower step_ms, or widen lowest_mv and highest_mv."
            )
        for name, buffer in state.items():
            buffer.copy_(torch.from_numpy(after[name]))
        spikes_ms = (np.flatnonzero(spiked) + 1) * float(config.step_ms)
        return CellTrace(*map(torch.from_numpy, (*recorded.values(), spikes_ms)))

    def _steps(self, name: str, time_ms: float) -> int:
        steps = in_steps(time_ms, self.config.step_ms)
        if not 1 <= steps < np.inf or steps % 1:
            raise InputError(f"{name} is {time_ms:g}. Give a whole number of steps of {self.config.step_ms:g} ms.")
        return int(steps)


def _densities(channels: Mapping[str, Channel], morphology: Morphology) -> dict[str, np.ndarray]:
    """Of the channels that any compartment has."""
    if not isinstance(channels, Mapping) or not all(isinstance(each, Channel) for each in channels.values()):
        raise InputError('Give the channels as a dict, such as striatal_channels() | {"mine": MyChannel()}.')
    densities = {}
    for name, channel in channels.items():
        refuse_misnamed_methods(channel, Channel)
        if channel.conductance_ns is not None or channel._arrays():
            raise InputError(
                f"The channel {name} has a conductance_ns or an array. Give it `densities`, or a `density`."
            )
        density = channel.density(morphology.radial_um) * np.ones(len(morphology))
        if not str(name).isidentifier():
            raise InputError(f"The channel '{name}' cannot have that name. Use letters, digits and underscores.")
        if not (density >= 0).all() or not (density.any() or any(channel.densities) or channel.spine_density):
            raise InputError(f"The channel {name} is nowhere. Give it densities or a spine_density, or leave it out.")
        if density.any():
            if feels_calcium(channel):
                raise InputError(f"The channel {name} feels calcium, which only spines have. Give it no densities.")
            densities[name] = density
    return densities


def _arrivals(
    part: str, spikes: TrialSpikes | None, train: np.ndarray, onset_ms: float, steps: int, step_ms: float
) -> tuple[np.ndarray, dict[str, Any]]:
    """The contact that each arrival reaches, in order of time, and where each step's arrivals begin."""
    contact = step = np.zeros(0, int)
    if spikes is not None:
        if len(train) and train.max() >= spikes.trains:
            raise InputError(f"The wiring hears train {train.max()}, of {spikes.trains}. Draw it for these trains.")
        when = in_steps(onset_ms + 1000 * spikes.time_s, step_ms)
        if not (onset_ms >= 0 and (when <= steps).all()):
            raise InputError("Some spikes fall outside this call. Raise duration_ms, and give an onset_ms from 0 up.")
        order, by_train = np.argsort(when, kind="stable"), np.argsort(train, kind="stable")
        first, end = (np.searchsorted(train[by_train], spikes.train[order], side) for side in ("left", "right"))
        count = end - first
        contact = by_train[np.repeat(end - count.cumsum(), count) + np.arange(count.sum())]
        step = np.repeat(when[order].astype(int).clip(max=steps - 1), count)
    return contact, {f"{part}.first_arrival": np.searchsorted(step, np.arange(steps + 1))}


def _in_vectors(values: np.ndarray, at_least: int = 0) -> np.ndarray:
    """A copy as the kernel takes it. Spare lanes repeat the last value, so that they compute nothing extreme."""
    if values.dtype.kind == "i":
        return values.astype(np.uint32)
    if values.ndim == 2:
        values = np.pad(values, [(0, padded(size) - size) for size in values.shape])
    array = aligned_zeros(max(values.size, at_least, 1), np.float64)
    array[: values.size], array[values.size :] = values.ravel(), values.ravel()[-1] if values.size else 0
    return array


def _out_of_vectors(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if len(shape) == 1:
        return array[: shape[0]]
    return array[: shape[0] * padded(shape[1])].reshape(shape[0], padded(shape[1]))[:, : shape[1]]
