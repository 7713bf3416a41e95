"""A network as the nodes and edges of a NIR graph, which forward Euler takes through the network's own steps."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...equations import Clock
from ...equations.shapes import filled, fitted
from ...models.nir_cells import NirBranch, NirCell, NirSoma
from ...models.receptors import CurrentReceptor
from ...models.somas import LIF
from ...models.tracing import acting
from ...support.errors import InputError
from ...support.memory import require_memory
from ..network import Network
from ..synapses import Synapses


class NotInNir(InputError):
    def __init__(self, part: str, remedy: str = "Build it of NirCell, or of LIF with no refractory time.") -> None:
        super().__init__(f"NIR cannot express {part}. {remedy}")
        self.part = part


class _Units(NamedTuple):
    """The somas or the branches of a population."""

    nodes: list[Any]
    """The first takes the input, and the last gives the spikes."""
    gain: Any
    """The node's input for each unit of the cell's own."""
    bias: Any = 0


class Graph:
    """`step_s` is how long one of the network's steps lasts in the graph."""

    def __init__(self, network: Network, step_s: float) -> None:
        import nir

        network.check()
        self._nir, self._network, self._step_s = nir, network, step_s
        self.nodes: dict[str, Any] = {}
        self.edges: list[tuple[str, str]] = []
        self.sender: dict[str, str] = {}
        """The node that gives each group's spikes."""
        self._receivers: dict[tuple[str, str], tuple[str, _Units]] = {}
        self._projections = {name: each for name, each in network.projections.items() if len(each)}
        used = [name for name in network.inputs if any(x.pre == name for x in self._projections.values())]
        if not used:
            raise NotInNir("a network with no synapse from an input", "Add one.")
        for name in used:
            self.sender[name] = self.add(
                "input" if len(used) == 1 else name, nir.Input(np.array([network.inputs[name]]))
            )
        for name in network.populations:
            self._add_population(name)
        for name, synapses in self._projections.items():
            self._add_projection(name, synapses)
        for name, units in self._receivers.values():
            if np.any(units.bias):
                raise NotInNir(f"the bias of '{name}', which no synapse reaches", "Add one.")

    def add(self, name: str, node: Any, after: str | None = None) -> str:
        """Returns the name that the node got."""
        while name in self.nodes:
            name += "_"
        self.nodes[name] = node
        self.edges += [(after, name)] if after else []
        return name

    def _add_units(self, population: str, site: str, units: _Units) -> str:
        label = f"{population}_branches" if site == "branch" else population
        names = [self.add(label, node) for node in units.nodes]
        self.edges += pairwise(names)
        self._receivers[population, site] = names[0], units
        return names[-1]

    def _add_population(self, name: str) -> None:
        population = self._network.populations[name]
        soma, branch = fitted(population.soma, (population.cells,), "cells"), population.branch
        if type(soma) not in (NirCell, NirSoma, LIF):
            raise NotInNir(f"the soma of '{name}', a {type(soma).__name__}")
        if (branch or type(soma) is NirSoma) and (type(branch), type(soma), population.tree) != (
            NirBranch,
            NirSoma,
            None,
        ):
            what = f"'{name}', a {type(soma).__name__} with {type(branch).__name__} as its branch"
            raise NotInNir(what, "Use NirSoma with NirBranch, and no tree.")
        if isinstance(soma, NirSoma) and isinstance(branch, NirBranch):
            somas = self._unit_lif(population.cells, soma.cell.soma_tau_ms, soma.cell.soma_threshold_mv)
            branches = self._unit_lif(
                population.total_branches, branch.cell.branch_tau_ms, branch.cell.branch_threshold_mv
            )
            coupling = self._nir.Linear(summing(population.cells, population.branches, soma.cell.coupling * somas.gain))
            joined = self.add(f"{name}_coupling", coupling, self._add_units(name, "branch", branches))
            self.sender[name] = self._add_units(name, "soma", somas)
            self.edges.append((joined, self.sender[name]))
        else:
            units = self._of_cell(soma, population.cells) if isinstance(soma, NirCell) else self._of_lif(name, soma)
            self.sender[name] = self._add_units(name, "soma", units)

    def _node(self, kind: str, count: int, **values: Any) -> Any:
        """Time constants are given in ms."""
        seconds_per_ms = self._step_s / self._network.step_ms
        scaled = {
            key: filled(x, (count,)) * (seconds_per_ms if key.startswith("tau") else 1) for key, x in values.items()
        }
        return getattr(self._nir, kind)(**scaled)

    def _unit_lif(self, count: int, tau_ms: float, threshold_mv: float) -> _Units:
        # In a step, NIR's LIF adds its input times r·Δt/τ, and our cells add all of it. Norse ignores r, so r stays 1.
        node = self._node("LIF", count, tau=tau_ms, r=1, v_leak=0, v_threshold=threshold_mv, v_reset=0)
        return _Units([node], tau_ms / self._network.step_ms)

    def _of_cell(self, cell: NirCell, count: int) -> _Units:
        # Other importers ignore r, v_leak or v_reset. So r goes into the weights, and voltages count from rest.
        gain = 1 if cell.current_tau_ms is not None else cell.resistance
        values: dict[str, Any] = {"r": 1 if cell.current_tau_ms is None else cell.resistance}
        has_reset = cell.threshold_mv is not None and cell.reset_mv is not None
        if cell.threshold_mv is not None:
            reset_mv = None if cell.reset_mv is None else cell.reset_mv - cell.rest_mv
            cell = cell.replace(rest_mv=0, threshold_mv=cell.threshold_mv - cell.rest_mv, reset_mv=reset_mv)
        if has_reset:
            values |= {"v_threshold": cell.threshold_mv, "v_reset": cell.reset_mv}
        if cell.tau_ms is None:
            if cell.current_tau_ms is not None or np.any(cell.rest_mv):
                raise NotInNir("a NirCell with no leak that has a current_tau_ms or a rest_mv", "Give it a tau_ms.")
            kind = "IF" if has_reset else "I"
        else:
            kind, values["v_leak"] = "LIF" if has_reset else "LI", cell.rest_mv
            if cell.current_tau_ms is None:
                values["tau"] = cell.tau_ms
            else:
                kind = f"Cuba{kind}"
                values |= {"tau_mem": cell.tau_ms, "tau_syn": cell.current_tau_ms, "w_in": cell.current_gain}
        nodes = [self._node(kind, count, **values)]
        if cell.threshold_mv is not None and not has_reset:
            nodes.append(self._node("Threshold", count, threshold=cell.threshold_mv))
        return _Units(nodes, gain, gain * cell.bias)

    def _of_lif(self, name: str, soma: Any) -> _Units:
        step_ms = self._network.step_ms
        if np.any(Clock(0, step_ms).steps(soma.refractory_ms) > 1):
            raise NotInNir(f"the refractory time of '{name}'", "Give its LIF refractory_ms=0.")
        if soma._substeps(step_ms) > 1:
            raise NotInNir(f"the substeps of '{name}'", "Give its LIF substeps=1, or use a shorter step.")
        receptors = [each.receptor for each in self._projections.values() if each.post == name]
        cell = NirCell(tau_ms=soma.tau_ms, rest_mv=soma.rest_mv, threshold_mv=soma.threshold_mv, reset_mv=soma.reset_mv)
        count, first = self._network.size_of(name), next(iter(receptors), None)
        if not any(receptors):  # a jump comes before the step, and so leaks within it
            return self._of_cell(cell, count)._replace(gain=soma.tau_ms / step_ms - 1)
        for each in receptors:
            if type(each) is not CurrentReceptor or not np.array_equal(each.tau_ms, getattr(first, "tau_ms", 0)):
                raise NotInNir(
                    f"the receptors of '{name}'", "Give all its projections a CurrentReceptor of one tau_ms."
                )
            if each._substeps(step_ms) > 1:
                raise NotInNir(f"the substeps of the receptors of '{name}'", "Use a shorter step.")
        assert isinstance(first, CurrentReceptor)
        cell = cell.replace(current_tau_ms=first.tau_ms, current_gain=first.tau_ms / step_ms)
        return self._of_cell(cell, count)._replace(gain=soma.tau_ms / soma.capacitance_pf)

    def _add_projection(self, name: str, synapses: Synapses) -> None:
        network, site = self._network, self._network.site_of(synapses)
        _require_plain(name, synapses, network.populations[synapses.post].soma, site)
        if _is_silent(network.populations, synapses.pre):
            return
        receiver, units = self._receivers[synapses.post, site]
        source, target, weight = (synapses._column(each) for each in ("source", "branch", "weight"))
        waits = network.waits(synapses)
        # An input's spike counts as fired a step before it is given. A loop takes a step with no Delay too.
        is_free = synapses.pre in network.inputs or (synapses.pre == synapses.post and np.all(np.asarray(waits) == 1))
        delays = np.broadcast_to(waits if isinstance(waits, int) else waits.cpu().numpy(), len(source)) - is_free
        shape = network.populations[synapses.post].total_branches, network.size_of(synapses.pre)
        require_memory(
            8 * shape[0] * shape[1] * len(np.unique(delays)), "NIR's dense matrices", "Use fewer cells or delays."
        )
        gain = filled(synapses.gain * units.gain * getattr(synapses.receptor, "peak_pa", 1), shape[:1])
        for delay in np.unique(delays).tolist():
            matrix, own, last = np.zeros(shape, weight.dtype), delays == delay, self.sender[synapses.pre]
            np.add.at(matrix, (target[own], source[own]), weight[own] * gain[target[own]])
            if delay:
                last = self.add(f"{name}_delay_{delay}", self._nir.Delay(np.full(shape[1], delay * self._step_s)), last)
            bias = filled(units.bias, shape[:1]).astype(weight.dtype)
            node = self._nir.Affine(matrix, bias) if bias.any() else self._nir.Linear(matrix)
            self.edges.append((self.add(f"{name}_{delay}" if delay else name, node, last), receiver))
            units = units._replace(bias=0)
        self._receivers[synapses.post, site] = receiver, units


def _is_silent(populations: Mapping[str, Any], group: str) -> bool:
    """In NIR, such cells would pass their voltage on."""
    return group in populations and getattr(populations[group].soma, "threshold_mv", 0) is None


def _require_plain(name: str, synapses: Synapses, soma: Any, site: str) -> None:
    if any(acting(synapses.models, method, learning=False) for method in ("transmit", "couple")):
        raise NotInNir(f"what changes the transmission of '{name}'", "Leave that plasticity out.")
    is_a_jump = synapses._inlet == "input_mv" and not synapses.receptor
    is_a_current = type(soma) is LIF and synapses.receptor and synapses._inlet == "current_pa"
    if not (is_a_jump or is_a_current) or (type(soma) is NirSoma and site != "branch"):
        raise NotInNir(f"the receptor or the site of '{name}'", "Give it gain_mv, on the branches if there are any.")


def summing(groups: int, members: int, factor: float = 1) -> np.ndarray:
    """The matrix that adds up each group's members."""
    return np.repeat(np.eye(groups, dtype=np.float32) * np.float32(factor), members, axis=1)
