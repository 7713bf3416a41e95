"""Blocks of training trials with their plasticity, for one network or for many, in one kernel."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from ...network import Network
from ..between_trials import RuleEquations, Training, not_finite_after
from ..job import Job
from .launch import Launch
from .rules import HAS_STOPPED, RuleWriter
from .source import ARGUMENTS, SPAN
from .trial import TrialWriter

# Of these, each network has a part that starts at a place of its own.
_JOINED = {"wholes": "[{}:]", "floats": "[{}:]", "fired": "[:, {}:]"}


class TrainingLaunch(Launch):
    """It works on copies. The network changes only once a whole block has worked."""

    def __init__(self, network: Network, job: Job, threads: int, training: Training) -> None:
        self.training, self._changed = training, dict[str, Tensor]()
        super().__init__(network, job, threads)

    def _write(self, code: TrialWriter) -> int:
        """A trial's ticks are its steps, one for the rule, one for each minute, and one for what ends the wait."""
        training, job = self.training, self.job
        code.arguments = [f"all_{name}" if name in _JOINED else name for name in ARGUMENTS]
        code.numbers |= {"trials": job.schedule.trials, "trials_done": training.trials_done}
        after_trial, each_minute, after_wait = training.rule or (None, None, None)
        minutes = training.interval_min if each_minute and each_minute.outputs else 0
        code.numbers |= {"minutes": minutes, "trial_ticks": job.schedule.steps + 1 + minutes + 1}
        code.wholes["labels"] = [] if training.labels is None else training.labels
        learned = {f"{x.name}.synapse.{name}": x.name for x in job.description.projections for name in x.learned}
        if job.learning:
            for key, name in learned.items():
                self._changed[key] = self.network.projections[name].get_buffer(key.rpartition(".")[2])

        def copy_learned(target: str, origin: str) -> None:
            for key, name in learned.items():
                with code.shared_out("synapse", code.size(f"{name}.size")):
                    code.line(f"{code.at(target, key, 'synapse')} = {code.at(origin, key, 'synapse')}")
            code.line("cuda.syncthreads()")

        def apply(role: str, equations: RuleEquations | None) -> None:
            if equations and equations.outputs:
                code.line(f"step = {code.size('steps')}")
                RuleWriter(code, role, equations, self._changed).write()

        code.sizes_row = "cuda.blockIdx.x, "
        for name, form in _JOINED.items():
            code.line(f"{name} = all_{name}" + form.format(code.size(f"first_of_{name}")))
        code.begin()
        first_tick, end_tick, trial_ticks, steps = map(code.size, (*SPAN, "trial_ticks", "steps"))
        code.line(f"end_trial = min(({end_tick} + {trial_ticks} - 1) // {trial_ticks}, {code.size('trials')})")
        with code.block(f"for whole_trial in range({first_tick} // {trial_ticks}, end_trial)"):
            with code.block(f"if {HAS_STOPPED} > 0"):
                code.line("break")
            code.line(f"from_tick = max({first_tick} - whole_trial * {trial_ticks}, 0)")
            code.line(f"to_tick = {end_tick} - whole_trial * {trial_ticks}")
            with code.block("if from_tick == 0"):
                code.begin_trial()
                with code.shared_out("number", code.size("cells")):
                    code.line("counts[trial, number] = 0")
                copy_learned("memory", "floats")
            code.steps("from_tick", "to_tick")
            with code.block(f"if from_tick <= {steps} < to_tick"):
                copy_learned("floats", "memory")
                with code.block("if thread == 0"):
                    code.line("final[trial, 0] = whole_trial + 1")
                apply("after_trial", after_trial)
            code.line(f"from_minute = max(from_tick - {steps} - 1, 0)")
            with code.block(f"for minute in range(from_minute, min(to_tick - {steps} - 1, {code.size('minutes')}))"):
                apply("each_minute", each_minute)
            with code.block(f"if to_tick >= {trial_ticks}"):
                apply("after_wait", after_wait)
                apply("stopping", training.stopping)
            code.line("cuda.syncthreads()")
        code.end()
        return job.schedule.trials * code.numbers["trial_ticks"]

    def keep(self, floats: Tensor, faults: Tensor) -> None:
        """Copies the block's results from `floats` into the network, unless `faults`, on the host, holds a fault."""
        if faults[:, 1].any():
            trial, step, key = self.first_fault(faults)
            if key.startswith("rule."):
                raise not_finite_after(key.removeprefix("rule."), f"after trial {self.training.trials_done + trial}")
            raise self.not_finite(self.training.trials_done + trial, step, key)
        first = self.numbers["floats:excitability"]
        for each in self.network.populations.values():
            each.somas.excitability.copy_(floats[first : first + each.cells])
            first += each.cells
        for key, buffer in self._changed.items():
            buffer.copy_(floats[self.numbers[f"floats:{key}"] :][: len(buffer)])


def joined(launches: list[TrainingLaunch]) -> list[Tensor]:
    """The arguments of the kernel that all of them share. Each gets a block of threads."""
    first, count, steps = launches[0], len(launches), max(len(each.pools["fired"]) for each in launches)
    starts: dict[str, Any] = dict.fromkeys(_JOINED, 0)
    for each in launches:
        for name in _JOINED:
            each.numbers[f"first_of_{name}"] = starts[name]
            starts[name] += each.pools[name].shape[-1]
    like = first.pools["floats"]
    fired = (functional.pad(each.pools["fired"], (0, 0, 0, steps - len(each.pools["fired"]))) for each in launches)
    return [
        torch.tensor([[each.numbers[name] for name in first.source.sizes] for each in launches], device=like.device),
        *(torch.cat([each.pools[name] for each in launches]) for name in ("wholes", "floats")),
        torch.cat(list(fired), dim=1),
        like.new_zeros(count, max(each.scratch_size for each in launches)),
        like.new_zeros(count, max(each.numbers["cells"] for each in launches), dtype=torch.int32),
        like.new_zeros(count, 0, 0, dtype=torch.uint8),
        like.new_zeros(count, 0, 0),
        like.new_zeros(count, 2),  # the trials done, and whether training has stopped
        like.new_zeros(count, first.source.threads, 3, dtype=torch.int32),
    ]
