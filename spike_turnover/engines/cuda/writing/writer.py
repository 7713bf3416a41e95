"""What the parts of the kernel share while it is written."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ....compiler.cuda.locals import Local
from ....compiler.cuda.source import Array, Source, Sums
from ....equations.program import Evaluation, Traced
from ....equations.shapes import filled
from ...description import Part
from ...live.noise import purpose_of, write_draw
from ..plan import Inlet, Plan

# The places in a team's report: two numbers that `note_fault` keeps, the spikes so far, the trials that have ended,
# and whether the stopping test has held.
FAULT, SPIKES, TRIALS, STOPPED = 0, 2, 3, 4
MEMBER_BITS = 32


class _Constants:
    """A program's constants, as `Evaluation` takes them."""

    def __init__(self, code: Source, name: str, traced: Traced) -> None:
        self._code, self._name, self._values = code, name, traced.constants
        self._dtype = "float64" if traced.program.is_precise else code.real

    def __getitem__(self, place: int) -> Local:
        return self._code.known(f"{self._name}.constant.{place}", self._values[place], self._dtype)


class Writer:
    """An array of a variable has the variable's key as its name, and its values in their usual order.

    `tick` counts the team's stages, `trial` is the number of its trial, and `step` counts from the start of that.
    """

    tick: Any
    trial: Any
    step: Any

    def __init__(self, plan: Plan) -> None:
        self.plan, self.code = plan, Source(np.dtype(plan.description.dtype).name)
        self.parts = {part.key: part for part in plan.description.parts()}

    def reported(self, place: int) -> Array:
        return self.code.report.part(f"report.{place}", place)

    @property
    def elapsed_steps(self) -> Any:
        """The present step among all so far, even those that a simulation skipped."""
        return self.step + self.code.argument("first_tick", "int64")

    def _clock_step(self) -> Any:
        return self.step + self.code.argument("first_step", "int64")

    def members(self, population: int, site: str) -> Any:
        """How many somas or branches it has."""
        return self.code.known(f"{population}.{site}.members", self.plan.members(population, site))

    def each_member(self, part: str) -> Any:
        """A task with each soma, branch or receptor of a part."""
        return self.code.each(self.code.known(f"{part}.size", self.parts[part].size))

    def branches(self, population: int) -> Any:
        return self.code.known(f"{population}.branches", self.plan.description.populations[population].branches)

    def first_source(self, group: str) -> Any:
        return self.code.known(f"{group}.first_source", self.plan.sources[group].start)

    def of_cells(self, key: str) -> Array:
        """A variable of somas, branches or receptors."""
        return self.code.work(key, self.parts[key.rpartition(".")[0]].size)

    def copy_of(self, key: str, purpose: str) -> Array:
        """A second array for such a variable."""
        return self.code.work(f"{key}.{purpose}", self.parts[key.rpartition(".")[0]].size)

    def counts(self) -> Array:
        """How often each source has fired in this trial."""
        return self.code.work("counts", self.plan.all_sources, "int32")

    def all_sums(self) -> Sums:
        """Whoever adds to these must `note` each inlet that it may reach."""
        return self.code.sums("sums", self.plan.all_sums).part(None)

    def sums(self, inlet: Inlet) -> Sums:
        return self.all_sums().part(str(inlet), self.code.known(f"{inlet}.first", self.plan.first_sums[inlet]))

    def value_at(self, name: str, values: Any, part: Part, member: Any) -> Any:
        """Of a number that all members share, or of an array with one for each."""
        if not np.ndim(values):
            return self.code.known(name, float(values), self.code.real)
        return self.code.table(name, filled(values, part.shape))[member]

    def at_rest(self, key: str, member: Any) -> Any:
        part, _, name = key.rpartition(".")
        return self.value_at(f"{key}.rest", self.parts[part].equations.initial[name], self.parts[part], member)

    def evaluation(
        self, part: Part, role: str, traced: Traced, member: Any, inputs: Callable[[str], Any]
    ) -> Evaluation:
        """Writes the outputs for one member of a part as they are asked for. `role` tells its programs apart."""
        code, name = self.code, f"{part.key}.{role}"

        def read(key: str) -> Any:
            if key == "step":
                return code.number(self._clock_step())
            if key.startswith("each."):
                return self.value_at(f"{name}.{key}", part.equations.each[key], part, member)
            if key.startswith("draw."):
                seed = code.array("noise_seeds", "int64")[self.trial]
                purpose = code.known(f"{part.key}.{key}", purpose_of(part.key, key)[0], "int64")
                return code.number(write_draw(key, seed, purpose, self._clock_step(), member))
            return inputs(key)

        return Evaluation(traced.program, self.constants(name, traced), read)

    def constants(self, name: str, traced: Traced) -> Any:
        return _Constants(self.code, name, traced)

    def guard(self, part: str, values: Mapping[str, Any], member: Any) -> None:
        """Notes the first of a part's new values that is NaN or infinite. The kernel goes on, since it cannot wait."""
        code, computed = self.code, {name: x for name, x in values.items() if isinstance(x, Local)}
        if not computed:
            return
        # A sum is not finite if any of its terms is not, so one test serves all in the usual case.
        with code.when(_not_finite(sum(map(code.number, computed.values())))):
            for name, value in computed.items():
                with code.when(_not_finite(code.number(value))):
                    first = code.known(f"{part}.{name}.blame", self.plan.blamed.index(f"{part}.{name}"), "int64")
                    self.reported(FAULT).note_fault(self.tick, (first << MEMBER_BITS) + member)


def _not_finite(value: Any) -> Any:
    return ~(abs(value) < math.inf)
