"""The kinds of model. Each method is a pure function for one cell, branch or synapse, in the words of `equations`."""

from typing import Any, ClassVar

from ..equations import Clock, State
from ..equations.model import Model

SOMA_INPUTS = ("branch_sum_mv", "input_mv", "current_pa", "excitability")
BRANCH_INPUTS = ("input_mv", "current_pa", "backprop_mv", "soma_mv")
RECEPTOR_INPUTS = ("arriving", "voltage_mv")
SITE = ("voltage_mv", "backprop_mv", "soma_mv")


class SomaModel(Model):
    """A soma has `voltage_mv` among its variables. If it has `backprop_mv`, its branches and synapses see that.

    `given` holds `branch_sum_mv`, the sum of its branches' new voltages; `input_mv`, the jump that this step's spikes
    cause; `current_pa`, from receptors and the schedule; and `excitability`, which rules set between trials.
    """

    def rest(self, clock: Clock) -> State:
        """Names the variables, and gives their values at the start of a trial."""
        raise NotImplementedError("write `rest`, which returns State(voltage_mv=..., ...)")

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        """The next state, and the condition under which the soma spikes."""
        raise NotImplementedError("write `step`, which returns the next State and whether the soma spikes")

    def reset(self, state: State, clock: Clock) -> State:
        """What follows a spike. A recording shows the state before it."""
        return state


class BranchModel(Model):
    """A branch has `voltage_mv` among its variables.

    `given` holds its own `input_mv` and `current_pa`, and its soma's `backprop_mv` and `soma_mv` as the step began.
    """

    def rest(self, clock: Clock) -> State:
        raise NotImplementedError("write `rest`, which returns State(voltage_mv=..., ...)")

    def step(self, state: State, given: State, clock: Clock) -> State:
        raise NotImplementedError("write `step`, which returns the next State")

    def spike_threshold_mv(self) -> float | None:
        """For rules that ask how near a branch is to spiking. None if it has no threshold."""
        return None


class ReceptorModel(Model):
    """What all synapses of a projection on one branch or soma share. It turns their spikes into a current.

    `given` holds `arriving`, the sum of what they transmit in this step, and `voltage_mv` there as the step began.
    """

    def rest(self, clock: Clock) -> State:
        raise NotImplementedError("write `rest`, which returns State(...)")

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        """The next state, and this step's current in pA."""
        raise NotImplementedError("write `step`, which returns the next State and the current")


class SynapseModel(Model):
    """What one synapse does within a trial. Write only the methods that you need.

    In a step: `decay`, `transmit`, then its branch and soma step, then `on_arrival`, `on_cell_spike` and `step`.
    `state` has `weight` and the variables of all the projection's models. `site` has the `voltage_mv` of its branch
    after this step (or of its soma), and the soma's `backprop_mv` and `soma_mv` as the step began.
    """

    only_in_learning: ClassVar[bool] = False
    """Outside learning, none of its methods is called."""

    def rest(self, clock: Clock) -> State:
        """The variables that start anew with each trial."""
        return State()

    def lasting(self) -> State:
        """Variables that last as `weight` does: they are buffers of the projection, and change only in learning."""
        return State()

    def arrival_lag_ms(self) -> float:
        """How long after a spike is transmitted `on_arrival` is called."""
        return 0

    def decay(self, state: State, elapsed_ms: Any) -> State:
        """The exact change over a time with no event. Compiled engines call it only when the state is needed."""
        return state

    def transmit(self, state: State, amount: Any, clock: Clock) -> Any:
        """What a spike passes on. `amount` is the weight, or what the model before this one made of it."""
        return amount

    def on_arrival(self, state: State, site: State, clock: Clock) -> State:
        return state

    def on_cell_spike(self, state: State, site: State, clock: Clock) -> State:
        return state

    def step(self, state: State, site: State, clock: Clock) -> State:
        """Called for every synapse in every step, and so the costliest."""
        return state
