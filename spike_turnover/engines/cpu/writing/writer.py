"""What the parts of a trial's code share while it is written."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from ....compiler import LANES, Array, Code, Register
from ....compiler.functions import quick_sigmoid
from ....equations import where
from ....equations.program import Evaluation, Program
from ...live.noise import write_draw
from ..plan import Plan

_CONSTANTS_IN_REGISTERS = 24


class Writer:
    """The code, the plan, the trial's memory and the current step.

    `step` counts from the start of this run, and `now` is the step that the models' clock shows. `tick`
    counts all steps so far, even those that a simulation skipped.

    If some branches share the leak, their voltages and all input are stored divided by `scale`, which shrinks in every
    step. `per_scale` is its inverse. `stale` then has a bit for each such population that has had input since its
    branches were last summed.
    """

    step: Any
    now: Any
    scale: Any = None
    per_scale: Any = None

    def __init__(self, code: Code, plan: Plan) -> None:
        self.code, self.plan, self.trial = code, plan, code.index
        code.real = plan.real
        self.memory, self.stale = code.array("memory"), code.variable(0)

    @property
    def tick(self) -> Any:
        return self.step + self.code.whole("first_tick")

    @property
    def member(self) -> Any:
        """This thread's number in its team."""
        return self.code.whole("team.member") if self.plan.team else 0

    def own_parts(self) -> list[tuple[Any, Any]]:
        """The first slot and the end of each part of the memory that this thread uses."""
        if not self.plan.team:
            return [(0, self.code.whole("memory_size"))]
        names = [f"c{index}" for index in range(len(self.plan.populations))]
        return [(self.code.whole(f"{name}.start"), self.code.whole(f"{name}.end")) for name in names]

    def scaled(self, stored: Any) -> Any:
        """The true value of a stored one."""
        return stored * self.scale if self.plan.scaled else stored

    def unscaled(self, value: Any) -> Any:
        """What to store for a true value."""
        return value * self.per_scale if self.plan.scaled else value

    def flat(self, population: int, site: str, kind: str, name: str) -> Array:
        return self.memory.after(self.code.whole(f"c{population}.{site}.{kind}.{name}"))

    def draw(self, part: str, key: str, numbers: Any) -> Any:
        """An input such as "draw.normal.voltage", for the cells, branches or synapses with these numbers."""
        code = self.code
        seed, purpose = code.table("noise_seeds", "int64")[self.trial], code.table(f"{part}.{key}", "int64")[0]
        return code.number(write_draw(key, seed, purpose, self.step + code.whole("first_step"), numbers), numbers.wide)

    def evaluation(
        self, name: str, program: Program, inputs: Callable[[str], Any], of_cells: bool = False
    ) -> Evaluation:
        """Writes the outputs of the part `name` as they are asked for. `inputs` gives each input but the step."""
        real = "float64" if program.is_precise else self.plan.real
        constants = self.code.table(f"{name}.constants", real)
        # LLVM loads a table's values ahead of the loops. If they do not fit in registers, that only makes more copies.
        if sum(node.operation == "constant" for node in program.nodes) > _CONSTANTS_IN_REGISTERS:
            constants = constants.after(self.code.hidden_zero())
        words = {"sigmoid": quick_sigmoid} if of_cells and real == "float32" else {}
        return Evaluation(program, constants, lambda key: self.now if key == "step" else inputs(key), words=words)

    def fleeting(self, program: Program, group: str, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Those of a step's new values in which a NaN or an infinity could vanish again, so that they need a guard now.

        In the others it would last, and `guard_memory` finds it at the end of the trial.
        """
        return {
            name: x
            for name, x in values.items()
            if self.plan.careful or not program.cannot_hide(f"{group}.{name}", f"state.{name}")
        }

    def guard_memory(self) -> None:
        code = self.code
        for first, end in self.own_parts():
            with code.loop(first, end, LANES) as row, code.when(_not_finite(self.memory.vector(row)).any(), rare=True):
                code.finish(1)

    def guard(
        self,
        part: str,
        values: Mapping[str, Any],
        members: Callable[[], Any],
        others: Mapping[str, Any] | None = None,
        **causes: Any,
    ) -> None:
        """Writes a check that ends the trial if one of a part's new values is NaN or infinite.

        `members` gives the number of each lane's cell, branch or synapse, or -1 for padding.
        `causes` are variables of other parts, by their whole keys, which
        are blamed first if they are not finite either. `others` are such too, but are also checked in their own right.
        """
        by_key = {**(others or {}), **{f"{part}.{name}": x for name, x in values.items()}}
        code, registers = self.code, {key: x for key, x in by_key.items() if isinstance(x, Register)}
        if not registers:
            return
        # A sum is not finite if any of its terms is not, so one test serves all in the usual case.
        total = _sum_in_pairs(list(registers.values()))
        with code.when(_not_finite(total).any(), rare=True):
            for key, value in (causes | registers).items():
                bad_member = where(_not_finite(value), members(), -1)
                bad_member = bad_member.across("maximum") if bad_member.wide else bad_member
                with code.when(bad_member >= 0, rare=True):
                    code.array("fault", "int64")[0] = self.step
                    code.array("fault", "int64")[1] = bad_member if key not in causes else -1
                    code.finish(1 + code.by_owner(key, self.plan.variables.index))


def _sum_in_pairs(terms: list[Any]) -> Any:
    """One after another, each addition would wait for the last."""
    half = len(terms) // 2
    return _sum_in_pairs(terms[:half]) + _sum_in_pairs(terms[half:]) if half else terms[0]


def _not_finite(value: Any) -> Any:
    return ~(abs(value) < math.inf)
