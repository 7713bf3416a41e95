"""A rule as pure functions of what a trial did."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor, nn

from ...engines import Activity
from ...engines.between_trials import Domain, OnTensors, RuleEquations, not_finite_after
from ...equations import State
from ...equations.graph import LEVELS, Value, as_number, spread, variable
from ...equations.program import Equations
from ...equations.tracing import blaming, call, fault, refuse_misnamed_methods, repeatably, returned_state
from ...network import Network
from ...network.on_tensors import offered
from ...support.errors import InputError, suggest
from ...support.subclasses import built_in_code, overrides

Standing = Mapping[str, tuple[str, Tensor]]
_TRACED: "WeakKeyDictionary[Rule, dict[str, Any]]" = WeakKeyDictionary()


class Rule(nn.Module):
    """Write `after_trial` and, for what goes on between trials, `each_minute` and `after_wait`.

    `state` has each synapse's `weight`, its `tag` and its models' variables, each cell's `excitability`, and the rule's
    own `variables`. Sums come from `total`, `mean` and `largest`.

    >>> class Hebb(Rule):
    ...     def after_trial(self, state, trial):
    ...         return state.replace(weight=state.weight + 1e-4 * trial.source_spikes * trial.cell_spikes)
    """

    projection: str | None = None
    """The one that it changes, or None for all that are plastic."""
    classes = 0
    """For a rule that learns from labels: the number of equal runs into which its target's cells fall."""
    interval_min = 0
    """The time that passes after each trial."""
    learning_trials = True
    """Whether excitability acts and synapse models learn in its trials."""
    scales_fixed = False
    """Whether `each_minute` also takes the fixed synapses onto the same populations."""

    def __init__(self) -> None:
        super().__init__()
        self.register_load_state_dict_pre_hook(_take_stored_variables)

    def variables(self) -> Mapping[str, str]:
        """Its own, each per "branch", "cell", "class" or "trial". They start at 0, and are saved."""
        return {}

    def after_trial(self, state: State, trial: State) -> State:
        """`trial` has `source_spikes`, `cell_spikes`, its `number` from 0 and, with `classes`, `is_label`."""
        return state

    def each_minute(self, state: State, minute: Any) -> State:
        """May change only synapses, and sum only per cell. `minute` counts from 0 in each wait."""
        return state

    def after_wait(self, state: State, minutes: int) -> State:
        """For what changes in closed form."""
        return state

    def forward(self, network: Network, activity: Activity, label: int | None = None, number: int = 0) -> None:
        """One trial and the interval after it, on tensors."""
        self.apply_trial(network, activity, label, number)
        self.wait(network, self.interval_min)

    def wait(self, network: Network, minutes: int) -> None:
        """Let time pass, on tensors."""
        each_minute, after_wait = self.waiting(self.domain(network), minutes)
        self.apply_equations(
            each_minute, [{"minute": minute} for minute in range(minutes)], f"in a wait of {minutes} minutes"
        )
        self.apply_equations(after_wait, [{}], f"after a wait of {minutes} minutes")
        self.waited(minutes)

    # The rest serves the Learner and the built-in rules.

    def learn(self, network: Network, activity: Activity, label: int | None, number: int) -> None:
        self(network, activity, **offered(self, "forward", label=label, number=number))

    @property
    def compiles_trials(self) -> bool:
        """Whether its equations are all that happens after a trial."""
        return not (overrides(self, Rule, "forward", "wait") or self.scales_fixed)

    @property
    def compiles_waits(self) -> bool:
        return not overrides(self, Rule, "wait")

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

    def learning(self, domain: Domain, method: Any = None, standing: Standing | None = None) -> RuleEquations:
        """`after_trial`, or another method with its arguments."""
        within_trial = domain.trial_variables() if self.learning_trials else []
        return self._traced(method or self.after_trial, domain, within_trial, standing, trial=self.traced_trial(domain))

    def traced_trial(self, domain: Domain) -> State:
        levels = {"source_spikes": "source", "cell_spikes": "cell", "number": "trial"}
        trial: dict[str, Any] = {name: variable(f"trial.{name}", level) for name, level in levels.items()}
        if self.classes:
            branch = next(iter(domain.populations.values())).branch
            trial["is_label"] = variable("trial.is_label", "class")
            trial["branch_threshold_mv"] = branch.spike_threshold_mv() if branch else None
        return State(**trial)

    def waiting(self, domain: Domain, minutes: int) -> tuple[RuleEquations, RuleEquations]:
        scaled = self.domain(domain.network, with_fixed=True) if self.scales_fixed else domain
        each_minute = self._traced(self.each_minute, scaled, [], None, minute=variable("minute"))
        if {each_minute.levels[name] for name in each_minute.outputs} - {"synapse"}:
            raise fault(self.each_minute, "it changes more than synapses. Move the rest to `after_wait`.")
        nodes = each_minute.graph.traced.program.nodes
        if {(nodes[x.operands[0]].level, x.level) for x in nodes if x.operation == "total"} - {("synapse", "cell")}:
            raise fault(self.each_minute, "it can only sum synapses per cell. Keep other sums in `variables`.")
        return each_minute, self.after_waiting(domain, minutes)

    def after_waiting(self, domain: Domain, minutes: int) -> RuleEquations:
        return self._traced(self.after_wait, domain, [], None, minutes=minutes)

    def _own(self, domain: Domain) -> Standing:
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
                self.register_buffer(name, domain.zeros(domain.sizes[level]))
            if len(buffer := getattr(self, name)) != domain.sizes[level]:
                raise InputError(f"The rule's '{name}' is of a network with other sizes. Make a new rule.")
            own[name] = level, buffer
        return own

    def _traced(
        self,
        method: Callable[..., Any],
        domain: Domain,
        within_trial: list[str],
        standing: Standing | None,
        **arguments: Any,
    ) -> RuleEquations:
        own, fixed = self._own(domain), {**self.standing(), **(standing or {})}
        free = dict.fromkeys(domain.lasting_variables(), "synapse") | {"excitability": "cell"}
        free |= {name: level for name, (level, _) in own.items()}
        levels = (
            dict.fromkeys([*within_trial, "plastic"], "synapse")
            | free
            | {name: level for name, (level, _) in fixed.items()}
        )

        def trace() -> dict[str, Value]:
            before = {name: variable(f"state.{name}", level) for name, level in levels.items()}
            result = call(method, state=State(**before), **arguments)
            outputs = {}
            for name, value in returned_state(method, result, (), levels, "variables").items():
                if value is not before[name]:
                    with blaming(method, result.made_at):
                        outputs[f"state.{name}"] = _fitted(method, result, name, as_number(value), free.get(name))
            return outputs

        # A built-in rule's equations follow from its code and its settings. A user's must be traced to be known.
        code, known = built_in_code(type(self)), _TRACED.setdefault(self, {})
        settings = {name: x for name, x in vars(self).items() if not name.startswith("_")}
        plain = [
            x for given in arguments.values() for x in (vars(given).values() if isinstance(given, State) else [given])
        ]
        basis = code, settings, levels, [x for x in plain if not isinstance(x, Value)]
        last_basis, graph = known.get(method.__name__, (None, None))
        if code is None or not inspect.ismethod(method) or basis != last_basis:
            if graph is None:
                refuse_misnamed_methods(self, Rule)
            graph = repeatably(method, lambda: Equations(trace()), graph)
            if not domain.classes and any(node.level == "class" for node in graph.traced.program.nodes):
                raise fault(method, "it combines values per class, but the rule has none. Set `classes`.")
            known[method.__name__] = basis, graph
        values = {name: tensor for name, (_, tensor) in {**own, **fixed}.items()}
        return RuleEquations(domain, graph, {f"state.{name}": level for name, level in free.items()}, values)

    def apply_trial(
        self,
        network: Network,
        activity: Activity,
        label: int | None = None,
        number: int = 0,
        equations: RuleEquations | None = None,
    ) -> None:
        equations = equations or self.learning(self.domain(network))
        self.apply_equations(
            equations, [self.trial_inputs(equations.domain, activity, label, number)], f"after trial {number}"
        )

    def trial_inputs(self, domain: Domain, activity: Activity, label: int | None, number: int) -> dict[str, Any]:
        counts, inputs = activity.spike_counts[0], activity.input_counts
        given: dict[str, Any] = {"trial.number": number}
        given["trial.cell_spikes"] = counts[domain.first_cell :][: domain.sizes["cell"]]
        given["trial.source_spikes"] = counts if inputs is None else torch.cat([counts, inputs[0]])
        if self.classes:
            given["trial.is_label"] = np.arange(self.classes) == checked_labels(
                None if label is None else [label], self.classes, 1
            )
        found = {name: dict(activity.synapses.get(name, {})) for name in domain.projections}
        for name in found.keys() & activity.calcium.keys():
            found[name]["calcium"] = activity.calcium[name]
        for key in domain.trial_variables() if any(found.values()) else ():
            parts = (
                found[name][key][0] if key in found[name] else torch.zeros_like(each.weight)
                for name, each in domain.projections.items()
            )
            given[f"state.{key}"] = torch.cat(list(parts))
        return given

    def apply_equations(self, equations: RuleEquations, rounds: list[dict[str, Any]], when: str) -> None:
        if not (equations.outputs and rounds):
            return
        evaluate, changed = OnTensors(equations), dict[str, Tensor]()
        for given in rounds:
            changed = evaluate(changed | given)
        for key, values in changed.items():
            if not values.isfinite().all():
                raise not_finite_after(key.removeprefix("state."), when)
        for key, values in {key: values.clone() for key, values in changed.items()}.items():
            name, size = key.removeprefix("state."), equations.domain.sizes[equations.levels[key]]
            equations.own[name].copy_(values) if name in equations.own else equations.domain.write(
                name, values.expand(size)
            )


def _fitted(method: Any, result: State, name: str, value: Value, level: str | None) -> Value:
    """The new value of a variable, at that variable's level."""
    if level is None:
        raise fault(method, f"it sets '{name}', which a rule can only read. Leave it as it is.", result.made_at)
    if level != "synapse" and value.level not in LEVELS[: LEVELS.index(level) + 1]:
        cause = f"'{name}' belongs to a {level}, and its new value to a {value.level}. Use total, mean or largest."
        raise fault(method, cause, result.made_at)
    return spread(value, level)


def checked_labels(labels: Any, classes: int, trials: int) -> np.ndarray:
    if labels is None or len(labels) != trials or not 0 <= np.min(labels) <= np.max(labels) < classes:
        raise InputError(f"The rule needs a label from 0 to {classes - 1} for each trial.")
    return np.ascontiguousarray(labels, np.uint32)


def _take_stored_variables(rule: Rule, stored: dict[str, Tensor], prefix: str, *_: Any) -> None:
    for name in rule.variables():
        if prefix + name in stored and name not in rule._buffers:
            rule.register_buffer(name, torch.zeros_like(stored[prefix + name]))
