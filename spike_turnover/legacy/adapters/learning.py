"""For subclasses of rules, stopping rules and learners that replace a step which is now compiled."""

import inspect
from functools import wraps
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...engines import Activity
from ...engines.between_trials import OnTensors, RuleEquations
from ...equations import State
from ...equations.graph import variable
from ...equations.program import Equations
from ...equations.tracing import traceable
from ...network import Network
from ...support.errors import InputError
from ...support.subclasses import overrides
from .keywords import spare_forward
from .tensor_steps import TensorSteps
from .wrapping import Method, added_to, around, make_settable

_CALLED_AFTER_A_TRIAL = ("forward", "__call__", "learn", "apply_trial")


def stopping(cls: type) -> None:
    @around(cls)
    def look_ahead(core: Method, self: Any, network: Network, trials_done: int) -> Any:
        ask_after_each_trial = overrides(self, cls, "__call__")
        return (1, None) if ask_after_each_trial else core(self, network, trials_done)


def rule(cls: type) -> None:
    spare_forward(cls, "label", "number")

    @around(cls)
    def compiles_trials(core: Method, self: Any) -> bool:
        return core(self) and not overrides(self, cls, "wait", *_CALLED_AFTER_A_TRIAL)

    @around(cls)
    def compiles_waits(core: Method, self: Any) -> bool:
        return core(self) and not overrides(self, cls, "wait")


def tag_and_capture(cls: Any) -> None:
    for name, step in vars(TensorSteps).items():
        if not name.startswith("_"):
            setattr(cls, name, step)

    def waits_in_steps(self: Any) -> bool:
        if overrides(self, cls, "capture", "homeostatic_scaling", "learning_populations", "pass_time"):
            return True
        return overrides(self, cls, "learning_rate") and not traceable(self.learning_rate)

    @around(cls)
    def wait(core: Method, self: Any, network: Network, minutes: int) -> None:
        if waits_in_steps(self):
            self.wait_in_steps(network, minutes)
        else:
            core(self, network, minutes)

    @around(cls)
    def apply_trial(
        core: Method,
        self: Any,
        network: Network,
        activity: Activity,
        label: int | None = None,
        number: int = 0,
        equations: RuleEquations | None = None,
    ) -> None:
        if equations and overrides(self, cls, "set_tags"):
            all_but_tags = {key: value for key, value in equations.outputs.items() if key != "state.tag"}
            equations = equations._replace(graph=Equations(all_but_tags))
            for name, calcium in activity.calcium.items():
                self.set_tags(network.projections[name], calcium[0])
        core(self, network, activity, label, number, equations)

    @around(cls)
    def compiles_waits(_: Method, self: Any) -> bool:
        return not (overrides(self, cls, "wait") or waits_in_steps(self))

    @around(cls)
    def compiles_trials(core: Method, self: Any) -> bool:
        is_replaced = overrides(self, cls, "mark", "set_tags", *_CALLED_AFTER_A_TRIAL)
        return core(self) and self.compiles_waits and not is_replaced


def error_gated_rule(cls: Any) -> None:
    learn_from_activity = cls.forward

    @added_to(cls)
    def errors(self: Any, spike_counts: Tensor, label: int) -> Any:
        """Each class's error, from the spikes of the target's cells."""
        is_label = (torch.arange(self.classes, device=spike_counts.device) == label).float()
        spikes_per_cell = spike_counts.view(self.classes, -1).float().mean(dim=1)
        if self._pace:
            spikes_per_cell = spikes_per_cell - self._pace.extra_margin_spikes * is_label
        return self.class_errors(spikes_per_cell, is_label)

    def learn_from_counts(
        self: Any, network: Network, input_counts: Tensor, spike_counts: Tensor, label: int, rate: float, **_: Any
    ) -> None:
        if overrides(self, cls, "after_trial"):
            raise InputError(
                f"{type(self).__name__}.after_trial would be passed over, as the rule learns from spike counts. "
                "Override class_errors and rate in place of errors and rates, and give `forward` an `activity`."
            )
        activity, domain = Activity(spike_counts[None], {}, input_counts=input_counts[None]), self.domain(network)
        inputs = self.trial_inputs(domain, activity, label, 0)
        state, trial = State(weight=variable("state.weight", "synapse")), self.traced_trial(domain)
        standing = {"errors": ("class", self.errors(inputs["trial.cell_spikes"], label))}
        if trial.branch_threshold_mv:
            drive = RuleEquations(domain, Equations({"drive": self.drive(state, trial)}), {}, {})
            standing["gates"] = "branch", self.gates(OnTensors(drive)(inputs)["drive"])

        def change(state: State, trial: State) -> Any:
            return self.changed(state, trial, rate, state.errors, vars(state).get("gates", 1))

        self.apply_trial(network, activity, label, equations=self.learning(domain, change, standing))

    def learns_in_steps(self: Any) -> bool:
        return overrides(self, cls, "errors", "rates") or (overrides(self, cls, "gates") and not traceable(self.gates))

    def learn_from_trial(
        self: Any, network: Network, activity: Activity, label: int | None = None, number: int | None = None
    ) -> None:
        if not learns_in_steps(self):
            learn_from_activity(self, network, activity, label, number)
            return
        label = activity._label if label is None else label
        counts = _counts(self, activity, label, activity._number if number is None else number)
        learn_from_counts(self, network, *counts)

    @added_to(cls)
    @wraps(learn_from_counts, assigned=())
    def forward(self: Any, network: Network, *arguments: Any, **keywords: Any) -> None:
        """Learn from one trial, given its activity, or the spike counts of all inputs and of all cells."""
        has_activity = "activity" in keywords or any(isinstance(each, Activity) for each in arguments)
        (learn_from_trial if has_activity else learn_from_counts)(self, network, *arguments, **keywords)

    @added_to(cls)
    def learn(self: Any, network: Network, activity: Activity, label: int | None, number: int) -> None:
        if overrides(self, cls, "forward") and _takes_counts(self):
            self(network, *_counts(self, activity, label, number))
        else:
            self(network, activity, label=label, number=number)

    @around(cls)
    def compiles_trials(_: Method, self: Any) -> bool:
        is_replaced = learns_in_steps(self) or overrides(self, cls, *_CALLED_AFTER_A_TRIAL)
        return self.compiles_waits and not (is_replaced or self.scales_fixed)


def _takes_counts(rule: Any) -> bool:
    """Whether it is called as `rule(network, input_counts, spike_counts, label, rate)`."""
    if not (hasattr(rule, "rates") and hasattr(rule, "forward")):
        return False
    signature = inspect.signature(rule.forward)
    try:
        signature.bind(*range(5))
    except TypeError:
        return False
    return "activity" not in signature.parameters


def _counts(rule: Any, activity: Activity, label: Any, number: int) -> tuple[Tensor, Tensor, int, float]:
    assert activity.input_counts is not None
    return activity.input_counts[0].float(), activity.spike_counts[0], label, float(rule.rates(number, 1)[0])


def learner(cls: Any) -> None:
    make_settable(cls, "collects_calcium")
    # The module stays under its first name, which is in the keys of stored state.
    cls.turnover_in_waits = property(lambda self: self.timed_turnover, doc="The turnover that acts during `wait`.")

    @around(cls)
    def __setattr__(core: Method, self: Any, name: str, value: Any) -> None:
        core(self, "timed_turnover" if name == "turnover_in_waits" else name, value)


def error_gated_learner(cls: Any) -> None:
    """Its rule may also be any module that takes spike counts, as `ErrorGatedRule.forward` can."""
    from ...learning.rules.applying import checked_labels

    def collects_calcium(self: Any) -> bool:
        return bool(getattr(self.rule, "learning_trials", self.rule is not None and not _takes_counts(self.rule)))

    cls.collects_calcium = property(collects_calcium)
    make_settable(cls, "collects_calcium")

    @around(cls)
    def _call_plain_rule(
        core: Method, self: Any, network: Network, activity: Activity, labels: np.ndarray | None
    ) -> None:
        if not _takes_counts(self.rule):
            core(self, network, activity, labels)
            return
        first_label = None if labels is None else labels[:1]
        label = int(checked_labels(first_label, self.rule.classes, 1)[0])
        self.rule(network, *_counts(self.rule, activity, label, int(self.trials)))
