"""The Learner: what changes a network between trials."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..data.schedule import Schedule
from ..engines import Engine
from ..engines.between_trials import Training
from ..network import Network
from ..support.errors import InputError
from ..support.subclasses import derived
from .recording import Recorder, plastic_synapses
from .rules.base import checked_labels


class Learner(nn.Module):
    """After each training trial: keeps what synapse models learned, then the `rule`, `turnover` and `stopping`.

    `timed_turnover` acts during `wait`. Each is an attribute that you can replace. No gradient is taken.
    """

    trials: Tensor
    finished: Tensor

    def __init__(
        self,
        rule: nn.Module | None = None,
        turnover: nn.Module | None = None,
        stopping: Callable[[Network, int], bool] | None = None,
        timed_turnover: nn.Module | None = None,
    ) -> None:
        super().__init__()
        self.rule: Any = rule
        self.turnover, self.stopping, self.timed_turnover = turnover, stopping, timed_turnover
        self.recorder: Recorder | None = None
        self.register_buffer("trials", torch.tensor(0, device="cpu"))
        self.register_buffer("finished", torch.tensor(False, device="cpu"))

    @derived
    def collects_calcium(self) -> bool:
        """Whether its trials run with `learning`."""
        return bool(getattr(self.rule, "learning_trials", True))

    def forward(self, engine: Engine, schedule: Schedule, labels: np.ndarray | None = None) -> int | None:
        """Learn from the trials in order, until they or the training end.

        Returns the synapses replaced, if a round of turnover was due. `labels` are for rules that need them.
        """
        if not isinstance(engine, Engine):
            raise InputError("A Learner takes an engine, and then a schedule. Pass make_engine(network).")
        if isinstance(self.rule, type):
            raise InputError(f"The rule is a class. Call it: {self.rule.__name__}().")
        engine.check(schedule)
        if hasattr(self.rule, "learn") and self.rule.classes and schedule.trials:
            labels = checked_labels(labels, self.rule.classes, schedule.trials)
        first = done = int(self.trials)
        rounds = []
        while done - first < schedule.trials and not self.finished:
            # Compiled loops come back to Python whenever turnover or stopping may be due.
            every = getattr(self.turnover, "every_trials", 1) if self.turnover else schedule.trials
            block = slice(done - first, done - first + every - done % every)
            if period := getattr(self.rule, "round_trials", 0):
                block = slice(block.start, min(block.stop, block.start + period - done % period))
            if self.recorder:
                since = done % self.recorder.every_trials
                block = slice(block.start, min(block.stop, block.start + self.recorder.every_trials - since))
                if not since:
                    upcoming = schedule.part(slice(block.start, block.start + 1))
                    self.recorder.observe(engine, upcoming, learning=self.collects_calcium, trial=done + 1)
            done += self._learn(engine, schedule.part(block), None if labels is None else labels[block])
            self.trials.fill_(done)
            if period and not done % period:
                self.rule.after_round(engine.network, done)
            rounds.append(self._turn_over(engine.network, self.turnover, done) if self.turnover else None)
            if self.stopping is not None and self.stopping(engine.network, done):
                self.finished.fill_(True)
        replaced = [count for count in rounds if count is not None]
        return sum(replaced) if replaced else None

    def wait(self, engine: Engine, minutes: int) -> None:
        """Let time pass with no trial, through the rule's own `wait`."""
        if minutes < 0 or minutes != int(minutes):
            raise InputError(f"Cannot wait {minutes} minutes. Give a whole number from 0 up.")
        left, turnover = int(minutes), self.timed_turnover
        every = getattr(turnover, "every_min", 1)
        while turnover and left >= every:
            self._wait(engine, every)
            self._turn_over(engine.network, turnover)
            left -= every
        self._wait(engine, left)

    def _wait(self, engine: Engine, minutes: int) -> None:
        if engine.compiles_waits and getattr(self.rule, "compiles_waits", False):
            each_minute, after_wait = self.rule.waiting(self.rule.domain(engine.network), minutes)
            engine.wait(each_minute, after_wait, minutes)
            self.rule.waited(minutes)
        elif self.rule is not None:
            self.rule.wait(engine.network, minutes)

    def _turn_over(self, network: Network, policy: nn.Module, *arguments: int) -> int | None:
        before = plastic_synapses(network) if self.recorder else {}
        replaced: int | None = policy(network, *arguments)
        if self.recorder and replaced:
            self.recorder.note_turnover(int(self.trials), before, network)
        return replaced

    def _learn(self, engine: Engine, schedule: Schedule, labels: np.ndarray | None) -> int:
        """Learn from the first trials of the schedule, and return how many."""
        rule, network, done = self.rule, engine.network, int(self.trials)
        if engine.compiles_rules and (rule is None or getattr(rule, "compiles_trials", False)):
            domain = rule and rule.domain(network)
            if not domain or all(each.plastic for each in domain.projections.values()):
                equations = rule and (rule.learning(domain), *rule.waiting(domain, rule.interval_min))
                ahead = getattr(self.stopping, "look_ahead", lambda *_: (1 if self.stopping else None, None))
                trials, stop = ahead(network, done)
                training = Training(equations, rule.interval_min if rule else 0, stop, done, labels)
                return engine.train(schedule.part(slice(trials)), self.collects_calcium, training)
        one = schedule.part(slice(1))
        activity = engine.run(one, learning=self.collects_calcium)
        for name, variables in activity.synapses.items():
            for learned in network.projections[name].learned:
                getattr(network.projections[name], learned).copy_(variables[learned][0])
        if hasattr(rule, "learn"):
            activity = replace(activity, input_counts=torch.as_tensor(one.spike_counts(), device=network.device))
            rule.learn(network, activity, None if labels is None else int(labels[0]), done)
        elif rule is not None:
            self._call_rule(network, one, activity, labels)
        return 1

    def _call_rule(self, network: Network, schedule: Schedule, activity: Any, labels: np.ndarray | None) -> None:
        self.rule(network, activity)


class ErrorGatedLearner(Learner):
    """Learns from labels. A rule that is not a `Rule` is called as `ErrorGatedRule.forward` is."""

    @derived
    def collects_calcium(self) -> bool:
        return bool(getattr(self.rule, "learning_trials", False))

    def _call_rule(self, network: Network, schedule: Schedule, activity: Any, labels: np.ndarray | None) -> None:
        label = int(checked_labels(None if labels is None else labels[:1], self.rule.classes, 1)[0])
        inputs = torch.as_tensor(schedule.spike_counts()[0], dtype=torch.float32, device=network.device)
        self.rule(network, inputs, activity.spike_counts[0], label, float(self.rule.rates(int(self.trials), 1)[0]))
