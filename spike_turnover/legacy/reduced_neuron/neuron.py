"""A reduced dendritic neuron that turns input spikes into spine calcium."""

from collections.abc import Callable
from typing import Any

import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ...config.models.thresholds import SpineNeuronConfig
from ...equations import Clock, State, exp, where
from ...equations.program import Traced
from ...equations.tracing import trace_function
from ...models.cable import loops
from ...models.calcium_thresholds import SpineCalcium, kept_share
from ...support.door import released
from ...support.errors import InputError
from .loop import SOMA_VARIABLES, SPINE_VARIABLES


@released("studies.spine_neuron")
class SpineNeuron(nn.Module):
    """A reduced dendritic neuron that turns input spikes into spine calcium. It is a quick stand-in for `CableNeuron`.

    A spike at a synapse of weight w raises its branch's voltage B, and the soma's voltage V follows the branches::

        B ← B + s·w, when a spike arrives
        τ_B·dB/dt = −B
        τ_V·dV/dt = k·mean(B) − V

    Voltages are in mV above rest. Of `config`, s is `synapse_mv`, τ_B `branch_tau_ms`, τ_V `soma_tau_ms` and k
    `soma_gain`. When B rises through `branch_threshold_mv`, it jumps to `branch_spike_mv`. Above `soma_threshold_mv`
    the soma fires, returns to 0, and sends a spike back to every spine. Calcium is that of `SpineCalcium`.

    B is kept at each synapse. With `coupling_um`, an input's effect on it falls with distance along the branch.

    Args:
        branch: The branch on which each synapse lies, [synapses].
        config: The neuron's constants.
        step_ms: The time step.
        position_um: Each synapse's distance from the soma, [synapses]. Only `coupling_um` needs it.

    Example:
        >>> neuron = SpineNeuron(branch=[0, 0, 1])
        >>> neuron(spikes=torch.tensor([1, 0, 0]), weight=torch.ones(3)).numpy().round(4)
        array([0.0566, 0.05  , 0.05  ])
    """

    branch: Tensor
    position_um: Tensor
    branch_mv: Tensor
    armed: Tensor
    spine_trace: Tensor
    excess_calcium_um: Tensor
    soma_mv: Tensor
    backpropagation_mv: Tensor

    def __init__(
        self,
        branch: Tensor | ArrayLike,
        config: SpineNeuronConfig | None = None,
        step_ms: float = 1,
        position_um: Tensor | ArrayLike | None = None,
    ) -> None:
        super().__init__()
        self.config, self.step_ms = config or SpineNeuronConfig(), step_ms
        self.config.check_step(step_ms)
        branch = torch.as_tensor(branch)
        if branch.ndim != 1 or branch.is_floating_point() or ((branch < 0) | (branch >= self.config.branches)).any():
            raise InputError(f"Give each synapse a branch from 0 to {self.config.branches - 1}, or raise branches.")
        if position_um is None and self.config.coupling_um:
            raise InputError("Coupling that falls with distance needs positions. Give position_um.")
        zeros = torch.zeros_like(branch, dtype=torch.float64)
        position_um = zeros if position_um is None else torch.as_tensor(position_um).to(zeros)
        if position_um.shape != branch.shape or not position_um.isfinite().all():
            raise InputError(f"Give one finite position_um for each of the {len(branch)} synapses.")
        self.register_buffer("branch", branch.long().clone())
        self.register_buffer("position_um", position_um.clone())
        self.register_buffer("armed", torch.ones_like(branch, dtype=torch.bool))
        for name in ("branch_mv", "spine_trace", "excess_calcium_um"):
            self.register_buffer(name, zeros.clone())
        for name in ("soma_mv", "backpropagation_mv"):
            self.register_buffer(name, zeros.new_zeros(()))

    def decay(self, tau_ms: float) -> float:
        return kept_share(self.step_ms, tau_ms)

    @property
    def branch_synapses(self) -> Tensor:
        """For each synapse, how many lie on its branch."""
        return self.branch.bincount()[self.branch]

    def coupling(self, sources: Tensor) -> Tensor:
        """The share of each source's input that reaches each synapse, [sources, synapses]."""
        near = self._falloff(State(source_um=self.position_um[sources, None], position_um=self.position_um))["share"]
        share: Tensor = (self.branch[sources, None] == self.branch).to(self.position_um) * near
        return share * self._conserving(self.branch_synapses, share.sum(dim=1, keepdim=True))

    # Each of these takes named values, and returns those that it changes or gives.

    def _fade(self, state: State) -> dict[str, Any]:
        faded = SpineCalcium(config=self.config).faded(state, self.decay)
        return loops.changed(state, faded.replace(branch_mv=state.branch_mv * self.decay(self.config.branch_tau_ms)))

    def _fade_soma(self, state: State) -> dict[str, Any]:
        return {"backpropagation_mv": state.backpropagation_mv * self.decay(self.config.backpropagation_tau_ms)}

    def _falloff(self, state: State) -> dict[str, Any]:
        coupling_um = self.config.coupling_um
        return {"share": exp(abs(state.source_um - state.position_um) / -coupling_um) if coupling_um else 1}

    def _conserving(self, branch_synapses: Any, total_share: Any) -> Any:
        return branch_synapses / total_share if self.config.conserve_charge else 1

    def _peak_mv(self, weight: Any, spikes: Any) -> Any:
        return self.config.synapse_mv * weight * spikes

    def _input(self, state: State) -> dict[str, Any]:
        return {
            "input_mv": self._peak_mv(state.weight, state.spikes)
            * self._conserving(state.branch_synapses, state.total_share)
        }

    def _branch(self, state: State) -> dict[str, Any]:
        """A branch spikes once, and re-arms below its threshold."""
        config, changes = self.config, {"branch_mv": state.branch_mv}
        if config.dendritic_spikes:
            above = state.branch_mv > config.branch_threshold_mv
            changes = {
                "branch_mv": where(above & (state.armed > 0), config.branch_spike_mv, state.branch_mv),
                "armed": ~above,
            }
        return changes | {"part_mv": changes["branch_mv"] / state.branch_synapses}

    def _soma(self, state: State) -> dict[str, Any]:
        config = self.config
        lag_mv = config.soma_gain * state.summed_mv / config.branches - state.soma_mv
        soma_mv = state.soma_mv + (1 - self.decay(config.soma_tau_ms)) * lag_mv
        spiked = soma_mv > config.soma_threshold_mv
        backpropagation_mv = where(spiked, config.backpropagation_mv, state.backpropagation_mv)
        return {"soma_mv": where(spiked, 0, soma_mv), "backpropagation_mv": backpropagation_mv}

    def _arrival(self, state: State) -> dict[str, Any]:
        site = State(voltage_mv=state.branch_mv, backprop_mv=state.backpropagation_mv)
        return loops.changed(state, SpineCalcium(config=self.config).on_arrival(state, site, Clock(0, self.step_ms)))

    def _level(self, state: State) -> dict[str, Any]:
        return {"calcium_um": SpineCalcium(config=self.config).level_um(state)}

    def traced(self) -> dict[str, Traced] | None:
        """Its equations for a compiled loop, or None if it must step through `forward`."""
        if not loops.fits(self):
            return None
        given = ("position_um", "source_um", "weight", "spikes", "total_share", "branch_synapses", "summed_mv")
        names = (*SPINE_VARIABLES, *SOMA_VARIABLES, *given)
        steps = ("fade", "fade_soma", "falloff", "input", "branch", "soma", "arrival", "level")
        return {name: trace_function(getattr(self, f"_{name}"), *names) for name in steps}

    @torch.no_grad()
    def forward(self, spikes: Tensor, weight: Tensor) -> Tensor:
        """One step: each synapse's count of spikes and its weight give its calcium in µM."""
        buffers, sources = dict(self.named_buffers()), spikes.nonzero()[:, 0]

        def advance(step: Callable[[State], dict[str, Any]], chosen: Any = True, **given: Any) -> dict[str, Any]:
            results = step(State(**buffers, **given))
            for name in results.keys() & buffers.keys():
                buffers[name].copy_(where(chosen, results[name], buffers[name]))
            return results

        advance(self._fade)
        advance(self._fade_soma)
        self.branch_mv += self._peak_mv(weight, spikes)[sources].to(self.branch_mv) @ self.coupling(sources)
        advance(self._soma, summed_mv=advance(self._branch, branch_synapses=self.branch_synapses)["part_mv"].sum())
        for earlier in range(int(spikes.max())):  # a second spike in a step finds the spine depolarised by the first
            advance(self._arrival, spikes > earlier)
        calcium_um: Tensor = advance(self._level)["calcium_um"]
        return calcium_um
