"""For subclasses of rules, stopping rules and learners that replace a step which is now compiled."""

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
from ...support.subclasses import overrides
from .keywords import spare_forward
from .tensor_steps import TensorSteps
from .wrapping import Method, added_to, around, make_settable


def stopping(cls: type) -> None:
    @around(cls)
    def look_ahead(core: Method, self: Any, network: Network, trials_done: int) -> Any:
        ask_after_each_trial = overrides(self, cls, "__call__")
        return (1, None) if ask_after_each_trial else core(self, network, trials_done)


def rule(cls: type) -> None:
    spare_forward(cls, "label", "number")

    @around(cls)
    def compiles_trials(core: Method, self: Any) -> bool:
        return core(self) and not overrides(self, cls, "forward", "wait")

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
        return core(self) and self.compiles_waits and not overrides(self, cls, "forward", "mark", "set_tags")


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

    @added_to(cls)
    def forward(
        self: Any, network: Network, input_counts: Tensor, spike_counts: Tensor, label: int, rate: float
    ) -> None:
        """Learn from one trial, given the spike counts of all inputs and of all cells."""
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
        if overrides(self, cls, "forward", "errors", "rates"):
            return True
        return overrides(self, cls, "gates") and not traceable(self.gates)

    @added_to(cls)
    def learn(self: Any, network: Network, activity: Activity, label: int | None, number: int) -> None:
        if learns_in_steps(self):
            _call_with_counts(self, network, activity, label, number)
        else:
            learn_from_activity(self, network, activity, label, number)

    @around(cls)
    def compiles_trials(_: Method, self: Any) -> bool:
        return self.compiles_waits and not (learns_in_steps(self) or self.scales_fixed)


def _call_with_counts(rule: Any, network: Network, activity: Activity, label: int | None, number: int) -> None:
    assert activity.input_counts is not None
    rate = float(rule.rates(number, 1)[0])
    rule(network, activity.input_counts[0].float(), activity.spike_counts[0], label, rate)


def learner(cls: Any) -> None:
    make_settable(cls, "collects_calcium")
    # The module stays under its first name, which is in the keys of stored state.
    cls.turnover_in_waits = property(lambda self: self.timed_turnover, doc="The turnover that acts during `wait`.")

    @around(cls)
    def __setattr__(core: Method, self: Any, name: str, value: Any) -> None:
        core(self, "timed_turnover" if name == "turnover_in_waits" else name, value)


def error_gated_learner(cls: Any) -> None:
    """Its rule may be any module that is called as `ErrorGatedRule.forward` is."""
    from ...learning.rules.applying import checked_labels

    cls.collects_calcium = property(lambda self: bool(getattr(self.rule, "learning_trials", False)))
    make_settable(cls, "collects_calcium")

    @added_to(cls)
    def _call_plain_rule(self: Any, network: Network, activity: Activity, labels: np.ndarray | None) -> None:
        first_label = None if labels is None else labels[:1]
        label = int(checked_labels(first_label, self.rule.classes, 1)[0])
        _call_with_counts(self.rule, network, activity, label, int(self.trials))
