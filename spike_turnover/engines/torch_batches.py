"""The torch engine's quick way through test trials, for networks whose synapses only add their weights.

It evaluates the traced equations, and takes the cpu engine's shortcut for branches that only leak: their equations run
only on the cells in which one is near a spike. Tensors are [units, trials].
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..equations.program import Equations, Evaluation, Traced
from ..equations.vocabulary import OPERATIONS
from ..network import Network
from ..network.spikes.schedule import Schedule, runs_of
from ..network.transmission import BySource
from .base import Job
from .describing.overrides import has_forward_hooks, has_own_equations
from .description import Cells, Projection
from .shortcuts import shared_leak, synapse_outputs

# A projection between cells is a matrix if that has at most this many entries for each synapse.
_MATRIX_UP_TO = 16


def runs_only_our_modules(network: Network) -> bool:
    """Whether no module has a hook, or a method of the user's in place of ours."""
    has_hooks = any(map(has_forward_hooks, network.modules()))
    return not has_hooks and not has_own_equations(network)


def suits(network: Network, job: Job) -> bool:
    if network.device.type != "cpu":  # where the host would wait for the spikes of each step
        return False
    if job.learning or job.probes or job.start or job.schedule.currents_pa or not runs_only_our_modules(network):
        return False
    return job.description.is_plain and all(
        not each.receptor
        and network.projections[each.name].delay_ms is None
        and [x.label for x in synapse_outputs(each, False, False).values()] == ["state.weight"]
        for each in job.description.projections
    )


class _Function:
    """Some outputs of a program, as a flat list of calls. It runs thousands of times, so its order is found once."""

    def __init__(self, traced: Traced, outputs: list[str]) -> None:
        program, values = traced.program, Evaluation(*traced, str)
        self._outputs = {name: dict(program.outputs)[name] for name in outputs}
        needed = set(self._outputs.values())
        for place in reversed(range(len(program.nodes))):
            needed.update(program.nodes[place].operands if place in needed else ())
        nodes = [(place, program.nodes[place]) for place in sorted(needed)]
        self._inputs = [(place, node.label) for place, node in nodes if node.operation == "input"]
        self._known = {place: values.at(place) for place, node in nodes if node.operation in ("constant", "literal")}
        self._calls = [(place, OPERATIONS[node.operation], node.operands) for place, node in nodes if node.operands]

    def __call__(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        known = self._known | {place: inputs[name] for place, name in self._inputs}
        for place, operation, operands in self._calls:
            known[place] = operation(*[known[each] for each in operands])
        return {name: known[place] for name, place in self._outputs.items()}


def _all_of(traced: Traced, *groups: str) -> _Function:
    return _Function(traced, [name for name, _ in traced.program.outputs if name.partition(".")[0] in groups])


def _fleeting(equations: Equations) -> set[str]:
    """The next values in which a fault might not last until the trial's end."""
    program = equations.traced.program
    fleeting = set()
    for name in equations.initial:
        outputs = [output for output in (f"next.{name}", f"reset.{name}") if program.has(output)]
        if not all(program.cannot_hide(output, f"state.{name}") for output in outputs):
            fleeting.add(f"next.{name}")
    return fleeting


class _Cells:
    """A population through one batch. `inlets` are its rows of the memory that spikes are added to."""

    def __init__(self, cells: Cells, excitability: Tensor, inlets: dict[str, Tensor]) -> None:
        self.like, self.inlets = torch.zeros_like(inlets["soma"]), inlets
        self.soma = {f"state.{name}": self.like + value for name, value in cells.soma.initial.items()}
        self._excitability = excitability[:, None]
        self._step_soma = _all_of(cells.soma.traced, "next", "spiked", "reset")
        self.branches, self._fleeting = {}, _fleeting(cells.soma)
        if cells.branch:
            self.leak, self._branch_fleeting = shared_leak(cells.branch), _fleeting(cells.branch)
            self._traced = self.leak.traced if self.leak else cells.branch.traced
            self._next, self._crossed, self._intake = (_all_of(self._traced, x) for x in ("next", "crossed", "intake"))
            self.branches = {f"state.{name}": inlets["branch"] * 0 + x for name, x in cells.branch.initial.items()}
        self.checked = self.like.new_zeros(())

    def _step_branches(self, step: float) -> Tensor:
        given: dict[str, Any] = {
            "step": step,
            "given.input_mv": self.inlets["branch"],
            "given.soma_mv": self.soma["state.voltage_mv"],
        }
        given["given.backprop_mv"] = self.soma.get("state.backprop_mv", self.like)
        voltage_mv, program = self.branches["state.voltage_mv"], self._traced.program
        if not self.leak:
            self._keep(self.branches, self._next(given | self.branches), voltage_mv, self._branch_fleeting)
            return self.branches["state.voltage_mv"].sum(0)
        intake = self.inlets["branch"]
        if program.has("intake") and len(reached := intake.view(-1).nonzero()[:, 0]):
            intake.view(-1)[reached] = self._intake({"given.input_mv": intake.view(-1)[reached]})["intake"]
        torch.add(intake, voltage_mv, alpha=self.leak.kept_per_step, out=voltage_mv)
        if program.has("crossed"):
            near = self._crossed(given | {"leaked": voltage_mv.amax(0)})["crossed"].view(-1).nonzero()[:, 0]
            if len(near):
                some = {key: x.flatten(-2).index_select(-1, near) for key, x in self.branches.items()}
                some |= {
                    key: given[key].view(-1).index_select(0, near) for key in ("given.soma_mv", "given.backprop_mv")
                }
                after = self._next(some | {"step": step, "leaked": some["state.voltage_mv"]})
                self._keep(some, after, some["state.voltage_mv"], after)
                for key, values in self.branches.items():
                    values.flatten(1).index_copy_(1, near, some[key])
        return voltage_mv.sum(0)

    def _keep(
        self, state: dict[str, Tensor], after: Mapping[str, Any], like: Tensor, fleeting: Collection[str]
    ) -> None:
        for name, x in after.items():
            whole = isinstance(x, Tensor) and x.shape == like.shape and x.dtype == like.dtype
            state[f"state.{name.partition('.')[2]}"] = kept = x if whole else torch.zeros_like(like) + x
            if name in fleeting:
                self.checked += kept.sum()

    def step(self, step: float) -> Tensor:
        """Which somas fire."""
        given = {"step": step, "given.excitability": self._excitability, "given.input_mv": self.inlets["soma"]}
        given["given.branch_sum_mv"] = self._step_branches(step) if self.branches else 0
        after = self._step_soma(given | self.soma)
        spiked = after.pop("spiked")
        spiked = spiked if isinstance(spiked, Tensor) and spiked.shape == self.like.shape else (self.like == 0) & spiked
        self._keep(
            self.soma, {name: x for name, x in after.items() if name.startswith("next.")}, self.like, self._fleeting
        )
        for key, before in self.soma.items():
            if (reset := after[key.replace("state.", "reset.")]) is not after[key.replace("state.", "next.")]:
                self.soma[key] = OPERATIONS["where"](spiked, reset, before)
        # What a model keeps of its input must outlast the clearing of the inlets.
        for state in (self.soma, self.branches):
            state |= {key: x.clone() for key, x in state.items() if any(x is each for each in self.inlets.values())}
        return spiked


def _input_spikes(schedule: Schedule, first_source: int, device: torch.device) -> list[Tensor]:
    """For each step, the source and the trial of each input spike that arrives."""
    starts, places = runs_of(schedule.train_start, schedule.train_of_input.ravel())
    arrival = schedule.spike_steps[places].astype(np.int64) + 1
    order = np.argsort(arrival, kind="stable")
    trial, source = np.divmod(
        np.repeat(np.arange(len(starts) - 1), np.diff(starts))[order], max(schedule.train_of_input.shape[1], 1)
    )
    spikes = torch.as_tensor(np.stack([source + first_source, trial], axis=1), device=device)
    return list(spikes.split(np.bincount(arrival, minlength=schedule.steps + 1).tolist()))


def run_batch(network: Network, job: Job, schedule: Schedule, raster: Tensor | None) -> Tensor | None:
    """The spike counts, [trials, cells]. None if a value was not finite."""
    description, trials, slices = job.description, schedule.trials, network.source_slices
    firsts, rows = dict[tuple[int, str], int](), 0
    for post, cells in enumerate(description.populations):
        for site, count in (("soma", 1), ("branch", cells.branches)):
            firsts[post, site], rows = rows, rows + count * cells.cells
    like = next(iter(network.populations.values())).somas.excitability
    memory, counts = like.new_zeros(rows, trials), like.new_zeros(network.total_cells, trials, dtype=torch.int32)
    populations = []
    for post, cells in enumerate(description.populations):
        inlets = {"soma": memory[firsts[post, "soma"] :][: cells.cells]}
        inlets["branch"] = memory[firsts[post, "branch"] :][: cells.cells * cells.branches].view(
            -1, cells.cells, trials
        )
        populations.append(_Cells(cells, network.populations[cells.name].somas.excitability, inlets))

    def rows_of(each: Projection) -> Tensor:
        cells, branch = description.populations[each.post], network.projections[each.name].branch
        cell = branch // cells.branches
        return branch % cells.branches * cells.cells + cell if each.site == "branch" else cell

    def table(wait: int) -> BySource:
        parts = [(like.new_zeros(0, dtype=torch.int64),) * 2 + (like[:0],)]
        for each in description.projections:
            if network.waits(synapses := network.projections[each.name]) == wait and each not in matrices:
                place = (firsts[each.post, each.site] + rows_of(each)) * trials
                parts.append((slices[each.pre].start + synapses.source, place, synapses.gain * synapses.weight))
        source, place, amount = map(torch.cat, zip(*parts, strict=True))
        return BySource(source, place, amount, network.total_cells + network.total_inputs)

    matrices, newest = dict[Projection, Tensor](), dict[str, Tensor]()
    for each in description.projections:
        synapses = network.projections[each.name]
        shape = populations[each.post].inlets[each.site][..., 0].numel(), network.size_of(each.pre)
        if each.pre in network.populations and math.prod(shape) <= _MATRIX_UP_TO * each.size:
            places = rows_of(each), synapses.source
            matrices[each] = like.new_zeros(shape).index_put_(places, synapses.gain * synapses.weight, accumulate=True)
    at_once, later, fired = table(0), table(1), list[Tensor]()
    sends_at_once = {name for name, own in slices.items() if at_once.has_any(own)}
    for step, arriving in enumerate(_input_spikes(schedule, network.total_cells, like.device)[: schedule.steps]):
        spikes = torch.cat([*fired, arriving])
        later.add(spikes[:, 0], spikes[:, 1], memory.zero_())
        fired = []
        for post, (cells, population) in enumerate(zip(description.populations, populations, strict=True)):
            for each, matrix in matrices.items():
                if each.post == post and each.pre in newest:
                    population.inlets[each.site].view(-1, trials).addmm_(matrix, newest[each.pre].to(like.dtype))
            newest[cells.name] = population.step(float(step))
            if not len(spikes := newest[cells.name].nonzero()):
                del newest[cells.name]
                continue
            spikes[:, 0] += slices[cells.name].start
            fired.append(spikes)
            if cells.name in sends_at_once:
                at_once.add(spikes[:, 0], spikes[:, 1], memory)
        if fired:
            cell, trial = torch.cat(fired).unbind(1)
            counts[cell, trial] += 1
            if raster is not None:
                raster[trial, step, cell] = True
    last = (x.sum() for each in populations for x in (each.checked, *each.soma.values(), *each.branches.values()))
    return counts.T if math.isfinite(sum(last)) else None
