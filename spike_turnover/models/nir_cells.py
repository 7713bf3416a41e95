"""A branch and a soma that are each NIR's leaky integrate-and-fire unit, by forward Euler, with a reset to 0."""

from typing import Any, ClassVar

from pydantic import Field

from ..equations import Clock, State, where
from .kinds import BranchModel, SomaModel
from .settings.published import CellConfig


def _leaked(voltage_mv: Any, input_mv: Any, tau_ms: float, clock: Clock) -> Any:
    return voltage_mv * (1 - clock.share_of(tau_ms)) + input_mv


class NirBranch(BranchModel):
    """A branch that is a leaky integrate-and-fire unit of NIR, the Neuromorphic Intermediate Representation.

    In each time step Δt its membrane voltage d, the variable `drive_mv`, becomes::

        d ← d·(1 − Δt/τ) + u
        if d > θ: spike, and d ← 0

    u is the jump that this step's spikes cause. τ is the cell's `branch_tau_ms`, and θ its `branch_threshold_mv`. The
    soma sees `voltage_mv`, which is 1 in a step with a spike and 0 in any other.
    """

    defined_step_ms: ClassVar[float | None] = 1
    cell: CellConfig = Field(default_factory=CellConfig)
    """The settings of the cell, which give τ and θ."""

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=0, drive_mv=0)

    def step(self, state: State, given: State, clock: Clock) -> State:
        drive_mv = _leaked(state.drive_mv, given.input_mv, self.cell.branch_tau_ms, clock)
        spiked = drive_mv > self.cell.branch_threshold_mv
        return State(voltage_mv=where(spiked, 1, 0), drive_mv=where(spiked, 0, drive_mv))

    def spike_threshold_mv(self) -> float:
        return self.cell.branch_threshold_mv


class NirSoma(SomaModel):
    """A soma that is a leaky integrate-and-fire unit of NIR, the Neuromorphic Intermediate Representation.

    In each time step Δt its voltage V, in mV above rest, becomes::

        V ← V·(1 − Δt/τ) + k·Σd
        if V > θ: spike, and V ← 0

    Σd is the sum of the branches' voltages: with `NirBranch`, the number of them that spike in this step. k is the
    cell's `coupling`, τ its `soma_tau_ms` and θ its `soma_threshold_mv`. It has no refractory period and no adaptation.
    """

    defined_step_ms: ClassVar[float | None] = 1
    cell: CellConfig = Field(default_factory=CellConfig)
    """The settings of the cell, which give k, τ and θ."""

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        voltage_mv = _leaked(state.voltage_mv, given.branch_sum_mv * self.cell.coupling, self.cell.soma_tau_ms, clock)
        return State(voltage_mv=voltage_mv), voltage_mv > self.cell.soma_threshold_mv

    def reset(self, state: State, clock: Clock) -> State:
        return State(voltage_mv=0)
