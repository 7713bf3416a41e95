"""The gradient of a graph, as a graph of its own. This is known as reverse-mode differentiation.

A condition has no slope, so no gradient passes through one, unless it is given a *surrogate* slope in its place.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from .graph import ZERO, Value, as_number, walk
from .slopes import partial_slope, takes_first
from .vocabulary import where

ORDERINGS = ("above", "at_least")


class Surrogates(NamedTuple):
    """The conditions of a graph that count as smooth."""

    comparisons: Mapping[Value, Value]
    """For each `a > b` or `a >= b`, its slope with respect to the margin a − b."""
    choices: Collection[Value]
    """Each `where` that passes a gradient on to its condition."""


def _paths(node: Value, surrogates: Surrogates) -> Iterable[int]:
    """The places of the operands that a gradient reaches."""
    if node.operation == "where":
        return (0, 1, 2) if node in surrogates.choices else (1, 2)
    is_flat = node.operation in (*ORDERINGS, "equal", "unequal", "floor") and node not in surrogates.comparisons
    return () if is_flat else range(len(node.operands))


def moved_by(inputs: Collection[str], roots: Iterable[Value], surrogates: Surrogates) -> set[Value]:
    """The roots, and the values under them, that have a slope with respect to any of the named inputs."""
    moved = set()
    for node in walk(roots):
        is_named = node.operation == "input" and node.label in inputs
        if is_named or any(node.operands[place] in moved for place in _paths(node, surrogates)):
            moved.add(node)
    return moved


def gradients(
    seeds: Iterable[tuple[Value, Value]], inputs: Collection[str], surrogates: Surrogates
) -> dict[str, Value]:
    """The gradient of a loss for each of the inputs that has one. `seeds` has each output, with the gradient for it."""
    seeds = list(seeds)
    roots = [output for output, _ in seeds]
    moved, found, totals = moved_by(inputs, roots, surrogates), dict[str, Value](), dict[Value, Value]()
    for output, seed in seeds:
        totals[output] = totals.get(output, ZERO) + seed
    for node in reversed(walk(roots)):
        if node not in moved or node not in totals:
            continue
        if node.operation == "input":
            found[node.label] = found.get(node.label, ZERO) + totals[node]
        places = [place for place in _paths(node, surrogates) if node.operands[place] in moved]
        for place, share in zip(places, _shares(node, places, totals[node], surrogates), strict=True):
            operand = node.operands[place]
            totals[operand] = totals.get(operand, ZERO) + share
    return found


def _shares(node: Value, places: list[int], gradient: Value, surrogates: Surrogates) -> Iterator[Any]:
    """What the gradient for a node adds to that for each of these operands."""
    operation, operands = node.operation, list(node.operands)
    for place in places:
        if operation == "where" and place == 0:
            yield _times(gradient, as_number(operands[1]) - as_number(operands[2]))
        elif (is_first := takes_first(operation, operands)) is not None:
            yield where(is_first, *((gradient, ZERO) if place == len(operands) - 2 else (ZERO, gradient)))
        elif operation in ORDERINGS:
            yield _times(gradient if place == 0 else -gradient, surrogates.comparisons[node])
        elif operation in ("and", "or"):  # it counts only where the other condition does not settle the matter
            yield where(operands[1 - place] if operation == "and" else ~operands[1 - place], gradient, ZERO)
        elif operation in ("power", "sqrt"):  # at 0, as for a branch with no input, the slope would not be finite
            yield where(operands[0] == 0, ZERO, _times(gradient, partial_slope(operation, place, operands, node)))
        else:
            yield -gradient if operation == "not" else _times(gradient, partial_slope(operation, place, operands, node))


def _times(gradient: Value, slope: Any) -> Any:
    if isinstance(slope, float) and abs(slope) == 1:
        return gradient if slope > 0 else -gradient
    if isinstance(slope, float) or slope.operation in ("constant", "literal", "input"):
        return gradient * slope
    # A value that `where` did not choose has the gradient 0, and may well have a slope that is infinite or NaN.
    return where(gradient == 0, ZERO, gradient * slope)
