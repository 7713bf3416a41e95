"""A branch that answers to the peak of its input, and the synapses that remember their part in that peak."""

from typing import ClassVar

from pydantic import Field

from ..equations import Clock, State, where
from ..support.settings.base import Positive
from .kinds import BranchModel, SomaModel, SynapseModel
from .published import dendritic_spike_mv
from .settings.published import CellConfig


class PeakBranch(BranchModel):
    """A branch that holds the peak of its input for the rest of the trial.

    In each time step Δt its leaky drive d and its voltage V, both in mV above rest, become::

        d ← d·(1 − Δt/τ) + u
        V ← max(V, d + s)

    u is the jump that this step's spikes cause. s is the dendritic spike. It is 0 unless the cell's `branch_kind` is
    "spiking" and d exceeds θ, its `branch_threshold_mv`. Then it is `branch_spike_mv` + `branch_spike_gain`·(d − θ),
    and with such a gain at most `branch_spike_most_mv`.
    """

    defined_step_ms: ClassVar[float | None] = 1
    cell: CellConfig = Field(default_factory=CellConfig)
    """The settings of the cell, which give the dendritic spike."""
    tau_ms: Positive = 20
    """τ, the time constant with which the drive leaks."""

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=0, drive_mv=0)

    def step(self, state: State, given: State, clock: Clock) -> State:
        drive_mv = state.drive_mv * (1 - clock.share_of(self.tau_ms)) + given.input_mv
        reached_mv = drive_mv
        if self.cell.branch_kind == "spiking":
            above = drive_mv > self.cell.branch_threshold_mv
            reached_mv = drive_mv + where(above, dendritic_spike_mv(self.cell, drive_mv), 0)
        return State(voltage_mv=where(reached_mv > state.voltage_mv, reached_mv, state.voltage_mv), drive_mv=drive_mv)

    def spike_threshold_mv(self) -> float | None:
        return self.cell.branch_threshold_mv if self.cell.branch_kind == "spiking" else None


class LevelSoma(SomaModel):
    """A soma whose number of spikes tells the level that its branches hold. It is the partner of `PeakBranch`.

    In each time step its voltage V, in mV above rest, and its adaptation A, which starts at 0, become::

        V = k·Σd − A
        if V > θ: spike, and A ← A + θ

    Σd is the sum of the branches' voltages. k is the cell's `coupling`, and θ its `soma_threshold_mv`. A never decays,
    so the soma fires once for each whole θ that k·Σd exceeds.
    """

    defined_step_ms: ClassVar[float | None] = 1
    cell: CellConfig = Field(default_factory=CellConfig)
    """The settings of the cell, which give k and θ."""

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=0, adaptation_mv=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, object]:
        voltage_mv = given.branch_sum_mv * self.cell.coupling - state.adaptation_mv
        return state.replace(voltage_mv=voltage_mv), voltage_mv > self.cell.soma_threshold_mv

    def reset(self, state: State, clock: Clock) -> State:
        return state.replace(adaptation_mv=state.adaptation_mv + self.cell.soma_threshold_mv)


class PeakTag(SynapseModel):
    """Remembers how much a synapse added to the peak of its branch. It acts only in learning.

    The trace x counts the synapse's recent spikes. In each time step Δt::

        x ← x + 1, if a spike arrives
        peak_tag ← x, if the branch's voltage is the highest so far
        x ← x·(1 − Δt/τ)

    After the trial, a rule reads the variable `peak_tag`.
    """

    only_in_learning: ClassVar[bool] = True
    tau_ms: Positive = 20
    """τ, the time constant of the trace. Give it that of the `PeakBranch`."""

    def rest(self, clock: Clock) -> State:
        return State(trace=0, peak_mv=0, peak_tag=0)

    def on_arrival(self, state: State, site: State, clock: Clock) -> State:
        return state.replace(trace=state.trace + 1)

    def step(self, state: State, site: State, clock: Clock) -> State:
        rose = site.voltage_mv > state.peak_mv
        return state.replace(
            trace=state.trace * (1 - clock.share_of(self.tau_ms)),
            peak_mv=where(rose, site.voltage_mv, state.peak_mv),
            peak_tag=where(rose, state.trace, state.peak_tag),
        )
