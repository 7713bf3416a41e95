"""A rule as pure functions of what a trial did."""

from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from ...engines import Activity
from ...engines.between_trials import Domain, RuleEquations
from ...equations import State
from ...equations.graph import LEVELS, variable
from ...equations.tracing import call, fault, refuse_misnamed_methods
from ...network import Network
from ...support.errors import InputError, suggest
from ...support.subclasses import is_users
from .applying import apply_in_rounds, inputs_from_trial
from .tracing import require_only_synapses_change, trace_method, was_traced

# Variables that are not the network's: for each name, its level and its values.
Standing = Mapping[str, tuple[str, Tensor]]


class Rule(nn.Module):
    """A learning rule that acts between trials. Subclass it, and write `after_trial`.

    For what goes on while time passes, also write `each_minute` and `after_wait`. Each method is a pure function in
    the words of `spike_turnover.equations`, so that every engine can run it.

    Their `state` has each synapse's `weight`, its `tag` and its models' variables, each cell's `excitability`, and the
    rule's own `variables`. If you multiply a cell's value by a synapse's, each synapse gets the value of its own cell.
    To go the other way, from synapses to their branch or cell, use `total`, `mean` or `largest`.

    >>> class Hebb(Rule):
    ...     def after_trial(self, state, trial):
    ...         return state.replace(weight=state.weight + 1e-4 * trial.source_spikes * trial.cell_spikes)
    """

    projection: str | None = None
    """The name of the projection that it changes, or None for all that are plastic."""
    classes = 0
    """For a rule that learns from labels: the number of classes. Each has an equal block of the target's cells."""
    interval_min = 0
    """The minutes that pass after each trial."""
    learning_trials = True
    """Whether excitability acts and synapse models learn in its trials."""
    scales_fixed = False
    """Whether `each_minute` also takes the fixed synapses onto the same populations."""

    _NEVER_CALLED: tuple[str, ...] = ("learn",)
    """Methods that a subclass may take for steps of this rule."""

    def __init_subclass__(cls) -> None:
        for name in (name for name in cls._NEVER_CALLED if name in vars(cls)):
            raise InputError(
                f"{cls.__name__}.{name} would never be called. Rename it, or override a method that the reference "
                f"lists for {cls.__mro__[1].__name__}."
            )

    def __init__(self) -> None:
        super().__init__()
        self.register_load_state_dict_pre_hook(_take_stored_variables)

    def variables(self) -> Mapping[str, str]:
        """Declares the rule's own variables. They start at 0, and are saved with the rule.

        Returns:
            For each name, what has one such value. That is "branch", "cell", "class", or "trial" for a single number.
        """
        return {}

    def after_trial(self, state: State, trial: State) -> State:
        """What a trial changes.

        Args:
            state: The variables, as the trial left them.
            trial: The spike counts `source_spikes` and `cell_spikes`, and the trial's `number` from 0. With `classes`,
                it also has `is_label`, which is 1 for the trial's class and 0 for the others.

        Returns:
            The new state.
        """
        return state

    def each_minute(self, state: State, minute: Any) -> State:
        """What one minute of waiting changes. It may change only synapses, and may sum only over a cell's synapses.

        Args:
            state: The variables, as the minute begins.
            minute: Counts from 0 in each wait.

        Returns:
            The new state.
        """
        return state

    def after_wait(self, state: State, minutes: int) -> State:
        """What a whole wait changes at once, such as a decay that has a closed form.

        Args:
            state: The variables, after the last `each_minute`.
            minutes: The length of the wait.

        Returns:
            The new state.
        """
        return state

    def forward(
        self, network: Network, activity: Activity, label: int | None = None, number: int | None = None
    ) -> None:
        """One trial and the interval after it, on tensors. Label and number are by default those of the trial."""
        label = activity._label if label is None else label
        number = activity._number if number is None else number
        self.apply_trial(network, activity, label, number)
        self.wait(network, self.interval_min)

    def wait(self, network: Network, minutes: int) -> None:
        """Let time pass, on tensors."""
        self._pass_minutes(network, range(minutes))
        self._end_wait(network, minutes)

    # The rest serves the Learner, the Simulation and the built-in rules.

    def _pass_minutes(self, network: Network, minutes: range) -> None:
        each_minute, _ = self.waiting(self.domain(network), minutes.stop)
        rounds = [{"minute": minute} for minute in minutes]
        apply_in_rounds(each_minute, rounds, f"in a wait of {minutes.stop} minutes")

    def _end_wait(self, network: Network, minutes: int) -> None:
        _, after_wait = self.waiting(self.domain(network), minutes)
        apply_in_rounds(after_wait, [{}], f"after a wait of {minutes} minutes")
        self.waited(minutes)

    def _after_period(self, network: Network, activity: Activity, number: int) -> None:
        """One of a simulation's intervals, as a trial with no wait after it."""
        self.apply_trial(network, activity, None, number)

    @property
    def compiles_trials(self) -> bool:
        """Whether its equations are all that happens after a trial."""
        return not (self.scales_fixed or is_users(self, "__call__", "forward", "apply_trial", "wait"))

    @property
    def compiles_waits(self) -> bool:
        """Whether its equations are all that happens in a wait."""
        return not is_users(self, "wait")

    def standing(self) -> Standing:
        """More variables for `state`, with their levels. They cannot be changed."""
        return {}

    @property
    def round_trials(self) -> int:
        """The trials between two calls of `after_round`, or 0 for none."""
        return 0

    def after_round(self, network: Network, trials_done: int) -> None:
        """For what is slow, and would visit every synapse if it were done after each trial."""

    def waited(self, minutes: int) -> None:
        """Called after each wait that is not part of a compiled block."""

    def domain(self, network: Network, with_fixed: bool = False) -> Domain:
        """What it acts on. `with_fixed` adds the fixed projections onto the same populations."""
        names = list(network.plastic) if self.projection is None else [self.projection]
        if self.projection is not None and self.projection not in network.projections:
            raise InputError(
                f"There is no projection '{self.projection}'. {suggest(self.projection, network.projections)}"
            )
        if not names:
            raise InputError("The network has no plastic synapses for the rule. Build a projection with plastic=True.")
        targets = {network.projections[name].post for name in names}
        if self.classes and (len(targets) > 1 or network.populations[min(targets)].cells % self.classes):
            raise InputError(f"A rule for {self.classes} classes needs one target, with as many cells for each class.")
        if with_fixed:
            names = [name for name, each in network.projections.items() if each.post in targets]
        return Domain(network, list(targets if self.classes else network.populations), names, self.classes)

    def learning(self, domain: Domain) -> RuleEquations:
        """The equations of `after_trial`."""
        within_trial = domain.trial_variables() if self.learning_trials else []
        return self._traced(self.after_trial, domain, within_trial, trial=self.traced_trial(domain))

    def traced_trial(self, domain: Domain) -> State:
        levels = {"source_spikes": "source", "cell_spikes": "cell", "number": "trial"}
        trial: dict[str, Any] = {name: variable(f"trial.{name}", level) for name, level in levels.items()}
        if self.classes:
            branch = next(iter(domain.populations.values())).branch
            trial["is_label"] = variable("trial.is_label", "class")
            trial["branch_threshold_mv"] = branch.spike_threshold_mv() if branch else None
        return State(**trial)

    def waiting(self, domain: Domain, minutes: int) -> tuple[RuleEquations, RuleEquations]:
        """The equations of `each_minute` and of `after_wait`."""
        scaled = self.domain(domain.network, with_fixed=True) if self.scales_fixed else domain
        each_minute = self._traced(self.each_minute, scaled, [], minute=variable("minute"))
        require_only_synapses_change(self.each_minute, each_minute.graph, each_minute.levels)
        return each_minute, self._traced(self.after_wait, domain, [], minutes=minutes)

    def _own(self, domain: Domain) -> Standing:
        """Its `variables`, which become buffers when it first meets a network."""
        own = {}
        declared = call(self.variables) if callable(self.variables) else None
        if not isinstance(declared, Mapping):
            raise InputError(
                f"{type(self).__name__}.variables must be a method that returns a dict, like {{'rate': 'cell'}}."
            )
        for name, level in declared.items():
            if level not in LEVELS[:-1] or not domain.sizes[level]:
                raise fault(
                    self.variables,
                    f"'{name}' cannot be per '{level}'. Use branch, cell, trial or, with `classes`, class.",
                )
            if name not in self._buffers:
                if hasattr(self, name):
                    raise fault(self.variables, f"the name '{name}' is taken. Give the variable another.")
                self.register_buffer(name, domain.zeros(domain.sizes[level]))
            if len(buffer := getattr(self, name)) != domain.sizes[level]:
                raise InputError(f"The rule's '{name}' is of a network with other sizes. Make a new rule.")
            own[name] = level, buffer
        return own

    def _traced(
        self, method: Callable[..., Any], domain: Domain, within_trial: list[str], **arguments: Any
    ) -> RuleEquations:
        own, read_only = self._own(domain), self.standing()
        writable = dict.fromkeys(domain.lasting_variables(), "synapse") | {"excitability": "cell"} | _levels(own)
        levels = dict.fromkeys([*within_trial, "plastic"], "synapse") | writable | _levels(read_only)
        if not was_traced(self, method):
            refuse_misnamed_methods(self, Rule)
        graph = trace_method(self, method, levels, writable, arguments)
        if not domain.classes and any(node.level == "class" for node in graph.traced.program.nodes):
            raise fault(method, "it combines values per class, but the rule has none. Set `classes`.")
        values = {name: tensor for name, (_, tensor) in {**own, **read_only}.items()}
        return RuleEquations(domain, graph, {f"state.{name}": level for name, level in writable.items()}, values)

    def apply_trial(
        self,
        network: Network,
        activity: Activity,
        label: int | None = None,
        number: int = 0,
        equations: RuleEquations | None = None,
    ) -> None:
        equations = equations or self.learning(self.domain(network))
        inputs = inputs_from_trial(equations.domain, activity, label, number)
        apply_in_rounds(equations, [inputs], f"after trial {number}")


def _levels(variables: Standing) -> dict[str, str]:
    return {name: level for name, (level, _) in variables.items()}


def _take_stored_variables(rule: Rule, stored: dict[str, Tensor], prefix: str, *_: Any) -> None:
    for name in rule.variables():
        if prefix + name in stored and name not in rule._buffers:
            rule.register_buffer(name, torch.zeros_like(stored[prefix + name]))
