"""The kinds of model. Each method is a pure function for one cell, branch or synapse, in the words of `equations`."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ..equations import Clock, State
from ..equations.model import Model

SOMA_INPUTS = ("branch_sum_mv", "input_mv", "current_pa", "excitability")
BRANCH_INPUTS = ("input_mv", "current_pa", "backprop_mv", "soma_mv")
RECEPTOR_INPUTS = ("arriving", "voltage_mv")
SITE = ("voltage_mv", "backprop_mv", "soma_mv")
# The input that sums the conductances behind `current_pa`. Engines use it, and no model does.
OPEN_NS = "_open_ns"
ENDS = ("source", "cell", "branch", "third")


class Stepped(Model):
    """A model whose `step` is right only up to some length of the step. Engines cut a longer one into substeps."""

    _IMPULSES: ClassVar[tuple[str, ...]] = ("input_mv",)
    """The inputs that act once in a step. The others last through it."""

    def _longest_step_ms(self) -> float:
        return math.inf

    def _substeps(self, step_ms: float) -> int:
        return max(math.ceil(step_ms / self._longest_step_ms() - 1e-6), 1)


class WithSubsteps(Stepped):
    substeps: Annotated[int, Field(ge=1)] | None = None
    """The equal parts in which it takes a step. By default, as many as it needs to be accurate.

    Give 1 to match a published model that was stepped coarsely.
    """

    def _substeps(self, step_ms: float) -> int:
        return super()._substeps(step_ms) if self.substeps is None else int(np.max(self.substeps))


class SomaModel(Stepped):
    """The base of every soma: the part of a cell that sums its input and fires.

    A subclass declares its settings as annotated attributes, and writes `rest`, `step` and perhaps `reset` for one
    cell, in the words of `spike_turnover.equations`. Its variables must include `voltage_mv`. If they include
    `backprop_mv`, the echo of a spike in the dendrites, the cell's branches and synapses see that.

    Example:
        >>> class Counter(SomaModel):
        ...     threshold_mv: float = 10
        ...
        ...     def rest(self, clock):
        ...         return State(voltage_mv=0)
        ...
        ...     def step(self, state, given, clock):
        ...         voltage_mv = state.voltage_mv + given.input_mv
        ...         return State(voltage_mv=voltage_mv), voltage_mv > self.threshold_mv
        ...
        ...     def reset(self, state, clock):
        ...         return State(voltage_mv=0)
        >>> Counter().step(State(voltage_mv=8), State(input_mv=4), Clock(0, step_ms=1))
        (State(voltage_mv=12), True)
    """

    defined_step_ms: ClassVar[float | None] = None
    """The step for which the model's constants were chosen, if any. A network takes it as its default."""

    def rest(self, clock: Clock) -> State:
        """Names the soma's variables.

        Args:
            clock: Gives the time step.

        Returns:
            Each variable's value at the start of a trial, as a plain number.
        """
        raise NotImplementedError("write `rest`, which returns State(voltage_mv=..., ...)")

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        """Advances the soma by one time step.

        Args:
            state: Its variables.
            given: Its inputs. `branch_sum_mv` is the sum of its branches' new voltages. `input_mv` is the jump that
                this step's spikes cause. `current_pa` comes from receptors and from the schedule. `excitability`, from
                0 to 1, is set by rules between trials. It also has each input that a projection names.
            clock: The time, the time step, and whether the network is learning.

        Returns:
            The next state, and the condition under which the soma spikes.
        """
        raise NotImplementedError("write `step`, which returns the next State and whether the soma spikes")

    def reset(self, state: State, clock: Clock) -> State:
        """What follows a spike. A recording shows the state before it.

        Args:
            state: The variables as `step` left them.
            clock: The time and the time step.

        Returns:
            The state from which the next step starts. By default it is unchanged.
        """
        return state


class BranchModel(Stepped):
    """The base of every dendritic branch: it sums the input of its own synapses, and passes a voltage to the soma.

    A subclass declares its settings as annotated attributes, and writes `rest` and `step` for one branch, in the words
    of `spike_turnover.equations`. Its variables must include `voltage_mv`, which is what the soma sums.
    """

    defined_step_ms: ClassVar[float | None] = None
    """The step for which the model's constants were chosen, if any. A network takes it as its default."""

    def rest(self, clock: Clock) -> State:
        """Names the branch's variables.

        Args:
            clock: Gives the time step.

        Returns:
            Each variable's value at the start of a trial, as a plain number.
        """
        raise NotImplementedError("write `rest`, which returns State(voltage_mv=..., ...)")

    def step(self, state: State, given: State, clock: Clock) -> State:
        """Advances the branch by one time step.

        Args:
            state: Its variables.
            given: Its inputs. `input_mv` is the jump that this step's spikes cause, and `current_pa` the current into
                it. `backprop_mv` and `soma_mv` are its soma's, as the step began. It also has each input that a
                projection names.
            clock: The time, the time step, and whether the network is learning.

        Returns:
            The next state.
        """
        raise NotImplementedError("write `step`, which returns the next State")

    def spike_threshold_mv(self) -> float | None:
        """Tells rules how near the branch is to a dendritic spike.

        Returns:
            The voltage above which it spikes, or None if it has no threshold.
        """
        return None


class ReceptorModel(Stepped):
    """The base of every receptor, which turns arriving spikes into a current.

    All synapses of a projection that lie on one branch or soma share one receptor. A subclass declares its settings as
    annotated attributes, and writes `rest` and `step` in the words of `spike_turnover.equations`.
    """

    def rest(self, clock: Clock) -> State:
        """Names the receptor's variables.

        Args:
            clock: Gives the time step.

        Returns:
            Each variable's value at the start of a trial, as a plain number.
        """
        raise NotImplementedError("write `rest`, which returns State(...)")

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        """Advances the receptor by one time step.

        Args:
            state: Its variables.
            given: Its inputs. `arriving` is the sum of what its synapses transmit in this step, in units of weight.
                `voltage_mv` is that of its branch or soma, as the step began.
            clock: The time and the time step.

        Returns:
            The next state, and this step's current in pA. A positive current depolarises.
        """
        raise NotImplementedError("write `step`, which returns the next State and the current")


class SynapseModel(Model):
    """The base of every model of what one synapse does within a trial. Write only the methods that you need.

    A time step calls `decay`, `couple` and `transmit`. Then the branch and the soma take their step. Last come
    `on_arrival`, `on_cell_spike` and `step`.

    The methods share two arguments. `state` has the synapse's `weight`, and the variables of all the projection's
    models. `site` has the `voltage_mv` of the synapse's branch (or soma) after this step, and the soma's `backprop_mv`
    and `soma_mv` as the step began.

    `site` also has every variable of the synapse's ends, as the step began: `site.source` of the soma that sends to it,
    `site.cell` and `site.branch` of the soma and the branch where it lies, and `site.third` of its cell in the
    projection's `third` population. One such variable is `site.source.voltage_mv`.

    Example:
        >>> class Strengthening(SynapseModel):
        ...     gain: float = 0.25
        ...
        ...     def on_arrival(self, state, site, clock):
        ...         return state.replace(weight=state.weight + self.gain)
        >>> Strengthening().on_arrival(State(weight=0.5), State(), Clock(0, step_ms=1))
        State(weight=0.75)
    """

    only_in_learning: ClassVar[bool] = False
    """Outside learning, none of its methods is called."""

    def rest(self, clock: Clock) -> State:
        """Names the variables that start anew with each trial.

        Args:
            clock: Gives the time step.

        Returns:
            Each variable's value at the start of a trial. By default there are none.
        """
        return State()

    def lasting(self) -> State:
        """Names the variables that last as `weight` does. They are the projection's buffers, and change in learning.

        Returns:
            Each variable's value in a new synapse. By default there are none.
        """
        return State()

    def lasting_bounds(self) -> State:
        """Declares the range within which it keeps the weight, or a lasting variable. A value outside it is refused.

        Returns:
            The lowest and the highest value of each, as in `State(weight=(0, 1))`. By default there are none.
        """
        return State()

    def arrival_lag_ms(self) -> float:
        """Lets `on_arrival` come later than the spike's transmission.

        Returns:
            The time between the two, in ms. By default it is 0.
        """
        return 0

    def decay(self, state: State, elapsed_ms: Any) -> State:
        """The exact change over a time with no event. Compiled engines call it only when the state is needed.

        Args:
            state: The synapse's variables.
            elapsed_ms: The time that has passed. Two short times must give the result of one long time.

        Returns:
            The state after that time.
        """
        return state

    def couple(self, state: State, site: State, clock: Clock) -> State:
        """Decides what the synapse passes on in every step, with or without a spike, as a gap junction does.

        Args:
            state: The synapse's variables.
            site: Its ends, and the `voltage_mv` of its branch or soma, all as the step begins.
            clock: The time and the time step.

        Returns:
            What it adds to each input of its branch or soma, as in `State(current_pa=...)`. An input may have any
            name, under which the model there finds the sum in `given`. With `third=State(...)` among them, it adds to
            the inputs of its third cell.
        """
        return State()

    def transmit(self, state: State, amount: Any, clock: Clock) -> Any:
        """Decides what a spike passes on to the branch, soma or receptor.

        Args:
            state: The synapse's variables.
            amount: The weight, or what the model before this one made of it.
            clock: The time and the time step.

        Returns:
            The amount to pass on, in units of weight.
        """
        return amount

    def on_arrival(self, state: State, site: State, clock: Clock) -> State:
        """Called when a spike arrives at the synapse.

        Args:
            state: The synapse's variables.
            site: The voltages where it lies, in mV.
            clock: The time, the time step, and whether the network is learning.

        Returns:
            The new state.
        """
        return state

    def on_cell_spike(self, state: State, site: State, clock: Clock) -> State:
        """Called when the cell on which the synapse lies fires.

        Args:
            state: The synapse's variables.
            site: The voltages where it lies, in mV.
            clock: The time, the time step, and whether the network is learning.

        Returns:
            The new state.
        """
        return state

    def step(self, state: State, site: State, clock: Clock) -> State:
        """Called for every synapse in every time step, which makes it the costliest method.

        Args:
            state: The synapse's variables.
            site: The voltages where it lies, in mV.
            clock: The time, the time step, and whether the network is learning.

        Returns:
            The new state.
        """
        return state
