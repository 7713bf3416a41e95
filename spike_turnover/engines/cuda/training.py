"""A block of training trials. It works on copies, which are written back only if no fault arose."""

import numpy as np
import torch
from torch import Tensor

from ...compiler.cuda.calls import run_all
from ...compiler.cuda.source import MOST_TERMS
from ...support.errors import InputError
from ..between_trials import Domain, RuleEquations, Training, not_finite_after
from ..together import served
from .circuit import Circuit
from .plan import RulePlan
from .writing.writer import TRIALS


def equations_by_role(training: Training) -> dict[str, RuleEquations]:
    """Those that change anything."""
    found = dict(zip(("after_trial", "each_minute", "after_wait"), training.rule or (), strict=False))
    if training.stopping:
        found["stopping"] = training.stopping
    return {role: each for role, each in found.items() if each.outputs}


def plan_rule(equations: RuleEquations) -> RulePlan:
    domain, nodes = equations.domain, equations.graph.traced.program.nodes
    for node in (node for node in nodes if node.operation == "total" and node.label == "sum"):
        level = nodes[node.operands[0]].level
        if domain.sizes[level] > MOST_TERMS and np.bincount(domain.parents(level, node.level)).max() > MOST_TERMS:
            raise InputError(
                f"The cuda engine cannot add up more than {MOST_TERMS:,} terms. Train this rule on the CPU."
            )
    names = tuple(domain.populations), tuple(domain.projections)
    return RulePlan(equations.graph.traced, equations.levels, *names, domain.classes)


class Block:
    def __init__(self, circuit: Circuit, training: Training) -> None:
        self._circuit, self._training, self._arguments = circuit, training, circuit.arguments
        # By name, the network's buffer and the copy that the kernel changes.
        self._changed: dict[str, tuple[Tensor, Tensor]] = {}
        network = circuit.network
        excitability = torch.cat([each.somas.excitability for each in network.populations.values()])
        self._arguments |= {
            "excitability": excitability,
            "labels": training.labels,
            "trials_done": training.trials_done,
        }
        for name, cells in network.cell_slices.items():
            self._change(f"{name}.excitability", network.populations[name].somas.excitability, excitability[cells])
        for each in circuit.job.description.projections if circuit.job.learning else ():
            for name in each.learned:
                self._change(f"{each.name}.synapse.{name}", getattr(network.projections[each.name], name))
        for role, equations in equations_by_role(training).items():
            self._add_rule(role, equations)

    def _copy_of(self, buffer: Tensor) -> Tensor:
        """A rule may keep its own variables on the host."""
        return buffer.detach().to(self._circuit.network.device, torch.float32, copy=True).contiguous()

    def _change(self, name: str, buffer: Tensor, copy: Tensor | None = None) -> None:
        if name not in self._changed:
            self._arguments[name] = self._copy_of(buffer) if copy is None else copy
            self._changed[name] = buffer, self._arguments[name]

    def _add_rule(self, role: str, equations: RuleEquations) -> None:
        for key in dict.fromkeys([*equations.graph.inputs, *equations.outputs]):
            if key.startswith("count."):
                self._arguments[f"{role}.{key}"] = equations.domain.count(key)
            for name, buffer in _buffers_of(equations, key).items():
                if key in equations.outputs:
                    self._change(name, buffer)
                elif name not in self._arguments:
                    self._arguments[name] = self._copy_of(buffer)

    def run(self) -> int:
        """Returns how many trials ran. Blocks that are run `in_company` share a launch."""
        circuit, training = self._circuit, self._training
        circuit.set_trials()
        minutes = training.interval_min if "each_minute" in circuit.plan.rules else 0
        reports: np.ndarray = served(run_all, circuit.request(teams=1, more_ticks=minutes + 1))
        if fault := circuit.first_fault(reports):
            trial, step, key, member = fault
            if key.count(".") == 1:
                raise not_finite_after(key.removeprefix("rule."), f"after trial {training.trials_done + trial}")
            raise circuit.error_for(training.trials_done + trial, step, key, member)
        for buffer, copy in self._changed.values():
            buffer.copy_(copy)
        return int(reports[0, TRIALS])


def _buffers_of(equations: RuleEquations, key: str) -> dict[str, Tensor]:
    """By the name of their argument, those that hold a variable of the rule or of its synapses."""
    group, _, name = key.partition(".")
    if group != "state" or name == "excitability":
        return {}
    if name in equations.own:
        return {f"rule.own.{name}": equations.own[name]}
    projections = equations.domain.projections.items()
    return {f"{owner}.synapse.{name}": Domain.of_projection(synapses, name) for owner, synapses in projections}
