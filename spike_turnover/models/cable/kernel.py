"""The compiled loop of a reconstructed neuron, in float64.

Arrays are named "shaft.x" for compartments and "spine.x" for spines. The lanes after the last of either hold harmless
values that nothing reads.
"""

from typing import Any, NamedTuple

from ...compiler import LANES, Array, Code, padded
from ...equations.program import Evaluation, Traced
from . import receptors


class Plan(NamedTuple):
    shaft: Traced
    spine: Traced
    calcium: Traced
    rule: Traced
    shaft_gates: tuple[str, ...]
    spine_gates: tuple[str, ...]


class _Writer:
    def __init__(self, code: Code, plan: Plan) -> None:
        self.code, self.plan = code, plan
        self.gates = {"shaft": plan.shaft_gates, "spine": plan.spine_gates}
        self.count = {"shaft": code.whole("compartments"), "spine": code.whole("spines")}

    def array(self, name: str) -> Array:
        return self.code.array(name, "float64")

    def number(self, name: str) -> Any:
        return self.code.table(name, "float64")[0]

    def advance(self, part: str, traced: Traced, at: Any, **given: Any) -> dict[str, Any]:
        """Evaluates 16 nodes. Stores all outputs but the two sums, and returns all."""
        code, gates = self.code, self.gates[part]

        def read(name: str) -> Any:
            if name in gates:
                first = self.array(f"{part}.gates").after(at * padded(len(gates)) + gates.index(name))
                return first[code.lane_numbers() * padded(len(gates))]
            return given[name] if name in given else self.array(f"{part}.{name}").vector(at)

        values = Evaluation(traced.program, [code.number(each, double=True) for each in traced.constants], read)
        results = {name: values[name] for name, _ in traced.program.outputs}
        for name, value in results.items():
            if name not in ("open_ns", "driven_pa"):
                self.array(f"{part}.{name}").set_vector(at, value)
        return results

    def deliver(self, step: Any) -> None:
        for part, names in (("spine", ("ampa", "nmda")), ("shaft", ("gaba",))):
            starts = self.code.table(f"{part}.first_arrival")
            with self.code.loop(starts[step], starts[step + 1]) as arrival:
                target = self.code.table(f"{part}.target")[arrival]
                for name in names:
                    jump_ns = self.array(f"{name}_jump_ns")[arrival]
                    if name == "ampa":
                        jump_ns = jump_ns * self.array("spine.weight")[target]
                    for key in receptors.variables(name):
                        self.array(f"{part}.{key}")[target] += jump_ns

    def move_gates(self, part: str, step: Any) -> None:
        """A node's gates lie side by side, so one vector from the table serves them all."""
        code, width = self.code, padded(len(self.gates[part]))
        lowest_mv, highest_mv, rows_per_mv = map(self.number, ("lowest_mv", "highest_mv", "rows_per_mv"))
        with code.loop(0, self.count[part]) as node:
            voltage_mv = self.array(f"{part}.mv")[node]
            with code.when(~((voltage_mv >= lowest_mv) & (voltage_mv <= highest_mv)), rare=True):
                code.finish(step + 1)
            place = (voltage_mv - lowest_mv) * rows_per_mv
            row = place.to(node.element)
            for first in range(0, width, LANES):
                rows = code.table(f"{part}.table", "float64").after(row * 2 * width + first)
                gain, kept, next_gain, next_kept = (rows.vector(index * width) for index in range(4))
                gates = self.array(f"{part}.gates").after(node * width + first)
                below, above = gain + kept * gates.vector(0), next_gain + next_kept * gates.vector(0)
                gates.set_vector(0, below + (place - row) * (above - below))

    def row(self, part: str, traced: Traced, at: Any) -> tuple[Any, Any]:
        """The diagonal and the known side of 16 nodes' equations."""
        sums = self.advance(part, traced, at)
        passive_ns, inertia_ns, leak_pa, voltage_mv = (
            self.array(f"{part}.{name}").vector(at) for name in ("passive_ns", "inertia_ns", "leak_pa", "mv")
        )
        return passive_ns + sums["open_ns"], inertia_ns * voltage_mv + leak_pa + sums["driven_pa"]

    def solve(self) -> None:
        """Hines' method: eliminate from the spines and the leaves to the soma, and substitute back."""
        code, links = self.code, self.code.whole("links")
        diagonal, known, voltage_mv = map(self.array, ("diagonal", "known", "shaft.mv"))
        neck_ns, spine_share, spine_mv = map(self.array, ("spine.neck_ns", "spine.share", "spine.mv"))
        diagonal.fill(code.whole("nodes"), self.array("shaft.passive_ns"))
        known.fill(code.whole("nodes"))
        with code.loop(0, self.count["shaft"], LANES) as at:
            for array, values in zip((diagonal, known), self.row("shaft", self.plan.shaft, at), strict=True):
                array.set_vector(at, values)
        known[0] += self.number("soma_pa")
        with code.loop(0, self.count["spine"], LANES) as at:
            own_ns, own_pa = self.row("spine", self.plan.spine, at)
            inverse = 1.0 / own_ns
            spine_share.set_vector(at, neck_ns.vector(at) * inverse)
            spine_mv.set_vector(at, own_pa * inverse)

        def eliminate(into: Any, link_ns: Any, share: Any, free_mv: Any) -> None:
            diagonal[into] -= link_ns * share
            known[into] += link_ns * free_mv

        with code.loop(0, self.count["spine"]) as spine:
            eliminate(code.table("spine.site")[spine], neck_ns[spine], spine_share[spine], spine_mv[spine])
        with code.loop(0, links) as link:
            node, link_ns = code.table("node")[link], self.array("link_ns")[link]
            inverse = 1.0 / diagonal[node]
            share, free_mv = link_ns * inverse, known[node] * inverse
            diagonal[node], known[node] = share, free_mv
            eliminate(code.table("above")[link], link_ns, share, free_mv)
        voltage_mv[0] = known[0] / diagonal[0]
        with code.loop(0, links) as back:
            node, above = code.table("node")[links - 1 - back], code.table("above")[links - 1 - back]
            voltage_mv[node] = known[node] + diagonal[node] * voltage_mv[above]
        with code.loop(0, self.count["spine"]) as spine:
            spine_mv[spine] += spine_share[spine] * voltage_mv[code.table("spine.site")[spine]]

    def record(self, step: Any) -> None:
        every = self.code.whole("sample_steps")
        with self.code.when(step % every == 0):
            for name in ("shaft.mv", "spine.mv", "spine.slab0_um"):
                count = self.count[name.partition(".")[0]]
                self.array(f"recorded {name}").after(step // every * count).fill(count, self.array(name))


def write_steps(code: Code, plan: Plan) -> None:
    """Returns 0, or one more than the step at which a voltage was outside the gates' table."""
    writer = _Writer(code, plan)
    with code.loop(0, code.whole("steps")) as step:
        writer.record(step)
        writer.deliver(step)
        writer.move_gates("shaft", step)
        writer.move_gates("spine", step)
        was_below = writer.array("shaft.mv")[0] < writer.number("spike_mv")
        writer.solve()
        code.array("spiked", "bool")[step] = was_below & (writer.array("shaft.mv")[0] >= writer.number("spike_mv"))
        with code.loop(0, writer.count["spine"], LANES) as at:
            writer.advance("spine", plan.rule, at, calcium_um=writer.advance("spine", plan.calcium, at)["slab0_um"])
