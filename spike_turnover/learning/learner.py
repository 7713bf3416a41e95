"""The Learner: what changes a network between trials."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..engines import Engine
from ..engines.between_trials import Domain, Training
from ..network import Network
from ..network.spikes.schedule import Schedule
from ..support.errors import InputError
from ..support.subclasses import has_forward_hooks, is_users
from .recording import Recorder, plastic_synapses
from .rules.applying import checked_labels
from .rules.base import Rule
from .turnover.base import TurnoverRule
from .turnover.rounds import Rounds, TrialRounds, WaitRounds

_USUAL_ROUND_TRIALS = 10
_WAITED = "minutes_since_round"


class Learner(nn.Module):
    """Trains a network trial by trial, with no gradient.

    After each trial it keeps what the synapse models learned, and then calls the rule, the turnover and the stopping
    rule. Each of them is an attribute that you can replace, and each may be None.

    Args:
        rule: A `Rule`, or any module that is called as `rule(network, activity)`. If its `forward` has the
            argument `label` or `number`, it also gets the trial's class or its number from 0.
        turnover: One of the library's, such as `SynapseTurnover`, which acts every `learner.turnover.every_trials`
            trials. Or any module that is called as `turnover(network, trials_done)`. If that has `every_trials`, it
            is called only that often, and the trials between can stay in compiled code.
        stopping: Called as `stopping(network, trials_done)`. Training ends when it returns True.
        turnover_in_waits: One of the library's, or any module that is called as `turnover(network)`. It acts during
            `wait`, once in its `every_min` minutes of waiting, or else in each.
    """

    trials: Tensor
    """The number of trials that it has learned from."""
    finished: Tensor
    """Whether the stopping rule has ended the training."""
    _seed = 0
    """That of the library's turnovers that it is given."""

    def __init__(
        self,
        rule: nn.Module | None = None,
        turnover: nn.Module | TurnoverRule | None = None,
        stopping: Callable[[Network, int], bool] | None = None,
        turnover_in_waits: nn.Module | TurnoverRule | None = None,
    ) -> None:
        super().__init__()
        self.rule: Any = rule
        self.turnover: Any = turnover
        self.stopping = stopping
        self.turnover_in_waits: Any = turnover_in_waits
        """The turnover that acts during `wait`."""
        self.recorder: Recorder | None = None
        """Set it to a `Recorder` to follow the training."""
        self.register_buffer("trials", torch.tensor(0, device="cpu"))
        self.register_buffer("finished", torch.tensor(False, device="cpu"))

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, TurnoverRule) and name == "turnover":
            value = TrialRounds(_USUAL_ROUND_TRIALS, self._seed, value)
        elif isinstance(value, TurnoverRule) and name == "turnover_in_waits":
            value = WaitRounds(1, self._seed, value)
        super().__setattr__(name, value)

    @property
    def collects_calcium(self) -> bool:
        """Whether its trials run with `learning`."""
        return bool(getattr(self.rule, "learning_trials", True))

    def forward(self, engine: Engine, schedule: Schedule, labels: np.ndarray | None = None) -> int | None:
        """Learns from the trials in order, until they run out or the training ends.

        Args:
            engine: An engine for the network that learns.
            schedule: The inputs of the trials.
            labels: Each trial's class, for a rule that needs it.

        Returns:
            How many synapses were replaced, or None if no round of turnover was due.
        """
        if not isinstance(engine, Engine):
            raise InputError("A Learner takes an engine, and then a schedule. Pass make_engine(network).")
        if isinstance(self.rule, type):
            raise InputError(f"The rule is a class. Call it: {self.rule.__name__}().")
        engine.check(schedule)
        if isinstance(self.turnover, Rounds):
            self.turnover.check(engine.network)
        if isinstance(self.rule, Rule) and self.rule.classes and schedule.trials:
            labels = checked_labels(labels, self.rule.classes, schedule.trials)
        position, replaced = 0, []
        while position < schedule.trials and not self.finished:
            done = int(self.trials)
            if self.recorder and done % self.recorder.every_trials == 0:
                upcoming = schedule.part(slice(position, position + 1))
                self.recorder.observe(engine, upcoming, learning=self.collects_calcium, trial=done + 1)
            block = slice(position, position + self._trials_until_due(done, schedule.trials - position))
            learned = self._learn(engine, schedule.part(block), None if labels is None else labels[block])
            position += learned
            if isinstance(self.turnover, Rounds):
                self.turnover.note_time(learned * schedule.steps * engine.network.step_ms)
            self.trials.fill_(done + learned)
            count = self._after_block(engine.network, done + learned)
            if count is not None:
                replaced.append(count)
        return sum(replaced) if replaced else None

    def wait(self, engine: Engine, minutes: int) -> None:
        """Lets time pass with no trial. The rule's `each_minute` and `after_wait` act, and so does `turnover_in_waits`.

        Args:
            engine: An engine for the network that waits.
            minutes: How long it waits.
        """
        if minutes < 0 or minutes != int(minutes):
            raise InputError(f"Cannot wait {minutes} minutes. Give a whole number from 0 up.")
        left, turnover = int(minutes), self.turnover_in_waits
        if isinstance(turnover, Rounds):
            turnover.check(engine.network)
        every = getattr(turnover, "every_min", 1)
        # It is a buffer only while a round is partly waited for, since most learners have no such turnover.
        since = int(self._buffers.get(_WAITED) or 0) % every if turnover else 0
        self._forget_waits()
        while turnover and since + left >= every:
            self._wait(engine, every - since)
            self._turn_over(engine.network, turnover)
            left, since = left - (every - since), 0
        self._wait(engine, left)
        if turnover and since + left:
            self.register_buffer(_WAITED, torch.tensor(since + left, device="cpu"))

    def _forget_waits(self) -> None:
        """The next round in a wait is then counted from that wait's start."""
        self._buffers.pop(_WAITED, None)

    def _load_from_state_dict(self, state: Mapping[str, Tensor], prefix: str, *arguments: Any) -> None:
        self._forget_waits()
        if prefix + _WAITED in state:
            self.register_buffer(_WAITED, torch.tensor(0, device="cpu"))
        super()._load_from_state_dict(state, prefix, *arguments)

    def _trials_until_due(self, done: int, trials_left: int) -> int:
        """Compiled loops come back to Python whenever turnover, the rule's round or a recording is due."""
        periods = [getattr(self.rule, "round_trials", 0)]
        if self.turnover:
            periods.append(getattr(self.turnover, "every_trials", 1))
        if self.recorder:
            periods.append(self.recorder.every_trials)
        return min([trials_left, *(period - done % period for period in periods if period)])

    def _after_block(self, network: Network, done: int) -> int | None:
        """Returns how many synapses were replaced, if turnover was due."""
        round_trials = getattr(self.rule, "round_trials", 0)
        if round_trials and done % round_trials == 0:
            self.rule.after_round(network, done)
        replaced = self._turn_over(network, self.turnover, done) if self.turnover else None
        if self.stopping is not None and self.stopping(network, done):
            self.finished.fill_(True)
        return replaced

    def _wait(self, engine: Engine, minutes: int) -> None:
        if engine.compiles_waits and _is_float32(engine) and getattr(self.rule, "compiles_waits", False):
            each_minute, after_wait = self.rule.waiting(self.rule.domain(engine.network), minutes)
            engine.wait(each_minute, after_wait, minutes)
            self.rule.waited(minutes)
        elif hasattr(self.rule, "wait"):
            self.rule.wait(engine.network, minutes)

    def _turn_over(self, network: Network, policy: nn.Module, *arguments: int) -> int | None:
        before = plastic_synapses(network, with_ids=True) if self.recorder else {}
        replaced: int | None = policy(network, *arguments)
        if self.recorder and replaced:
            self.recorder.note_turnover(int(self.trials), before, network)
        return replaced

    def _learn(self, engine: Engine, schedule: Schedule, labels: np.ndarray | None) -> int:
        """Learns from the first trials of the schedule, and returns how many."""
        rule_compiles = self.rule is None or _compiles_trials(self.rule)
        counts_spikes = isinstance(self.turnover, Rounds) and self.turnover.reads_spikes
        if engine.compiles_rules and rule_compiles and not counts_spikes and _is_float32(engine):
            domain = None if self.rule is None else self.rule.domain(engine.network)
            if domain is None or all(each.plastic for each in domain.projections.values()):
                return self._learn_compiled(engine, schedule, labels, domain)
        self._learn_one_trial(engine, schedule.part(slice(1)), labels)
        return 1

    def _learn_compiled(
        self, engine: Engine, schedule: Schedule, labels: np.ndarray | None, domain: Domain | None
    ) -> int:
        done = int(self.trials)
        equations, interval_min = None, 0
        if domain is not None:
            interval_min = self.rule.interval_min
            equations = (self.rule.learning(domain), *self.rule.waiting(domain, interval_min))
        trials, stop = None, None
        if self.stopping is not None:
            # A stopping rule that cannot look ahead is asked after every trial.
            look_ahead = getattr(self.stopping, "look_ahead", None)
            if look_ahead and is_users(self.stopping, "__call__") and not is_users(self.stopping, "look_ahead"):
                look_ahead = None
            trials, stop = look_ahead(engine.network, done) if look_ahead else (1, None)
        training = Training(equations, interval_min, stop, done, labels)
        return engine.train(schedule.part(slice(trials)), self.collects_calcium, training)

    def _learn_one_trial(self, engine: Engine, trial: Schedule, labels: np.ndarray | None) -> None:
        network = engine.network
        activity = engine.run(trial, learning=self.collects_calcium)
        for name, variables in activity.synapses.items():
            for learned in network.projections[name].learned:
                getattr(network.projections[name], learned).copy_(variables[learned][0])
        if isinstance(self.turnover, Rounds):
            self.turnover.note_spikes(activity.spike_counts[0])
        if self.rule is None:
            return
        label, number = None if labels is None else int(labels[0]), int(self.trials)
        input_counts = torch.as_tensor(trial.spike_counts(), device=network.device)
        activity = replace(activity, input_counts=input_counts, _label=label, _number=number)
        taken = inspect.signature(getattr(self.rule, "forward", self.rule)).parameters
        offered = {"label": label, "number": number}
        self.rule(network, activity, **{name: value for name, value in offered.items() if name in taken})


def _compiles_trials(rule: Any) -> bool:
    """Compiled code does not call the module, and so would pass over its hooks."""
    return getattr(rule, "compiles_trials", False) and not has_forward_hooks(rule)


def _is_float32(engine: Engine) -> bool:
    """Rules are compiled only for that. In float64, torch evaluates them."""
    return engine.network._dtype == torch.float32
