"""A graph in the form that engines compile: its structure, which is hashable, apart from its numbers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

from .graph import Value, walk
from .vocabulary import OPERATIONS


class Node(NamedTuple):
    operation: str
    operands: tuple[int, ...]
    label: Any
    """An input's name, a literal's value, or a constant's place among the constants."""
    is_flag: bool
    level: str


class Program(NamedTuple):
    """Two models that differ only in their numbers have equal programs, and so share compiled code."""

    nodes: tuple[Node, ...]
    outputs: tuple[tuple[str, int], ...]

    def named(self, group: str) -> list[str]:
        """The x of each output "group.x"."""
        return [name.partition(".")[2] for name, _ in self.outputs if name.startswith(f"{group}.")]

    def has(self, output: str) -> bool:
        return any(name == output for name, _ in self.outputs)

    def reads(self, *outputs: str) -> list[str]:
        """The inputs that these outputs, or groups of outputs, depend on. With none given, that any does."""
        needed = {index for name, index in self.outputs if not outputs or {name, name.partition(".")[0]} & {*outputs}}
        for index in reversed(range(len(self.nodes))):
            if index in needed:
                needed.update(self.nodes[index].operands)
        return sorted({self.nodes[index].label for index in needed if self.nodes[index].operation == "input"})

    def cannot_hide(self, output: str, name: str) -> bool:
        """For the next value of the input `name`: a value that is not finite either stays so, or cannot arise."""
        tainted, tame = set[int](), set[int]()
        for index, node in enumerate(self.nodes):
            numbers = set(node.operands[node.operation == "where" :])
            itself, linear = (node.operation, node.label) == ("input", name), node.operation in ("add", "subtract")
            spreads = (linear or node.operation in ("multiply", "negate")) and tainted & numbers
            if itself or spreads or (node.operation == "where" and numbers <= tainted):
                tainted.add(index)
            if (
                itself
                or node.operation in ("constant", "literal")
                or (numbers <= tame and (linear or node.operation in ("minimum", "maximum", "where")))
            ):
                tame.add(index)
        return dict(self.outputs)[output] in tainted | tame


class Traced(NamedTuple):
    program: Program
    constants: tuple[float, ...]

    @classmethod
    def of(cls, outputs: Mapping[str, Value]) -> Self:
        places = {value: place for place, value in enumerate(walk(outputs.values()))}
        nodes, constants = [], list[float]()
        for value in places:
            label = value.label
            if value.operation == "constant":
                constants.append(label)
                label = len(constants) - 1
            operands = tuple([places[operand] for operand in value.operands])
            nodes.append(Node(value.operation, operands, label, value.is_flag, value.level))
        named = tuple((name, places[value]) for name, value in outputs.items())
        return cls(Program(tuple(nodes), named), tuple(constants))


@dataclass(frozen=True, eq=False)
class Equations:
    outputs: dict[str, Value]
    initial: dict[str, float] = field(default_factory=dict)
    """The variables that start anew with each trial."""

    @cached_property
    def traced(self) -> Traced:
        return Traced.of(self.outputs)

    def same_as(self, other: "Equations | None") -> bool:
        return other is not None and (self.initial, self.traced) == (other.initial, other.traced)


class Evaluation:
    """A program's outputs, on any kind of number. Each node is computed once, when it is first needed.

    `inputs` gives the value of an input by name. `special` may give that of any node by place, or else None.
    """

    def __init__(
        self,
        program: Program,
        constants: Sequence[Any] | Any,
        inputs: Callable[[str], Any],
        special: Callable[[int], Any] | None = None,
    ) -> None:
        self.program, self._constants, self._inputs, self._special = program, constants, inputs, special
        self._outputs, self._known = dict(program.outputs), dict[int, Any]()

    def __getitem__(self, output: str) -> Any:
        return self.at(self._outputs[output])

    def group(self, name: str) -> dict[str, Any]:
        return {member: self[f"{name}.{member}"] for member in self.program.named(name)}

    def fork(self) -> "Evaluation":
        """For use in one arm of a branch in compiled code: what it computes there does not exist outside."""
        fork = Evaluation(self.program, self._constants, self._inputs, self._special)
        fork._known = dict(self._known)
        return fork

    def at(self, place: int) -> Any:
        known, waiting = self._known, [place]
        while waiting:
            index = waiting.pop()
            if index in known:
                continue
            node = self.program.nodes[index]
            if self._special and (value := self._special(index)) is not None:
                known[index] = value
            elif missing := [operand for operand in node.operands if operand not in known]:
                waiting += [index, *reversed(missing)]
            elif node.operation == "input":
                known[index] = self._inputs(node.label)
            elif node.operation == "constant":
                known[index] = self._constants[node.label]
            elif node.operation == "literal":
                known[index] = node.label
            else:
                known[index] = OPERATIONS[node.operation](*(known[operand] for operand in node.operands))
        return known[place]
