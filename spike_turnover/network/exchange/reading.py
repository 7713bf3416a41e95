"""A NIR graph as a network. Each node with a state becomes a population, and all that lies between them synapses."""

import math
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from torch import nn

from ...models.nir_cells import NirCell
from ...support.errors import InputError, require_extra
from ..network import Network
from ..population import Population
from ..synapses import Synapses
from .linear_nodes import LINEAR_KINDS, PASSING_KINDS, matrix_and_bias, shape_of
from .steps import USUAL_STEP_S, checked_step_s

_SPIKING_KINDS = ("LIF", "CubaLIF", "IF", "Threshold")
_SILENT_KINDS = ("LI", "CubaLI", "I")
_SETTINGS = {"r": "resistance", "v_leak": "rest_mv", "v_reset": "reset_mv", "w_in": "current_gain"}
_SETTINGS |= {"v_threshold": "threshold_mv", "threshold": "threshold_mv"}
# Files hold time constants in float32, so one that equals the step may be a little below it.
_ROUNDOFF = 1e-6
_TIMES = {"tau": "tau_ms", "tau_mem": "tau_ms", "tau_syn": "current_tau_ms"}


class _Signal(NamedTuple):
    """A sum of weighted spikes, and a constant."""

    matrices: dict[tuple[str, int], Any]
    """By the node that fires, and by the steps of delay."""
    bias: Any


def from_nir(graph: Any, step_s: float | None = None) -> Network:
    """Makes a network of a graph in the Neuromorphic Intermediate Representation (NIR).

    Each node of neurons becomes a population of `NirCell`, with the node's name. Dense, convolutional and pooling
    nodes become synapses, one for each weight that is not 0. Their weights are no longer shared.

    Args:
        graph: A `nir.NIRGraph`, or the path of a NIR file.
        step_s: The time step in seconds. By default it is the graph's `dt`, or else the usual 0.0001.

    Returns:
        The network. Its inputs and cells are flattened, with the last axis changing quickest. An output that is no
        node's spikes becomes a population too, with the output as its `voltage_mv`.
    """
    require_extra("nir", "nir")
    graph = _read(graph)
    step_s = checked_step_s(graph.metadata.get("dt", USUAL_STEP_S) if step_s is None else step_s)
    return _Reader(graph, step_s).network()


def _read(graph: Any) -> Any:
    import nir

    if isinstance(graph, str | os.PathLike):
        try:
            graph = nir.read(os.fspath(graph))
        except Exception as error:  # h5py and nir each have many types
            cause = "There is no such file" if isinstance(error, FileNotFoundError) else str(error).partition("\n")[0]
            raise InputError(f"{graph} cannot be read as NIR. {cause}. Give a file that nir.read opens.") from None
    if not isinstance(graph, nir.NIRGraph):
        raise InputError(f"A {type(graph).__name__} is no NIR graph. Give a nir.NIRGraph, or the path of its file.")
    return graph


def _flattened(graph: Any, prefix: str = "") -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """The nodes and the edges, with those of any inner graphs."""
    nodes, edges = dict[str, Any](), list[tuple[str, str]]()

    def end(name: str, kind: str) -> str:
        inner = getattr(graph.nodes.get(name), "nodes", {})
        ports = [port for port, node in inner.items() if type(node).__name__ == kind]
        if inner and len(ports) != 1:
            raise InputError(
                f"An edge joins the graph '{name}', which has {len(ports)} of {kind}. Name one in the edge."
            )
        return f"{prefix}{name}.{ports[0]}" if inner else prefix + name

    for name, node in graph.nodes.items():
        inner_nodes, inner_edges = (
            _flattened(node, f"{prefix}{name}.") if hasattr(node, "nodes") else ({prefix + name: node}, [])
        )
        nodes |= inner_nodes
        edges += inner_edges
    return nodes, edges + [(end(pre, "Output"), end(post, "Input")) for pre, post in graph.edges]


class _Reader:
    def __init__(self, graph: Any, step_s: float) -> None:
        self._step_s, (self._nodes, edges) = step_s, _flattened(graph)
        self._kinds = {name: type(node).__name__ for name, node in self._nodes.items()}
        self._before = {name: [pre for pre, post in edges if post == name] for name in self._nodes}
        self._inputs = [name for name in graph.nodes if self._kinds.get(name) == "Input"]
        for name, kind in self._kinds.items():
            if kind not in (*_SPIKING_KINDS, *_SILENT_KINDS, *LINEAR_KINDS, *PASSING_KINDS):
                raise InputError(f"The node '{name}' is a {kind}, which a network cannot hold. Export it without.")
        # By the node that gives a population its name, the nodes of which its cells consist.
        self._cells = {name: [name] for name, kind in self._kinds.items() if kind in (*_SPIKING_KINDS, *_SILENT_KINDS)}
        for name in [name for name in self._cells if self._kinds[name] == "Threshold"]:
            before = self._before[name]
            if len(before) == 1 and self._kinds[before[0]] in _SILENT_KINDS and before[0] in self._cells:
                self._cells[name] = [*self._cells.pop(before[0]), name]
        self._outputs = [self._shown_by(name) for name in graph.nodes if self._kinds.get(name) == "Output"]
        self._cells |= {name: [name] for name in self._outputs if name not in self._cells}

    def _shown_by(self, output: str) -> str:
        """The neurons whose own output this is, or else the output itself."""
        name = output
        while self._kinds[name] in ("Input", "Output", "Flatten") and len(self._before[name]) == 1:
            name = self._before[name][0]
        return name if name in self._cells else output

    def network(self) -> Network:
        signals = {name: self._into(parts[0], ()) for name, parts in self._cells.items()}
        order, names = self._in_order(signals), _plain_names([*self._inputs, *self._cells])
        populations, projections = {}, {}
        for place, name in enumerate(order):
            populations[names[name]] = Population(self._size(name), soma=self._cell(name, signals[name].bias))
            for (pre, steps), matrix in signals[name].matrices.items():
                # A spike reaches a later population in its own step, and an earlier one in the next.
                wait = steps + 1 if pre in self._inputs else steps if pre in order[:place] else max(steps, 1)
                delay_ms = (wait - 1) * 1000 * self._step_s if wait > 1 or (wait and pre in order[:place]) else None
                key = f"{names[pre]}_to_{names[name]}" + (f"_after_{steps}" if steps else "")
                projections[key] = _synapses(names[pre], names[name], matrix, delay_ms)
        inputs = {names[name]: self._size(name) for name in self._inputs}
        network = Network(inputs, populations, projections, step_ms=1000 * self._step_s)
        network._named_outputs = tuple(names[name] for name in self._outputs)
        return network

    def _size(self, name: str) -> int:
        return math.prod(shape_of(self._nodes[name].output_type))

    def _into(self, name: str, path: tuple[str, ...]) -> _Signal:
        if name in path:
            raise InputError(f"The node '{name}' lies in a loop with no neuron, which has no steps. Put one in it.")
        matrices: dict[tuple[str, int], Any] = {}
        bias = np.zeros(math.prod(shape_of(self._nodes[name].input_type)))
        for pre in self._before[name]:
            signal = self._out_of(pre, (*path, name))
            if len(signal.bias) != len(bias):
                raise InputError(
                    f"The node '{pre}' gives {len(signal.bias)} values, and '{name}' takes {len(bias)}. Correct the "
                    "shapes of these two."
                )
            matrices |= {key: x + matrices[key] if key in matrices else x for key, x in signal.matrices.items()}
            bias = bias + signal.bias
        return _Signal(matrices, bias)

    def _out_of(self, name: str, path: tuple[str, ...]) -> _Signal:
        node, kind = self._nodes[name], self._kinds[name]
        if kind in _SILENT_KINDS:
            raise InputError(
                f"The node '{name}' passes a voltage on to '{path[-1]}', and synapses take only spikes. Let it lead to "
                "one node only, which is the output or a Threshold."
            )
        if name in self._inputs or kind in _SPIKING_KINDS:
            return _Signal({(name, 0): sparse.eye_array(self._size(name), format="csr")}, np.zeros(self._size(name)))
        signal = self._into(name, path)
        if kind == "Delay":
            return self._delayed(name, signal)
        if kind in PASSING_KINDS:
            return signal
        matrix, bias = matrix_and_bias(node)
        if matrix.shape != (self._size(name), len(signal.bias)):
            raise InputError(
                f"The weights of '{name}' do not fit the shapes that the graph gives it. The nir library infers wrong "
                "ones for some nodes, such as a grouped convolution. Set its input_type and output_type."
            )
        return _Signal({key: matrix @ each for key, each in signal.matrices.items()}, matrix @ signal.bias + bias)

    def _delayed(self, name: str, signal: _Signal) -> _Signal:
        steps = np.rint(np.ravel(self._nodes[name].delay) / self._step_s).astype(int)
        if (steps < 0).any() or (signal.bias * steps).any():
            raise InputError(f"The Delay '{name}' is negative, or delays a bias. Put it before the bias, from 0 up.")
        matrices: dict[tuple[str, int], Any] = {}
        for (pre, so_far), matrix in signal.matrices.items():
            for more in np.unique(steps).tolist():
                part = sparse.diags_array((steps == more).astype(float)) @ matrix
                matrices[pre, so_far + more] = part + matrices.get((pre, so_far + more), 0 * part)
        return _Signal(matrices, signal.bias)

    def _in_order(self, signals: dict[str, _Signal]) -> list[str]:
        """Each comes after those that reach it with no delay. A loop is cut where it leads back toward the input."""
        links = [(pre, post, steps) for post, signal in signals.items() for pre, steps in signal.matrices]
        seen: set[str] = set()

        def deepest_first(name: str) -> Iterator[str]:
            if name not in seen:
                seen.add(name)
                for post in (post for pre, post, steps in links if pre == name and not steps):
                    yield from deepest_first(post)
                yield name

        # Those that only a delay reaches are taken from the input onward.
        reached = list(self._inputs)
        for name in reached:
            reached += [
                post for post in dict.fromkeys(post for pre, post, _ in links if pre == name) if post not in reached
            ]
        return [name for first in (*reached, *signals) for name in deepest_first(first) if name in signals][::-1]

    def _cell(self, name: str, bias: np.ndarray) -> NirCell:
        step_ms, settings = 1000 * self._step_s, {"bias": bias}
        # A node with no state acts as a membrane that forgets all within a step.
        times_ms: dict[str, Any] = {"tau_ms": None if self._kinds[self._cells[name][0]] in ("I", "IF") else step_ms}
        for node in (self._nodes[part] for part in self._cells[name]):
            shape = shape_of(node.output_type)
            given = {
                key: np.broadcast_to(x, shape).ravel() for key, x in vars(node).items() if key in _SETTINGS | _TIMES
            }
            settings |= {_SETTINGS[key]: x for key, x in given.items() if key in _SETTINGS}
            times_ms |= {_TIMES[key]: 1000 * x.astype(float) for key, x in given.items() if key in _TIMES}
        if (shortest_ms := min((np.min(x) for x in times_ms.values() if x is not None), default=step_ms)) > 0:
            if shortest_ms < step_ms * (1 - _ROUNDOFF):
                remedy = f"Give step_s={shortest_ms / 1000:g} or less."
                raise InputError(f"The node '{name}' has a time constant below the step. {remedy}")
            times_ms = {key: x if x is None else np.maximum(x, step_ms) for key, x in times_ms.items()}
        shared = {key: x if np.ndim(x) == 0 or np.ptp(x) else x[0].item() for key, x in (settings | times_ms).items()}
        try:
            return NirCell(**{"threshold_mv": None, "reset_mv": None} | shared)
        except InputError as error:
            raise InputError(f"The node '{name}' has a value that cannot be used. {error}") from None


def _synapses(pre: str, post: str, matrix: Any, delay_ms: float | None) -> Synapses:
    entries = sparse.coo_array(matrix)
    entries.eliminate_zeros()
    return Synapses(
        pre, post, source=entries.col, branch=entries.row, weight=entries.data, gain_mv=1, delay_ms=delay_ms
    )


def _plain_names(nodes: list[str]) -> dict[str, str]:
    """A group's name has no dot, and is none of torch's own."""
    names: dict[str, str] = {}
    for node in nodes:
        name = node.replace(".", "_")
        while not name or hasattr(nn.ModuleDict(), name) or name in names.values():
            name += "_"
        names[node] = name
    return names
