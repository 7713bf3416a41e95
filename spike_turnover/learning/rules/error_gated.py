"""The error-gated rule: local, free of gradients, and not a published model."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...config.learning import ErrorGatedConfig
from ...engines import Activity
from ...engines.between_trials import OnTensors, RuleEquations
from ...equations import State, clip, exp, largest, mean, minimum, total, where
from ...equations.graph import variable
from ...equations.program import Equations
from ...equations.tracing import traceable
from ...network import Network
from ...support.subclasses import overrides
from .base import Rule

# An excitatory weight stays above 0, so that a weight tells its own sign.
_FAINTEST = 1e-6


class GatedRule(Rule):
    """Δw = rate · error · gate · input, on one projection whose target cells are grouped by class.

    A synapse uses its own `input`, its branch's summed drive, and one error broadcast to its class.
    `drive_mv` is the peak depolarisation that a full-rate input of weight 1 causes, and `most_spikes` its count.
    """

    decay_every_trials = 1000

    def __init__(
        self, config: ErrorGatedConfig, projection: str, classes: int, trials: int, most_spikes: float, drive_mv: float
    ) -> None:
        super().__init__()
        self.config, self.projection, self.classes = config, projection, classes
        self.trials, self.most_spikes, self.drive_mv = trials, most_spikes, drive_mv

    def after_trial(self, state: State, trial: State) -> State:
        errors = self.class_errors(mean(trial.cell_spikes, "class"), trial.is_label)
        # A branch with no threshold has none to be near.
        gates = self.gates(self.drive(state, trial)) if trial.branch_threshold_mv else 1
        return self.changed(state, trial, self.rate(trial.number), errors, gates)

    def input(self, state: State, trial: State) -> Any:
        """1 at the full rate."""
        raise NotImplementedError

    def rate(self, number: Any) -> Any:
        """It falls linearly over the training."""
        config = self.config
        return config.first_rate + (config.last_rate - config.first_rate) * minimum(number / self.trials, 1)

    def class_errors(self, spikes_per_cell: Any, is_label: Any) -> Any:
        """[class is the label] − softmax(spikes / scale), with a head start for the rivals."""
        config = self.config
        spikes = spikes_per_cell - config.margin_spikes * is_label
        odds = exp((spikes - largest(spikes, "trial")) / config.softmax_spikes)
        errors = is_label - odds / total(odds, "trial")
        return where(abs(errors) > config.ignore_error, errors, 0)

    def drive(self, state: State, trial: State) -> Any:
        """Each branch's, in thresholds."""
        weighted = total(state.weight * self.input(state, trial), "branch")
        return weighted * (self.drive_mv / trial.branch_threshold_mv)

    def gates(self, drive: Any) -> Any:
        """1/(1 + ((z − centre)/width)²)², with z the drive over the threshold."""
        return 1 / (1 + ((drive - self.config.gate_centre) / self.config.gate_width) ** 2) ** 2

    def changed(self, state: State, trial: State, rate: Any, errors: Any, gates: Any) -> State:
        activity = self.input(state, trial)
        weight = self._bounded(state.weight + rate * errors * gates * activity, state.weight)
        return state.replace(weight=where(self._learns(errors, activity), weight, state.weight))

    def _learns(self, errors: Any, activity: Any) -> Any:
        """Nothing changes elsewhere, and a compiled engine then skips the work."""
        return (largest(abs(errors), "trial") > 0) & (activity > 0)

    def _bounded(self, weight: Any, before: Any) -> Any:
        lowest = self.config.weight_min
        if not self.config.fixed_signs:
            return clip(weight, lowest, 1)
        return where(before > 0, clip(weight, _FAINTEST, 1), clip(weight, lowest, 0))

    @property
    def round_trials(self) -> int:
        return self.decay_every_trials if self.config.weight_decay else 0

    def after_round(self, network: Network, trials_done: int) -> None:
        """The weight decay of the round's trials, all at once."""
        weight = next(iter(self.domain(network).projections.values())).weight
        kept = math.exp(-self.config.weight_decay * float(self.rates(trials_done, 1)[0]) * self.round_trials)
        weight.copy_(self._bounded(weight * kept, weight))

    def rates(self, trials_done: int, count: int) -> np.ndarray:
        """The learning rate of the next trials."""
        return np.asarray(self.rate(np.arange(trials_done, trials_done + count)), np.float32)


class PeakTagRule(GatedRule):
    """For patterns in time, on synapses with a `PeakTag`: a synapse's input is its tag."""

    def input(self, state: State, trial: State) -> Any:
        return state.peak_tag / self.most_spikes

    def _learns(self, errors: Any, activity: Any) -> Any:
        return (largest(abs(errors), "trial") > 0) & (errors != 0)


class ErrorGatedRule(GatedRule):
    """For one volley: a synapse's input is the number of its source's spikes."""

    learning_trials = False

    def input(self, state: State, trial: State) -> Any:
        return trial.source_spikes / self.most_spikes

    def errors(self, spike_counts: Tensor, label: int) -> Tensor:
        """Each class's error, from the spikes of the target's cells."""
        is_label = (torch.arange(self.classes, device=spike_counts.device) == label).float()
        return self.class_errors(spike_counts.view(self.classes, -1).float().mean(dim=1), is_label)

    def forward(self, network: Network, input_counts: Tensor, spike_counts: Tensor, label: int, rate: float) -> None:  # type: ignore[override]
        """Learn from one trial, given the spike counts of all inputs and of all cells."""
        activity, domain = Activity(spike_counts[None], {}, input_counts=input_counts[None]), self.domain(network)
        inputs = self.trial_inputs(domain, activity, label, 0)
        state, trial = State(weight=variable("state.weight", "synapse")), self.traced_trial(domain)
        standing = {"errors": ("class", self.errors(inputs["trial.cell_spikes"], label))}
        if trial.branch_threshold_mv:
            drive = RuleEquations(domain, Equations({"drive": self.drive(state, trial)}), {}, {})
            standing["gates"] = "branch", self.gates(OnTensors(drive)(inputs)["drive"])

        def change(state: State, trial: State) -> State:
            return self.changed(state, trial, rate, state.errors, vars(state).get("gates", 1))

        self.apply_trial(network, activity, label, equations=self.learning(domain, change, standing))

    def learn(self, network: Network, activity: Activity, label: int | None, number: int) -> None:
        if self._has_tensor_steps():
            assert activity.input_counts is not None
            counts = activity.input_counts[0].float(), activity.spike_counts[0]
            self(network, *counts, label, float(self.rates(number, 1)[0]))
        else:
            Rule.forward(self, network, activity, label, number)

    def _has_tensor_steps(self) -> bool:
        if overrides(self, ErrorGatedRule, "forward", "errors", "rates"):
            return True
        return overrides(self, ErrorGatedRule, "gates") and not traceable(self.gates)

    @property
    def compiles_trials(self) -> bool:
        return self.compiles_waits and not (self._has_tensor_steps() or self.scales_fixed)
