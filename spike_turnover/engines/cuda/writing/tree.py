"""Writes the step of a population with a tree, by the equations of network/axial.py.

A thread for each compartment steps it alone. One thread then solves a whole cell, and a thread for each compartment
steps it again with its neighbours' current. Node 0 is the soma, and node k + 1 is branch k.
"""

from collections.abc import Mapping
from typing import Any

from ....compiler.cuda.source import Array
from ....compiler.registers import WHOLE
from ....models.kinds import OPEN_NS
from ....network.axial import Alone, Node, merged
from ...shortcuts import is_linear_in_current
from .cells import PopulationWriter

# As the solution goes on, a link's share takes the place of its node's conductance. Its offset, and then the node's
# rise, take that of the current.
_SHARE, _RISE = "conductance_ns", "current_pa"


class TreeWriter(PopulationWriter):
    @property
    def _is_linear(self) -> bool:
        """Whether the solution gives a branch's voltage, so that it need not be stepped again."""
        assert self.cells.branch
        return is_linear_in_current(self.cells.branch)

    def step(self) -> None:
        kept = {site: self._step_alone(site) for site in ("soma", "branch")}
        with self.each("soma") as cell:
            self._solve(cell)
        with self.each("branch") as branch:
            if self._is_linear:
                rise_mv = self._of_nodes(_RISE)[self._place_of("branch", branch)]
                self.store("branch", branch, {"voltage_mv": self.voltage_mv("branch", branch) + rise_mv})
            else:
                self.step_branch(branch, self._with_axial("branch", branch, kept["branch"]))
        with self.each("soma") as cell:
            self.step_soma(cell, self._with_axial("soma", cell, kept["soma"]))

    def _of_nodes(self, name: str) -> Array:
        """[nodes, cells], so that the threads which solve neighbouring cells read neighbouring values."""
        assert self.cells.tree
        nodes = len(self.cells.tree._links.node) + 1
        return self.code.work(f"{self.cells.name}.tree.{name}", nodes * self.cells.cells)

    def _place(self, node: Any, cell: Any) -> Any:
        return self.writer.members(self.index, "soma").to(WHOLE) * node + cell

    def _place_of(self, site: str, member: Any) -> Any:
        branches = self.writer.branches(self.index)
        return member if site == "soma" else self._place(member % branches + 1, member // branches)

    def _put(self, place: Any, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            self._of_nodes(name)[place] = value

    def _step_alone(self, site: str) -> list[str]:
        """Returns the keys of the inputs, which it has kept for the second time."""
        with self.each(site) as member:
            given = {"given.current_pa": self.code.number(0)} | self.given(site, member)
            receptors_ns = given.pop(f"given.{OPEN_NS}", self.code.number(0))
            values, voltage_mv = self.values(site, member, given), self.voltage_mv(site, member)
            alone = Alone(values["next.voltage_mv"] - voltage_mv, self.code.number(values["own_ns"]))
            node = alone.as_node(voltage_mv, receptors_ns)
            self._put(place := self._place_of(site, member), node._asdict())
            if site == "branch" and self._is_linear:
                self.store(site, member, {name: x for name, x in values.group("next").items() if name != "voltage_mv"})
            else:
                self._put(place, given | alone._asdict())
        return list(given)

    def _with_axial(self, site: str, member: Any, kept: list[str]) -> dict[str, Any]:
        """The inputs that were kept, with the current from the node's neighbours added."""
        place = self._place_of(site, member)
        given = {key: self._of_nodes(key)[place] for key in kept}
        alone = Alone(*(self._of_nodes(name)[place] for name in Alone._fields))
        given["given.current_pa"] += alone.added_pa(self._of_nodes(_RISE)[place])
        return given

    def _solve(self, cell: Any) -> None:
        assert self.cells.tree
        code, tree, name = self.code, self.cells.tree._links, f"{self.cells.name}.links"
        nodes, above, fork_of = (
            code.table(f"{name}.{x}", getattr(tree, x), "int32") for x in ("node", "above", "fork_of")
        )
        links, compartments = code.known(name, len(tree.node)), self.writer.branches(self.index) + 1

        def node_at(place: Any) -> Node:
            return Node(*(self._of_nodes(field)[place] for field in Node._fields))

        with code.loop(compartments, links + 1) as fork:
            voltage_mv = self._of_nodes("voltage_mv")[self._place(fork_of[fork - compartments], cell)]
            self._put(self._place(fork, cell), Node(voltage_mv, 0, 0)._asdict())
        with code.loop(0, links) as link:
            of_child, of_parent = self._place(nodes[link], cell), self._place(above[link], cell)
            parent = node_at(of_parent)
            result = merged(node_at(of_child), parent.voltage_mv, code.table(f"{name}.ns", tree.link_ns)[link])
            self._put(of_child, {_SHARE: result.share, _RISE: result.offset_mv})
            self._of_nodes("conductance_ns")[of_parent] = parent.conductance_ns + result.conductance_ns
            self._of_nodes("current_pa")[of_parent] = parent.current_pa + result.current_pa
        soma, rises, shares = node_at(cell), self._of_nodes(_RISE), self._of_nodes(_SHARE)
        rises[cell] = soma.current_pa / soma.conductance_ns
        with code.loop(0, links) as done:
            place, nearer = (self._place(table[links - 1 - done], cell) for table in (nodes, above))
            rises[place] = rises[place] + shares[place] * rises[nearer]
