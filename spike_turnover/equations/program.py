"""A graph in the form that engines compile: a program, which is hashable, and apart from it the constants.

An output may be named "group.x". The group says when it applies, and x is the variable whose new value it is.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .graph import Value, substituted, variable, walk
from .varying import same
from .vocabulary import OPERATIONS, double, single


class Node(NamedTuple):
    """One operation of a program. Its operands are the places of earlier nodes."""

    operation: str
    operands: tuple[int, ...]
    label: Any
    """An input's name, a literal's value, or a constant's place among the constants."""
    is_flag: bool
    level: str


class Program(NamedTuple):
    """A graph as a list of nodes, and the place of each named output among them.

    It holds no constants. So two models that differ only in their numbers have equal programs, and share compiled code.
    """

    nodes: tuple[Node, ...]
    outputs: tuple[tuple[str, int], ...]

    def named(self, group: str) -> list[str]:
        """The variables that have an output in this group: ["x", "y"] for the outputs "group.x" and "group.y"."""
        return [name.partition(".")[2] for name, _ in self.outputs if name.startswith(f"{group}.")]

    def has(self, output: str) -> bool:
        return any(name == output for name, _ in self.outputs)

    @property
    def is_precise(self) -> bool:
        """Whether it computes in float64 for some slow variable, and so needs its constants in float64."""
        return any(node.operation == "double" for node in self.nodes)

    def reads(self, *outputs: str) -> list[str]:
        """The inputs that these outputs, or groups of outputs, depend on. Name none to ask about all outputs."""
        needed = set()
        for name, index in self.outputs:
            if not outputs or name in outputs or name.partition(".")[0] in outputs:
                needed.add(index)
        for index in reversed(range(len(self.nodes))):
            if index in needed:
                needed.update(self.nodes[index].operands)
        return sorted({self.nodes[index].label for index in needed if self.nodes[index].operation == "input"})

    def cannot_hide(self, output: str, name: str) -> bool:
        """Whether it is enough to check the variable `name` for NaN and infinity at the end of a trial.

        `output` is the variable's next value. It is enough if a value that is not finite stays so in every later step,
        as in `x * a + b`. It is also enough if none can arise, as in `maximum(x - 1, 0)`.
        """
        stays_bad: set[int] = set()  # nodes that are not finite whenever the variable is not
        stays_finite: set[int] = set()  # nodes that are finite whenever the variable is
        for index, node in enumerate(self.nodes):
            operation = node.operation
            numbers = set(node.operands[1:] if operation == "where" else node.operands)
            if operation == "input" and node.label == name:
                stays_bad.add(index)
                stays_finite.add(index)
            if operation in ("add", "subtract", "multiply", "negate") and numbers & stays_bad:
                stays_bad.add(index)
            if operation == "where" and numbers <= stays_bad:
                stays_bad.add(index)
            if operation in ("constant", "literal"):
                stays_finite.add(index)
            if operation in ("add", "subtract", "minimum", "maximum", "where") and numbers <= stays_finite:
                stays_finite.add(index)
        return dict(self.outputs)[output] in stays_bad | stays_finite


class Traced(NamedTuple):
    """A program, with the constants that it reads."""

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
    """A traced model: the graph of each of its outputs, by name."""

    outputs: dict[str, Value]
    initial: dict[str, Any] = field(default_factory=dict)
    """The starting value of each variable that starts anew with each trial: a number, or an array."""
    each: dict[str, np.ndarray] = field(default_factory=dict)
    """The values of the inputs "each.0", "each.1" and so on, which follow from settings that are arrays."""

    @classmethod
    def of(cls, outputs: Mapping[str, Value], initial: Mapping[str, Any]) -> Self:
        """Turns each array in the graph into an input. Equal arrays share one."""
        inputs: dict[int, Value] = {}
        each, replacements = dict[str, np.ndarray](), {}

        def as_input(values: np.ndarray) -> Value:
            each[name := f"each.{len(each)}"] = np.asarray(values)
            return variable(name)

        values = walk(outputs.values())
        is_precise = any(value.operation == "double" for value in values)
        for leaf in (value for value in values if value.operation == "varying"):
            if (content := hash(leaf.label)) not in inputs and is_precise:  # engines store arrays in float32
                rounded = single(leaf.label)
                inputs[content] = double(as_input(rounded)) + as_input(leaf.label - rounded)
            elif content not in inputs:
                inputs[content] = as_input(leaf.label)
            replacements[leaf] = inputs[content]
        return cls(substituted(outputs, replacements) if each else dict(outputs), dict(initial), each)

    @cached_property
    def inputs(self) -> list[str]:
        return self.traced.program.reads()

    @cached_property
    def draws(self) -> list[str]:
        """The inputs that are random numbers."""
        return [name for name in self.inputs if name.startswith("draw.")]

    @property
    def varies(self) -> bool:
        """Whether any of its numbers differs between cells, branches or synapses."""
        return bool(self.each) or any(map(np.ndim, self.initial.values()))

    @cached_property
    def traced(self) -> Traced:
        return Traced.of(self.outputs)

    def same_as(self, other: "Equations | None") -> bool:
        if other is None or self.traced != other.traced:
            return False
        return same(self.initial, other.initial) and same(self.each, other.each)


class Evaluation:
    """Computes a program's outputs. Each node is computed once, when it is first needed.

    It works on any kind of number. On arrays or tensors it gives results, and on the compiler's registers it writes the
    code that will give them.

    `inputs(name)` gives the value of an input. `special(place)`, if given, is asked first about every node. It returns
    the node's value, or None to have it computed as usual. `words` has functions that stand in for some operations.
    """

    def __init__(
        self,
        program: Program,
        constants: Sequence[Any] | Any,
        inputs: Callable[[str], Any],
        special: Callable[[int], Any] | None = None,
        words: Mapping[str, Callable[..., Any]] | None = None,
    ) -> None:
        self._operations = OPERATIONS | dict(words) if words else OPERATIONS
        self.program, self._constants, self._inputs, self._special = program, constants, inputs, special
        self._outputs, self._known = dict(program.outputs), dict[int, Any]()

    def __getitem__(self, output: str) -> Any:
        return self.at(self._outputs[output])

    def group(self, name: str) -> dict[str, Any]:
        """The value of each output "name.x", by x."""
        return {member: self[f"{name}.{member}"] for member in self.program.named(name)}

    def fork(self) -> "Evaluation":
        """A copy for one arm of a branch in compiled code. What is computed in an arm does not exist outside it."""
        fork = Evaluation(self.program, self._constants, self._inputs, self._special)
        fork._known, fork._operations = dict(self._known), self._operations
        return fork

    def at(self, place: int) -> Any:
        """The value of the node at this place. It keeps its own stack, as a graph may be too deep for recursion."""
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
                known[index] = self._operations[node.operation](*(known[operand] for operand in node.operands))
        return known[place]
