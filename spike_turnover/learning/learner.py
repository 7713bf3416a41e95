"""The Learner: what changes a network between trials."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
import torch
from torch import Tensor, nn

from ..data.schedule import Schedule
from ..engines import Engine
from ..network import Network
from ..support.errors import InputError
from .recording import Recorder, plastic_synapses
from .rules.tag_capture import TagAndCapture
from .stopping import StrongShareStopping

if TYPE_CHECKING:
    from ..engines.cpu.engine import CpuEngine


class Learner(nn.Module):
    """After each training trial: the plasticity `rule`, then `turnover`, then the `stopping` check.

    `timed_turnover` acts during `wait`. Each is an attribute that you can replace. No gradient is taken.
    """

    trials: Tensor
    finished: Tensor
    collects_calcium = True

    def __init__(
        self,
        rule: nn.Module,
        turnover: nn.Module | None = None,
        stopping: Callable[[Network, int], bool] | None = None,
        timed_turnover: nn.Module | None = None,
    ) -> None:
        super().__init__()
        self.rule, self.turnover, self.stopping = rule, turnover, stopping
        self.timed_turnover = timed_turnover
        self.recorder: Recorder | None = None
        self.register_buffer("trials", torch.tensor(0, device="cpu"))
        self.register_buffer("finished", torch.tensor(False, device="cpu"))

    def forward(self, engine: Engine, schedule: Schedule, labels: np.ndarray | None = None) -> int | None:
        """Learn from the trials in order, until they or the training end.

        Returns the synapses replaced, if a round of turnover was due. `labels` are for rules that need them.
        """
        engine.check(schedule)
        first = done = int(self.trials)
        rounds = []
        while done - first < schedule.trials and not self.finished:
            # Compiled loops come back to Python whenever turnover or stopping may be due.
            every = getattr(self.turnover, "every_trials", 1) if self.turnover else schedule.trials
            block = slice(done - first, done - first + every - done % every)
            if self.recorder:
                since = done % self.recorder.every_trials
                block = slice(block.start, min(block.stop, block.start + self.recorder.every_trials - since))
                if not since:
                    upcoming = schedule.part(slice(block.start, block.start + 1))
                    self.recorder.observe(engine, upcoming, learning=self.collects_calcium, trial=done + 1)
            done += self._learn(engine, schedule.part(block), None if labels is None else labels[block])
            self.trials.fill_(done)
            rounds.append(self._turn_over(engine.network, self.turnover, done) if self.turnover else None)
            if self.stopping is not None and self.stopping(engine.network, done):
                self.finished.fill_(True)
        replaced = [count for count in rounds if count is not None]
        return sum(replaced) if replaced else None

    def wait(self, engine: Engine, minutes: int) -> None:
        """Let time pass with no trial, through the rule's own `wait`."""
        if minutes < 0 or minutes != int(minutes):
            raise InputError(f"Cannot wait {minutes} minutes. Give a whole number from 0 up.")
        rule, turnover = cast(TagAndCapture, self.rule), self.timed_turnover
        wait: Callable[[Network, int], None] = rule.wait
        if engine.name == "cpu" and type(rule) is TagAndCapture:
            from .rules.waiting_fused import wait_fused

            wait = partial(wait_fused, rule)
        left, every = int(minutes), getattr(turnover, "every_min", 1)
        while turnover and left >= every:
            wait(engine.network, every)
            self._turn_over(engine.network, turnover)
            left -= every
        wait(engine.network, left)

    def _turn_over(self, network: Network, policy: nn.Module, *arguments: int) -> int | None:
        before = plastic_synapses(network) if self.recorder else {}
        replaced: int | None = policy(network, *arguments)
        if self.recorder and replaced:
            self.recorder.note_turnover(int(self.trials), before, network)
        return replaced

    def _learn(self, engine: Engine, schedule: Schedule, labels: np.ndarray | None) -> int:
        """Learn from the first trials of the schedule, and return how many."""
        rule, stopping = self.rule, self.stopping
        # A subclass may change any part, so only these very types take the compiled loop.
        if (
            engine.name == "cpu"
            and type(rule) is TagAndCapture
            and type(stopping) is StrongShareStopping
            and rule.config.cell_wide_only
            and not self.timed_turnover
        ):
            from .rules.tag_capture_fused import train_fused

            left = max(stopping.config.max_trials - int(self.trials), 1)
            return train_fused(cast("CpuEngine", engine), schedule.part(slice(left)), rule, stopping.config)
        rule(engine.network, engine.run(schedule.part(slice(1)), learning=True))
        return 1
