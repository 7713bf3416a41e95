"""Writes the code that solves the trees of 16 cells at a time, by the equations of network/axial.py."""

from collections.abc import Mapping
from typing import Any

from ....compiler import LANES, Array, Code
from ....network.axial import Alone, Node, merged
from ..plan import PopulationPlan

# The rows of a node. As the solution goes on, a link's share takes the place of the conductance. Its offset, and then
# the node's rise, take that of the current.
_NODE_ROWS = ("voltage_mv", "conductance_ns", "current_pa")
_SHARE, _RISE = _NODE_ROWS[1:]


def rows_of_node(plan: PopulationPlan) -> tuple[str, ...]:
    """A branch that must be stepped again also keeps what it did alone, and its inputs."""
    assert plan.branch
    inputs = [key for key in plan.branch.reads() if key.startswith("given.")]
    return _NODE_ROWS if plan.is_linear else (*_NODE_ROWS, *Alone._fields, *inputs)


class TreeWriter:
    def __init__(self, code: Code, population: str, plan: PopulationPlan) -> None:
        self._code, self._name, self._rows = code, f"{population}.tree", rows_of_node(plan)

    def _row(self, node: Any, name: str) -> Array:
        return self._code.array(self._name).after((node * len(self._rows) + self._rows.index(name)) * LANES)

    def get(self, node: Any, name: str) -> Any:
        return self._row(node, name).vector(0)

    def put(self, node: Any, values: Mapping[str, Any]) -> None:
        """Values for which a node has no row are not kept."""
        for name, value in values.items():
            if name in self._rows:
                self._row(node, name).set_vector(0, value)

    def rise_mv(self, node: Any) -> Any:
        return self.get(node, _RISE)

    def solve(self, compartments: Any) -> None:
        """Call it when each compartment has been `put` as a `Node`. Afterwards `rise_mv` has the results."""
        code, name = self._code, self._name
        nodes, above, links = code.table(f"{name}.node"), code.table(f"{name}.above"), code.whole(f"{name}.links")
        with code.loop(compartments, links + 1) as fork:
            voltage_mv = self.get(code.table(f"{name}.fork_of")[fork - compartments], "voltage_mv")
            self.put(fork, Node(voltage_mv, 0, 0)._asdict())
        with code.loop(0, links) as link:
            child, parent = (Node(*(self.get(each[link], row) for row in _NODE_ROWS)) for each in (nodes, above))
            result = merged(child, parent.voltage_mv, code.reals(f"{name}.link_ns")[link])
            self.put(nodes[link], {_SHARE: result.share, _RISE: result.offset_mv})
            conductance_ns = parent.conductance_ns + result.conductance_ns
            self.put(
                above[link], {"conductance_ns": conductance_ns, "current_pa": parent.current_pa + result.current_pa}
            )
        self.put(0, {_RISE: self.get(0, "current_pa") / self.get(0, "conductance_ns")})
        with code.loop(0, links) as done:
            node, nearer = nodes[links - 1 - done], above[links - 1 - done]
            self.put(node, {_RISE: self.get(node, _RISE) + self.get(node, _SHARE) * self.rise_mv(nearer)})
