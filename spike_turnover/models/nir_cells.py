"""The units of NIR, the Neuromorphic Intermediate Representation, by forward Euler."""

from typing import Any, ClassVar

from pydantic import Field

from ..equations import Clock, State, where
from ..support.settings.base import Number, Positive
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


class NirCell(SomaModel):
    """Any neuron of NIR, the Neuromorphic Intermediate Representation: LIF, CubaLIF, IF, or one of them with no spike.

    In each time step Δt its current I and its voltage V become::

        I ← I + (w·(u + b) − I)·Δt/τ_I
        V ← V + (E − V + R·I)·Δt/τ
        if V > θ: spike, and V ← the reset

    u is the sum of what this step's spikes bring. NIR has no units, so a voltage's "mV" is only a name here.

    Example:
        >>> readout = NirCell(tau_ms=10, threshold_mv=None)
        >>> readout.step(State(voltage_mv=0), State(input_mv=5), Clock(0, step_ms=1))
        (State(voltage_mv=0.5), False)
    """

    tau_ms: Positive | None = 10
    """τ, the membrane's time constant. With None it has no leak, and V rises by R·I in each step."""
    current_tau_ms: Positive | None = None
    """τ_I, the current's time constant. With None, I is u + b."""
    resistance: Number = 1
    """R."""
    current_gain: Number = 1
    """w."""
    bias: Number = 0
    """b, an input that is there in every step."""
    rest_mv: Number = 0
    """E, the voltage at which the cell starts, and toward which it leaks."""
    threshold_mv: Number | None = 1
    """θ. With None, the cell never fires."""
    reset_mv: Number | None = 0
    """The voltage after a spike. With None, a spike leaves it as it is."""

    def rest(self, clock: Clock) -> State:
        state = State(voltage_mv=self.rest_mv)
        return state if self.current_tau_ms is None else state.replace(current=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        current = given.input_mv + self.bias
        if self.current_tau_ms is not None:
            current = state.current + (self.current_gain * current - state.current) * clock.share_of(
                self.current_tau_ms
            )
            state = state.replace(current=current)
        rise_mv = self.resistance * current
        if self.tau_ms is not None:
            rise_mv = (self.rest_mv - state.voltage_mv + rise_mv) * clock.share_of(self.tau_ms)
        voltage_mv = state.voltage_mv + rise_mv
        return state.replace(voltage_mv=voltage_mv), self.threshold_mv is not None and voltage_mv > self.threshold_mv

    def reset(self, state: State, clock: Clock) -> State:
        return state if self.reset_mv is None else state.replace(voltage_mv=self.reset_mv)
