"""The cell and the synaptic calcium of Malakasis, Chavlis & Poirazi (2023). Voltages are above rest."""

from typing import Any, ClassVar

from pydantic import Field

from ..equations import Clock, State, minimum, power, sigmoid, where
from .kinds import BranchModel, SomaModel, SynapseModel
from .settings.published import CalciumConfig, CellConfig


def dendritic_spike_mv(cell: CellConfig, depolarisation_mv: Any) -> Any:
    if not cell.branch_spike_gain:
        return cell.branch_spike_mv
    spike_mv = cell.branch_spike_mv + cell.branch_spike_gain * (depolarisation_mv - cell.branch_threshold_mv)
    return spike_mv if cell.branch_spike_most_mv is None else minimum(spike_mv, cell.branch_spike_most_mv)


class PublishedBranch(BranchModel):
    """The dendritic branch of Malakasis, Chavlis & Poirazi (2023).

    In each time step Δt its voltage d, in mV above rest, becomes::

        d ← d − d·Δt/τ + u + I·Δt/C

    u is the jump that this step's spikes cause, and I the current in pA. τ is the cell's `branch_tau_ms`, and C its
    `capacitance_pf`. The cell's `branch_kind` decides the rest:

    - "linear" adds nothing.
    - "sublinear" raises the size of u to the power `sublinear_exponent`, and keeps its sign.
    - "spiking" sets d to `branch_spike_mv` when d + b exceeds `branch_threshold_mv`, where b is the soma's
      back-propagating spike. A `branch_spike_gain` makes the spike grow with that excess. The branch cannot spike
      before `branch_first_spike_ms`, nor twice within `branch_spike_interval_ms`.
    """

    defined_step_ms: ClassVar[float | None] = 1
    cell: CellConfig = Field(default_factory=CellConfig)
    """The settings of the cell."""

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=0, ready_step=clock.steps(self.cell.branch_first_spike_ms))

    def step(self, state: State, given: State, clock: Clock) -> State:
        cell, input_mv = self.cell, given.input_mv
        if cell.branch_kind == "sublinear":
            size_mv = power(abs(input_mv), cell.sublinear_exponent)
            input_mv = where(input_mv < 0, -size_mv, size_mv)
        input_mv = input_mv + given.current_pa * (clock.step_ms / cell.capacitance_pf)
        voltage_mv = state.voltage_mv - state.voltage_mv * clock.share_of(cell.branch_tau_ms) + input_mv
        if cell.branch_kind != "spiking":
            return state.replace(voltage_mv=voltage_mv)
        spiked = (voltage_mv + given.backprop_mv > cell.branch_threshold_mv) & (state.ready_step <= clock.step)
        spike_mv = dendritic_spike_mv(cell, voltage_mv + given.backprop_mv)
        return State(
            voltage_mv=where(spiked, spike_mv, voltage_mv),
            ready_step=where(spiked, clock.step + clock.steps(cell.branch_spike_interval_ms), state.ready_step),
        )

    def spike_threshold_mv(self) -> float | None:
        return self.cell.branch_threshold_mv if self.cell.branch_kind == "spiking" else None


class PublishedSoma(SomaModel):
    """The adapting soma of Malakasis, Chavlis & Poirazi (2023).

    In each time step Δt its voltage V, in mV above rest, its adaptation a and its back-propagating spike b become::

        V ← V + u + Δt·(k·Σd + I/C − V/τ − a·(V − E))
        a ← a − a·Δt/τ_a
        b ← b − b·Δt/τ_b

    u is the jump that this step's spikes cause, Σd the sum of the branches' voltages, and I the current in pA. Of the
    cell's settings, k is `coupling`, C `capacitance_pf`, τ `soma_tau_ms`, E `adaptation_reversal_mv`, τ_a
    `adaptation_tau_ms` and τ_b `backprop_tau_ms`. In learning, τ_a of an excitable cell is
    `excitable_adaptation_tau_ms`.

    Above `soma_threshold_mv` it fires, at most once in `soma_spike_interval_ms`. Then V returns to 0, a rises by
    `adaptation_step`, and b starts again from `backprop_mv`.
    """

    defined_step_ms: ClassVar[float | None] = 1
    cell: CellConfig = Field(default_factory=CellConfig)
    """The settings of the cell."""

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=0, adaptation=0, backprop_mv=0, ready_step=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        cell, step_ms = self.cell, clock.step_ms
        voltage_mv = (
            state.voltage_mv
            - state.voltage_mv * clock.share_of(cell.soma_tau_ms)
            + state.adaptation * step_ms * (cell.adaptation_reversal_mv - state.voltage_mv)
            + given.input_mv
            + given.current_pa * (step_ms / cell.capacitance_pf)
            + given.branch_sum_mv * (step_ms * cell.coupling)
        )
        leak = clock.share_of(cell.adaptation_tau_ms)
        if clock.learning:
            excitable = given.excitability > cell.excitable_above
            leak = where(excitable, clock.share_of(cell.excitable_adaptation_tau_ms), leak)
        spiked = (voltage_mv > cell.soma_threshold_mv) & (state.ready_step <= clock.step)
        backprop_mv = where(spiked, cell.backprop_mv, state.backprop_mv)
        return State(
            voltage_mv=voltage_mv,
            adaptation=state.adaptation - state.adaptation * leak,
            backprop_mv=backprop_mv - backprop_mv * clock.share_of(cell.backprop_tau_ms),
            ready_step=where(spiked, clock.step + clock.steps(cell.soma_spike_interval_ms), state.ready_step),
        ), spiked

    def reset(self, state: State, clock: Clock) -> State:
        return state.replace(voltage_mv=0, adaptation=state.adaptation + self.cell.adaptation_step)


class CalciumInflux(SynapseModel):
    """Each spike adds gain·σ((x − half)/slope) to `calcium`, with x its branch's d + b."""

    only_in_learning: ClassVar[bool] = True
    calcium: CalciumConfig = Field(default_factory=CalciumConfig)

    def rest(self, clock: Clock) -> State:
        return State(calcium=0)

    def on_arrival(self, state: State, site: State, clock: Clock) -> State:
        config, local_mv = self.calcium, site.voltage_mv + site.backprop_mv
        opened = sigmoid((local_mv - config.half_mv) / config.slope_mv)
        return state.replace(calcium=state.calcium + where(local_mv > config.above_mv, config.gain * opened, 0))
