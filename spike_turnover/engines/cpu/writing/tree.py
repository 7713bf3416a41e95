"""Writes the step of a population with a tree, by the equations of network/axial.py.

Within one cell, each stage waits for the one before. So several blocks form a group, and go through each stage
together, which lets the processor overlap them. A "place" is a block's number within its group.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from ....compiler import LANES, Array, Variable
from ....equations import minimum
from ....equations.program import Evaluation
from ....models.kinds import OPEN_NS
from ....network.axial import Alone, Node, merged
from ..plan import PopulationPlan
from .cells import PopulationWriter

# As the solution goes on, a link's share takes the place of its node's conductance. Its offset, and then the node's
# rise, take that of the current.
_SHARE, _RISE = "conductance_ns", "current_pa"
_OPEN_NS = f"given.{OPEN_NS}"
# So many nodes of a group stay in the nearest cache.
_NODES_IN_GROUP = 64


def _rows_of_node(plan: PopulationPlan) -> list[str]:
    """Besides its part of the solution, a compartment keeps what it did alone, and its inputs."""
    assert plan.branch
    inputs = [key for key in (*plan.soma.reads(), *plan.branch.reads()) if key.startswith("given.")]
    return [*Node._fields, *Alone._fields, *dict.fromkeys([_OPEN_NS, *inputs])]


def tree_work(plan: PopulationPlan, links: int) -> tuple[int, int]:
    """The blocks in a group, and the length of the array in which they are solved."""
    group = max(_NODES_IN_GROUP // (links + 1), 1)
    return group, group * (links + 1) * len(_rows_of_node(plan)) * LANES


class TreeWriter(PopulationWriter):
    """Node 0 is the soma, and node k + 1 is branch k."""

    place: Any

    def _row(self, node: Any, name: str) -> Array:
        rows = _rows_of_node(self.plan)
        row = (node * self._size("tree.group") + self.place) * len(rows) + rows.index(name)
        return self.code.array(f"{self.name}.tree").after(row * LANES)

    def _get(self, node: Any, name: str) -> Any:
        return self._row(node, name).vector(0)

    def _put(self, node: Any, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            self._row(node, name).set_vector(0, value)

    @contextmanager
    def _group(self, start: Any, first: Any, blocks: Any) -> Iterator[Array]:
        """A loop over the blocks of the group that begins at the slot `start` and the cell `first`."""
        with self.code.loop(0, blocks) as self.place:
            self.block, self.first = start + self.place * self._size("block_size"), first + self.place * LANES
            yield self.writer.memory.after(self.block)

    def step(self, fired: Array, count: Variable) -> None:
        code, group, block_size = self.code, self._size("tree.group"), self._size("block_size")
        all_blocks = (self._size("end") - self._size("start")) // block_size
        with code.loop(0, all_blocks, group) as done:
            blocks = minimum(all_blocks - done, group)
            each_block = partial(self._group, self._size("start") + done * block_size, done * LANES, blocks)
            with each_block() as cell:
                inputs = self._soma_inputs(cell)
                of_soma = self._keep(0, inputs)
                values = self._evaluation("soma", f"{self.name}.soma", self.plan.soma, cell, inputs.get)
                self._put_alone(0, values, inputs["state.voltage_mv"], inputs, is_stepped_again=True)
            with code.loop(0, self._size("branches")) as self.branch_number:
                with each_block() as cell:
                    given = self._given("branch", self._branch_of(cell))
                    of_branch = self._keep(self.branch_number + 1, {"given.current_pa": 0} | given)
                with each_block() as cell:
                    self._step_branch_alone(cell, of_branch)
            self._solve(blocks)
            with code.loop(0, self._size("branches")) as self.branch_number, each_block() as cell:
                self._finish_branch(cell, of_branch)
            with each_block() as cell:
                self._step_somas(cell, self._with_axial(0, of_soma) | self._soma_state(cell), fired, count)

    def _branch_of(self, cell: Array) -> Array:
        return cell.after(self.plan.first_branch + self.branch_number * self.plan.branch_size)

    def _keep(self, node: Any, inputs: Mapping[str, Any]) -> list[str]:
        """Returns the keys of those inputs that it has kept."""
        kept = {key: x for key, x in inputs.items() if key in _rows_of_node(self.plan)}
        self._put(node, kept)
        return list(kept)

    def _put_alone(
        self, node: Any, values: Evaluation, voltage_mv: Any, given: Mapping[str, Any], is_stepped_again: bool
    ) -> None:
        alone = Alone(values["next.voltage_mv"] - voltage_mv, values["own_ns"])
        self._put(node, alone.as_node(voltage_mv, given.get(_OPEN_NS, 0.0))._asdict())
        if is_stepped_again:
            self._put(node, alone._asdict())

    def _with_axial(self, node: Any, kept: list[str]) -> dict[str, Any]:
        """The inputs that were kept, with the current from the node's neighbours added."""
        given = {key: self._get(node, key) for key in kept}
        alone = Alone(*(self._get(node, name) for name in Alone._fields))
        given["given.current_pa"] += alone.added_pa(self._get(node, _RISE))
        return given

    def _step_branch_alone(self, cell: Array, kept: list[str]) -> None:
        node, branch = self.branch_number + 1, self._branch_of(cell)
        given, voltage_mv = (
            {key: self._get(node, key) for key in kept},
            branch.vector(self.plan.branch_row("branch.voltage_mv")),
        )
        values = self._branch(cell, branch, given)
        self._put_alone(node, values, voltage_mv, given, is_stepped_again=not self.plan.is_linear)
        if self.plan.is_linear:
            self._store_branch(branch, {name: x for name, x in values.group("next").items() if name != "voltage_mv"})

    def _finish_branch(self, cell: Array, kept: list[str]) -> None:
        node, branch = self.branch_number + 1, self._branch_of(cell)
        if self.plan.is_linear:
            self._store_branch(branch, {"voltage_mv": self._get(node, "voltage_mv") + self._get(node, _RISE)})
        else:
            self._store_branch(branch, self._branch(cell, branch, self._with_axial(node, kept)).group("next"))

    def _solve(self, blocks: Any) -> None:
        code, name, compartments = self.code, f"{self.name}.tree", self._size("branches") + 1
        nodes, above, links = code.table(f"{name}.node"), code.table(f"{name}.above"), code.whole(f"{name}.links")
        with code.loop(compartments, links + 1) as fork, code.loop(0, blocks) as self.place:
            voltage_mv = self._get(code.table(f"{name}.fork_of")[fork - compartments], "voltage_mv")
            self._put(fork, Node(voltage_mv, 0, 0)._asdict())
        with code.loop(0, links) as link, code.loop(0, blocks) as self.place:
            child, parent = (Node(*(self._get(each[link], row) for row in Node._fields)) for each in (nodes, above))
            result = merged(child, parent.voltage_mv, code.reals(f"{name}.link_ns")[link])
            self._put(nodes[link], {_SHARE: result.share, _RISE: result.offset_mv})
            conductance_ns = parent.conductance_ns + result.conductance_ns
            self._put(
                above[link], {"conductance_ns": conductance_ns, "current_pa": parent.current_pa + result.current_pa}
            )
        with code.loop(0, blocks) as self.place:
            self._put(0, {_RISE: self._get(0, "current_pa") / self._get(0, "conductance_ns")})
        with code.loop(0, links) as done, code.loop(0, blocks) as self.place:
            node, nearer = nodes[links - 1 - done], above[links - 1 - done]
            self._put(node, {_RISE: self._get(node, _RISE) + self._get(node, _SHARE) * self._get(nearer, _RISE)})
