"""What the parts of a trial's code share while it is written."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from ....compiler import LANES, Code, Register
from ....equations.program import Evaluation, Program
from ..plan import Plan


class Writer:
    """`step` counts within the run, and `now` is the clock's step. Input is stored over the scale, as branches are."""

    step: Any
    now: Any
    scale: Any = None
    per_scale: Any = None

    def __init__(self, code: Code, plan: Plan) -> None:
        self.code, self.plan, self.trial = code, plan, code.index
        self.memory, self.stale = code.array("memory"), code.variable(0)

    def scaled(self, stored: Any) -> Any:
        return stored * self.scale if self.plan.scaled else stored

    def unscaled(self, value: Any) -> Any:
        return value * self.per_scale if self.plan.scaled else value

    def evaluation(self, name: str, program: Program, inputs: Callable[[str], Any]) -> Evaluation:
        constants = self.code.table(f"{name}.constants", "float32")
        return Evaluation(program, constants, lambda key: self.now if key == "step" else inputs(key))

    def fleeting(self, program: Program, group: str, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Those of a step's new values that need a guard. A fault in another lasts until the trial's end."""
        return {
            name: x
            for name, x in values.items()
            if self.plan.careful or not program.cannot_hide(f"{group}.{name}", f"state.{name}")
        }

    def guard_memory(self) -> None:
        code = self.code
        with (
            code.loop(0, code.whole("memory_size"), LANES) as row,
            code.when(_not_finite(self.memory.vector(row)).any(), rare=True),
        ):
            code.finish(1)

    def guard(self, part: str, values: Mapping[str, Any], real: Callable[[], Any] | None = None, **causes: Any) -> None:
        """Ends the trial at a value that is not finite. `real` gives the lanes that are not padding.

        `causes` are variables of other parts, by their whole names, that are blamed first.
        """
        code, registers = self.code, {name: x for name, x in values.items() if isinstance(x, Register)}
        if not registers:
            return
        with code.when(_not_finite(functools.reduce(operator.add, registers.values())).any(), rare=True):
            for name, value in (causes | registers).items():
                with code.when((_not_finite(value) & (real() if real else True)).any(), rare=True):
                    code.array("fault_step", "int64")[0] = self.step
                    code.finish(1 + self.plan.variables.index(name if "." in name else f"{part}.{name}"))


def _not_finite(value: Any) -> Any:
    return ~(abs(value) < math.inf)
