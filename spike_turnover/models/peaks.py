"""A branch that answers to the peak of its input, and the synapses that remember their part in that peak."""

from typing import ClassVar

from pydantic import Field

from ..config import CellConfig
from ..config.base import Positive
from ..equations import Clock, State, where
from .kinds import BranchModel, SomaModel, SynapseModel
from .published import dendritic_spike_mv


class PeakBranch(BranchModel):
    """A leaky drive d, and a plateau that holds the highest d + spike(d) so far. The spike is 0 up to the threshold."""

    cell: CellConfig = Field(default_factory=CellConfig)
    tau_ms: Positive = 20

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=0, drive_mv=0)

    def step(self, state: State, given: State, clock: Clock) -> State:
        reached_mv = drive_mv = state.drive_mv * (1 - clock.share_of(self.tau_ms)) + given.input_mv
        if self.cell.branch_kind == "spiking":
            above = drive_mv > self.cell.branch_threshold_mv
            reached_mv = drive_mv + where(above, dendritic_spike_mv(self.cell, drive_mv), 0)
        return State(voltage_mv=where(reached_mv > state.voltage_mv, reached_mv, state.voltage_mv), drive_mv=drive_mv)

    def spike_threshold_mv(self) -> float | None:
        return self.cell.branch_threshold_mv if self.cell.branch_kind == "spiking" else None


class LevelSoma(SomaModel):
    """Each spike adds one threshold of lasting adaptation, so the spikes count the level that its branches hold."""

    cell: CellConfig = Field(default_factory=CellConfig)

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=0, adaptation_mv=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, object]:
        voltage_mv = given.branch_sum_mv * self.cell.coupling - state.adaptation_mv
        return state.replace(voltage_mv=voltage_mv), voltage_mv > self.cell.soma_threshold_mv

    def reset(self, state: State, clock: Clock) -> State:
        return state.replace(adaptation_mv=state.adaptation_mv + self.cell.soma_threshold_mv)


class PeakTag(SynapseModel):
    """`peak_tag` is the synapse's own spikes, filtered by τ, as they stood when its branch last rose to a new peak."""

    only_in_learning: ClassVar[bool] = True
    tau_ms: Positive = 20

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
