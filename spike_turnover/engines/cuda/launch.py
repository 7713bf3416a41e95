"""A job as the kernel's source and its tensors, made on the network's own device."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...network import Network
from ...support.errors import InputError
from ..base import not_finite
from ..job import Job, Outcome
from . import watchdog
from .trial import TrialWriter

# What a block may use on every supported GPU without opting in to more.
ON_CHIP_BYTES = 48 * 1024
_SCRATCH_BYTES = 2**30
_FLOAT_BYTES = 4
# Under a time-out, even one step of all of a launch's trials must be short. A step visits each synapse and variable.
_MOST_VISITS_IN_A_STEP = 10**8


class Launch:
    """All that a kernel needs to run a job.

    The kernel takes few arguments. All tables lie end to end in two pools, "wholes" and "floats". `numbers` has every
    size by name, and under "pool:name" the place at which a table starts. For ticks, see watchdog.py.
    """

    def __init__(self, network: Network, job: Job, threads: int) -> None:
        schedule = job.schedule.compact()
        self.network, self.job = network, job._replace(schedule=schedule)
        excitability = torch.cat([each.somas.excitability for each in network.populations.values()])
        self._like = excitability  # gives new tensors their device
        memory = self._starting_memory()
        size = sum(map(len, memory.values()))
        on_chip = size * _FLOAT_BYTES <= ON_CHIP_BYTES
        self.is_split = watchdog.has_time_out(network.device)
        self.on_chip_bytes = size * _FLOAT_BYTES if on_chip else 0
        self.scratch_size = size if self.is_split or not on_chip else 0

        self.source = code = TrialWriter(self.job, threads, on_chip)
        self.numbers = numbers = code.numbers
        numbers |= _places("memory", memory)
        numbers |= self._sizes_of_run(size)
        # A soma's variable is recorded from the copy that no reset touches.
        slots = [numbers.get(f"memory:unreset.{key}", numbers[f"memory:{key}"]) + x for key, x in job.probes.items()]
        code.wholes |= {"train_of_input": schedule.train_of_input, "probes": np.concatenate([[], *slots])}
        code.floats |= {"image": torch.cat(list(memory.values())), "excitability": excitability}
        code.floats["step_ms"] = [network.step_ms]
        self._add_network(code.wholes, code.floats)

        self.ticks = self._write(code)
        numbers |= {"first_tick": 0, "end_tick": self.ticks}
        self.pools = {
            "wholes": self._pool("wholes", code.wholes, torch.int32),
            "floats": self._pool("floats", code.floats, torch.float32),
            "fired": torch.as_tensor(schedule.firing().view(np.uint8), device=excitability.device),
        }
        self.at_once = self._trials_at_once(size)

    def _starting_memory(self) -> dict[str, Tensor]:
        """The parts of a trial's memory, in order."""
        network, description = self.network, self.job.description
        memory = {
            f"{part.key}.{name}": self._like.new_tensor(part.initial(name))
            for part in description.parts()
            for name in part.equations.initial
        }
        for each in description.projections:
            memory |= {f"{each.name}.synapse.{x}": getattr(network.projections[each.name], x) for x in each.learned}
        memory |= {f"unreset.{key}": memory[key] for key in self.job.probes if key.split(".")[1] == "soma"}
        # Each step writes these two before it reads them.
        memory["soma_mv"] = memory["backprop_mv"] = self._like
        sources = network.total_cells + network.total_inputs
        memory["fired"] = self._like.new_zeros((network.longest_wait() + 1) * sources)
        return memory

    def _sizes_of_run(self, memory_size: int) -> dict[str, int]:
        job, network = self.job, self.network
        return {
            "memory": memory_size,
            "ring": network.longest_wait() + 1,
            "sources": network.total_cells + network.total_inputs,
            "cells": network.total_cells,
            "inputs": network.total_inputs,
            "every": job.every,
            "steps": job.schedule.steps,
            "raster_from": 0 if job.raster else job.schedule.steps,
        }

    def _trials_at_once(self, memory_size: int) -> int:
        most = _SCRATCH_BYTES // (memory_size * _FLOAT_BYTES)
        if self.is_split:
            visits = memory_size + sum(each.size for each in self.job.description.projections)
            most = min(most, _MOST_VISITS_IN_A_STEP // visits)
        return max(min(self.job.schedule.trials, most), 1)

    def _write(self, code: TrialWriter) -> int:
        """Writes the kernel, and gives the number of its ticks."""
        code.begin()
        code.line(f"whole_trial = trial + {code.size('first_trial')}")
        with code.block(f"if {code.size('first_tick')} == 0"):
            code.begin_trial()
        code.steps(code.size("first_tick"), code.size("end_tick"))
        with code.shared_out("slot", "final.shape[1]"):
            code.line("final[trial, slot] = memory[slot]")
        code.end()
        return self.job.schedule.steps

    @cached_property
    def _outputs(self) -> list[Tensor]:
        """The kernel's last arguments: counts, raster, traces, final and faults."""
        like, job, numbers = self._like, self.job, self.numbers
        trials, cells = job.schedule.trials, numbers["cells"]
        return [
            like.new_zeros(trials, cells, dtype=torch.int32),
            like.new_zeros(trials, numbers["steps"] - numbers["raster_from"], cells, dtype=torch.uint8),
            like.new_zeros(trials, job.samples(), len(self.source.wholes["probes"])),
            like.new_zeros(trials, sum(job.description.sizes.values()) if job.wanted else 0),
            like.new_zeros(trials, self.source.threads, 3, dtype=torch.int32),
        ]

    def _add_network(self, wholes: dict[str, Any], floats: dict[str, Any]) -> None:
        network, description, sizes = self.network, self.job.description, self.numbers
        floats |= {f"constants.{part.key}": part.equations.traced.constants for part in description.parts()}
        for name, cells, branches, *_ in description.populations:
            sizes |= {
                f"{name}.cells": cells,
                f"{name}.branches": branches,
                f"{name}.first_cell": network.cell_slices[name].start,
            }
        for name, current_pa in self.job.schedule.currents_pa.items():
            floats[f"{name}.current_pa"], shape = current_pa, current_pa.shape
            for place, axis in enumerate(("trial", "step", "cell")):
                stride = math.prod(shape[place + 1 :])
                sizes[f"{name}.current_{axis}"] = stride if shape[place] > 1 else 0
        for each in description.projections:
            name, synapses = each.name, network.projections[each.name]
            targets = network.populations[synapses.post].total_branches
            sizes |= {f"{name}.size": each.size} | {f"{name}.{group}": lag for group, lag in each.lags}
            floats[f"{name}.gain"] = [synapses.gain]
            source, branch = (synapses._buffers.peek(end).long() for end in ("source", "branch"))
            floats |= {f"{name}.synapse.{variable}": synapses._buffers.peek(variable) for variable in each.lasting}
            wholes |= {
                f"{name}.source": network.source_slices[each.pre].start + source,
                f"{name}.branch": branch,
                f"{name}.wait": torch.zeros_like(source) + network.waits(synapses),
                f"{name}.order": branch.argsort(stable=True),
                f"{name}.start": torch.bincount(branch + 1, minlength=targets + 1).cumsum(0),
            }

    def _pool(self, pool: str, parts: Mapping[str, object], dtype: torch.dtype) -> Tensor:
        """Joins tables into one tensor, and notes where each starts. Those on the host go to the device in one copy."""
        on_device = {name: x.to(dtype).flatten() for name, x in parts.items() if isinstance(x, Tensor)}
        plain = np.int32 if dtype == torch.int32 else np.float32
        on_host = {name: np.ravel(np.asarray(x, plain)) for name, x in parts.items() if name not in on_device}
        self.numbers |= _places(pool, on_host | on_device)
        copied = torch.as_tensor(np.concatenate(list(on_host.values())), device=self._like.device)
        return torch.cat([copied, *on_device.values()])

    def tensors(self, first_trial: int) -> list[Tensor]:
        """The kernel's arguments, for the trials from this one on."""
        sizes = [(self.numbers | {"first_trial": first_trial})[name] for name in self.source.sizes]
        outputs = [each[first_trial : first_trial + self.at_once] for each in self._outputs]
        scratch = self._like.new_zeros(self.at_once, self.scratch_size)
        return [torch.tensor(sizes, device=self._like.device), *self.pools.values(), scratch, *outputs]

    def outcome(self) -> Outcome:
        job = self.job
        counts, frames, traces, final, faults = self._outputs
        if faults.any():
            raise self.not_finite(*self.first_fault(faults))
        sizes, chosen = job.description.sizes, [len(each) for each in job.probes.values()]
        ends = dict(zip(sizes, final.split(list(sizes.values()), dim=1), strict=True)) if job.wanted else {}
        return Outcome(
            counts,
            frames.bool() if job.raster else None,
            dict(zip(job.probes, traces.split(chosen, dim=2), strict=True)) if chosen else {},
            {key: ends[key] for key in job.wanted},
        )

    def first_fault(self, faults: Tensor) -> tuple[int, int, str]:
        """The trial, the step and the variable of the earliest value that was not finite."""
        keys = self.source.guarded

        def when(fault: tuple[int, int, str]) -> tuple[int, int, bool, int]:
            trial, step, key = fault
            # Within a step, a fault spreads from the receptors to the rest.
            return trial, step, ".receptor." not in key, keys.index(key)

        found = [(trial, step, keys[place - 1]) for step, place, trial in faults.view(-1, 3).tolist() if place]
        return min(found, key=when)

    def not_finite(self, trial: int, step: int, key: str) -> InputError:
        return not_finite(key, None, step, self.network.step_ms, trial)


def _places(pool: str, parts: Mapping[str, Any]) -> dict[str, int]:
    firsts = accumulate((math.prod(each.shape) for each in parts.values()), initial=0)
    return {f"{pool}:{name}": first for name, first in zip(parts, firsts, strict=False)}
