"""Populations and the projections between them."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import accumulate, chain
from typing import Any, NamedTuple, Self, cast

import numpy as np
import torch
from torch import Tensor, nn

from ..equations import Clock
from ..equations.shapes import fitted
from ..models.pitfalls import rests_mv
from ..models.tracing import arrival_groups
from ..support.errors import InputError, suggest
from ..support.memory import refusing_lack_of_memory, require_device_memory
from ..support.values import number_of, refuse_gradients
from .checks import check_network
from .ends import ends_of
from .guards.attributes import KnownAttributes
from .guards.sizes import check_sizes, require_delay_memory
from .on_tensors import clock_like, drawing, shaped_like
from .population import Population, PopulationState
from .store.store import ALL, Chosen
from .synapses import Synapses
from .trainers import catch_up
from .transmission import Transmission, add_input, step_population

_USUAL_STEP_MS = 0.1
Variables = Mapping[str, Mapping[str, Tensor]]


class NetworkState(NamedTuple):
    """What a trial carries from step to step."""

    populations: dict[str, PopulationState]
    synapses: Variables
    """Each projection's variables that change within a trial: [trials, synapses]."""
    receptors: Variables
    """[trials, cells] on somas, and [trials, cells, branches] on branches."""
    recent: Tensor | None
    """[trials, steps, sources], from the last step backward, where delays need it."""
    routes: Mapping[str, list[Transmission]]
    """The projections onto each population, made ready once for the trial."""


class Network(KnownAttributes, nn.Module):
    """Populations of cells, the inputs that drive them, and the projections between them.

    In each time step the populations are updated in the order given. So a population feels this step's spikes from
    those before it, and the last step's spikes from the others and from the inputs. A projection with `delay_ms`
    always counts its delay from the step after the spike.

    It computes in float32, except for variables that are too slow for that. `network.double()` makes all float64.

    Results number the cells through all populations, and the inputs through all groups, in the order given.

    Args:
        inputs: The name of each group of inputs, and how many it has. An input is a source of spikes.
        populations: The populations, by name.
        projections: The synapses from one input group or population onto one population, by name.
        step_ms: The time step. By default it is 0.1, unless a soma or a branch is defined at another step, as the
            classifiers' cells are at 1.

    >>> from spike_turnover import LIF, all_to_all
    >>> drive = Synapses("drive", "cells", **all_to_all(3, 10), weight=1, gain_mv=2)
    >>> network = Network({"drive": 3}, {"cells": Population(10, soma=LIF())}, {"input": drive}, step_ms=0.1)
    >>> network.total_cells, len(network.projections["input"])
    (10, 30)
    """

    _goes_on_as_stored = False
    """A file from before couplings and voltages were checked may hold any."""
    _named_outputs: tuple[str, ...] = ()
    """Those of the NIR graph that it was made from."""

    def __init__(
        self,
        inputs: Mapping[str, int],
        populations: Mapping[str, Population],
        projections: Mapping[str, Synapses],
        *,
        step_ms: float | None = None,
    ) -> None:
        super().__init__()
        for name in (*populations, *projections):
            if not isinstance(name, str) or not name or "." in name or hasattr(nn.ModuleDict(), name):
                raise InputError(f"A population or projection cannot be called {name!r}. Give it another name.")
        check_sizes(inputs, populations)
        self.inputs, self._has_own_step = dict(inputs), step_ms is not None
        self.step_ms = _default_step_ms(populations) if step_ms is None else number_of(step_ms, "step_ms", "ms")
        # A ModuleDict is a mapping, but is not typed as one.
        self.populations = cast(Mapping[str, Population], nn.ModuleDict(dict(populations)))
        """The populations, by name."""
        self.projections = cast(Mapping[str, Synapses], nn.ModuleDict(dict(projections)))
        """The projections, by name."""
        self.check()

    def __getstate__(self) -> dict[str, Any]:
        catch_up(self)
        state: dict[str, Any] = super().__getstate__()
        return state

    @property
    def _outputs(self) -> list[str]:
        """The populations that a layer returns and that a NIR graph gives out."""
        return [name for name in self._named_outputs if name in self.populations] or list(self.populations)[-1:]

    @property
    def input_slices(self) -> dict[str, slice]:
        """Where each group of inputs lies among all inputs."""
        return _slices(self.inputs)

    @property
    def cell_slices(self) -> dict[str, slice]:
        """Where each population lies among all cells."""
        return _slices({name: population.cells for name, population in self.populations.items()})

    @property
    def source_slices(self) -> dict[str, slice]:
        """Where each group lies among all sources of spikes: the cells first, and then the inputs."""
        return _slices({name: population.cells for name, population in self.populations.items()} | self.inputs)

    @property
    def total_inputs(self) -> int:
        """How many inputs there are in all groups."""
        return sum(self.inputs.values())

    @property
    def total_cells(self) -> int:
        """How many cells there are in all populations."""
        return sum(population.cells for population in self.populations.values())

    @property
    def device(self) -> torch.device:
        """Where its tensors are. `network.to(device)` moves them."""
        return next(iter(self.populations.values())).somas.excitability.device

    @property
    def _dtype(self) -> torch.dtype:
        return next(iter(self.populations.values())).somas.excitability.dtype

    @refusing_lack_of_memory("Moving the network", "Move it back with `cpu()`, and free memory or use fewer synapses.")
    def _apply(self, convert: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Torch calls this for `to`. A network that is too large for the device is refused before any part moves."""
        like = convert(torch.zeros(0, dtype=self._dtype, device=self.device))
        if like.device != self.device:
            stores = [each._buffers for each in self.projections.values()]
            sizes = [column.nbytes for x in stores for name in x if (column := x.in_slots(name)) is not None]
            # A column of ends that is on loan arrives as int64, and is narrowed there.
            needed_bytes = sum(sizes) + 4 * max(sizes, default=0)
            require_device_memory(like.device, needed_bytes, "the network's synapses")
        return cast(Self, super()._apply(convert, recurse))

    def _shape_of(self, population: str, site: str) -> tuple[int, ...]:
        """That of one trial's variables on the somas or the branches."""
        cells = self.populations[population]
        return (cells.cells, cells.branches) if site == "branch" else (cells.cells,)

    def _in_place(self, projection: str, name: str) -> Tensor:
        """One of a projection's buffers, with its gaps, in the form that compiled code can change."""
        store = self.projections[projection]._buffers
        values: Tensor = store.in_slots(name)
        if values.dtype != self._dtype:
            kind = str(self._dtype).removeprefix("torch.")
            raise InputError(f"Projection '{projection}' needs one finite {kind} {name} for each synapse.")
        if not values.is_contiguous():
            store.own(name, values := values.contiguous())
        return values.detach()

    def _injection_site(self, key: str) -> tuple[str, int | None]:
        """The population and the branch that a current's key names. The key is "cells", or like "cells.branch.2"."""
        name, has_branch, number = key.partition(".branch.") if isinstance(key, str) else (key, "", "")
        if name not in self.populations:
            raise InputError(f"A current goes into the unknown '{key}'. {suggest(str(key), self.populations)}")
        population = self.populations[name]
        if has_branch and not (population.branch and number in map(str, range(population.branches))):
            remedy = f"Use 0 to {population.branches - 1}." if population.branch else "Its cells have none."
            raise InputError(f"A current goes into branch {number} of '{name}'. {remedy}")
        return name, int(number) if has_branch else None

    @property
    def plastic(self) -> dict[str, Synapses]:
        """The projections on which rules and turnover act, by name."""
        return {name: synapses for name, synapses in self.projections.items() if synapses.plastic}

    def size_of(self, group: str) -> int:
        """How large a group is.

        Args:
            group: The name of a population, or of a group of inputs.

        Returns:
            The number of its cells or inputs.
        """
        return self.inputs[group] if group in self.inputs else self.populations[group].cells

    def site_of(self, synapses: Synapses) -> str:
        return synapses.site if self.populations[synapses.post].branch else "soma"

    def _rest_mv(self, synapses: Synapses) -> float | None:
        """What a receptor adds to the voltage that it finds. A branch that rests at 0 counts from its soma's rest."""
        population, clock = self.populations[synapses.post], Clock(0, self.step_ms)
        if synapses.rest_mv is not None or not synapses.receptor or self.site_of(synapses) == "soma":
            return synapses.rest_mv
        assert population.branch
        counts_from_rest = not population.tree and not np.any(rests_mv(population.branch, clock))
        return float(np.mean(rests_mv(population.soma, clock))) if counts_from_rest else None

    def waits(self, synapses: Synapses, slots: Chosen = ALL) -> Tensor | int:
        """The steps from a source's spike to the one in which it is felt: for all synapses, or for each."""
        column = synapses._buffers.peek if slots is ALL else synapses._buffers.in_slots
        return self._waits_with(synapses, column("delay_ms"), slots)

    def _waits_with(self, synapses: Synapses, delay_ms: Tensor | None, part: Any) -> Tensor | int:
        if delay_ms is not None:
            return _waits(delay_ms[part], self.step_ms)
        order = list(self.populations)
        return 0 if synapses.pre in order[: order.index(synapses.post)] else 1

    def longest_wait(self) -> int:
        """For how many steps a spike can still have an effect to come."""
        return max([1, *(self._wait_range(each)[-1] + self._longest_lag(each) for each in self.projections.values())])

    def _longest_lag(self, synapses: Synapses) -> int:
        """The most steps by which `on_arrival` follows a spike's transmission."""
        groups = arrival_groups(synapses.plasticity, Clock(0, self.step_ms)) if synapses.plasticity else {}
        return max((lag for lag, _ in groups.values()), default=0)

    def _wait_range(self, synapses: Synapses) -> range:
        """From the shortest of their `waits` to the longest."""
        if synapses._is_delayed:
            dtype = synapses._buffers.in_slots("delay_ms").dtype
            shortest, longest = (_wait_of(x, dtype, self.step_ms) for x in synapses._buffers.extremes("delay_ms"))
        else:
            shortest = longest = int(self.waits(synapses)) if len(synapses) else 1
        return range(shortest, longest + 1)

    def locate(self, cell: int) -> tuple[str, int]:
        """Finds a cell's population.

        Args:
            cell: The cell's number among all cells.

        Returns:
            The population's name, and the cell's number within it.
        """
        for name, cells in self.cell_slices.items():
            if cells.start <= cell < cells.stop:
                return name, cell - cells.start
        raise InputError(f"There is no cell {cell}. The network has the cells 0 to {self.total_cells - 1}.")

    def sparse(self, projection: str) -> Tensor:
        """A projection's weights as a matrix.

        Args:
            projection: The projection's name.

        Returns:
            A `torch.sparse` tensor of [branches, sources]. It is not coalesced, so each synapse is an entry of its own.
        """
        synapses = self.projections[projection]
        shape = (self.populations[synapses.post].total_branches, self.size_of(synapses.pre))
        indices = torch.stack([synapses.branch, synapses.source])
        return torch.sparse_coo_tensor(indices, synapses.weight, shape, check_invariants=True)

    def check(self, projections: Mapping[str, Synapses] | None = None) -> None:
        """Refuse synapses that lead nowhere, in these projections or in all."""
        check_network(self, self.projections if projections is None else projections)

    def resting_state(self, trials: int, learning: bool = False) -> NetworkState:
        clock, synapse_states, receptors = Clock(0, self.step_ms, learning), {}, {}
        for name, synapses in self.projections.items():
            initial = {key: x for model in synapses.models for key, x in vars(model.rest(clock)).items()}
            initial |= {key: getattr(synapses, key) for key in synapses.learned}
            synapse_states[name] = shaped_like(synapses.weight.expand(trials, -1), initial)
            if synapses.receptor:
                shape = self._shape_of(synapses.post, self.site_of(synapses))
                zeros = synapses.weight.new_zeros(trials, *shape)
                receptors[name] = shaped_like(zeros, vars(fitted(synapses.receptor, shape, "cells").rest(clock)))
        populations = {
            name: each.resting_state(trials, Clock(0, self.step_ms)) for name, each in self.populations.items()
        }
        depth, sources = self.longest_wait(), self.total_cells + self.total_inputs
        require_delay_memory(depth, sources, 2 * trials)  # each step makes a new copy
        recent = torch.zeros(trials, depth, sources, dtype=torch.bool, device=self.device) if depth > 1 else None
        return NetworkState(populations, synapse_states, receptors, recent, self._routes(learning))

    def _routes(self, learning: bool) -> dict[str, list[Transmission]]:
        routes: dict[str, list[Transmission]] = {name: [] for name in self.populations}
        clock = Clock(0, self.step_ms, learning)
        for name, each in self.projections.items():
            refuse_gradients(each.weight, f"The weight of '{name}'")
            sources, branches = self.source_slices[each.pre], self.populations[each.post].branches
            route = Transmission(name, each, sources, self.waits(each), self.site_of(each), branches, clock)
            route.rest_mv = self._rest_mv(each)
            routes[each.post].append(route)
        return routes

    def forward(
        self,
        state: NetworkState,
        arriving: Tensor,
        step: int,
        learning: bool = False,
        *,
        currents_pa: Mapping[str, Tensor] | None = None,
        background: Mapping[str, Tensor] | None = None,
    ) -> NetworkState:
        """One step. `arriving` [trials, inputs] marks the inputs that fired in the step before.

        `currents_pa` has [trials, cells] for each soma or branch into which a current is injected. `background`
        has what arrives besides the synapses' spikes: mV for a key like "cells.soma", and weight for "input.receptor".
        """
        routes, arriving = state.routes, self._as_spikes(arriving, state)
        if any(each.learning != learning for onto in routes.values() for each in onto):
            routes = self._routes(learning)
        last = torch.cat([*(each.spikes for each in state.populations.values()), arriving], dim=1)
        # history[:, k] marks the sources that fired k steps ago. Row 0 fills as the populations take their turns.
        history = torch.stack([torch.zeros_like(last), last], dim=1)
        if state.recent is not None:
            history[:, 1] |= state.recent[:, 0]
            history = torch.cat([history, state.recent[:, 1:]], dim=1)
        variables, receptors = {name: dict(each) for name, each in state.synapses.items()}, dict(state.receptors)
        for key, current_pa in (currents_pa or {}).items():
            refuse_gradients(current_pa, f"The current into '{key}'")
        before, inputs = self.settled(state, step, learning), self._injected(currents_pa or {})
        clock = clock_like(next(iter(before.values())).soma["voltage_mv"], step, self.step_ms, learning)
        for route in chain.from_iterable(routes.values()):
            if route.couples:
                own_clock = drawing(clock, step, route.synapses, "synapse")
                self._add_coupled(
                    route, route.couple(variables[route.name], ends_of(route.synapses, before), own_clock), inputs
                )
        populations, first = {}, 0
        for name, population in self.populations.items():
            if background and f"{name}.soma" in background:
                add_input(inputs[name]["soma"], "input_mv", background[f"{name}.soma"])
            outside = inputs[name], background or {}, before
            populations[name] = step_population(
                population, before[name], routes[name], history, variables, receptors, *outside, clock, step
            )
            history[:, 0, first : first + population.cells] = populations[name].spikes
            first += population.cells
        recent = None if state.recent is None else history[:, :-1]
        return NetworkState(populations, variables, receptors, recent, routes)

    def _as_spikes(self, arriving: Tensor, state: NetworkState) -> Tensor:
        refuse_gradients(arriving, "The input")
        shape = [len(next(iter(state.populations.values())).spikes), self.total_inputs]
        if list(arriving.shape) != shape:
            raise InputError(f"The input has the shape {list(arriving.shape)}. Give {shape} for trials and inputs.")
        if arriving.dtype != torch.bool and len(others := arriving[(arriving != 0) & (arriving != 1)]):
            raise InputError(f"The input has {others[0]:g}, and a spike is 0 or 1. For graded amounts, use st.Layer.")
        return arriving.bool()

    def settled(self, state: NetworkState, step: int, learning: bool) -> dict[str, PopulationState]:
        """The populations as `step` begins, after the reset of those somas that have just fired."""
        return {
            name: population.settled(state.populations[name], step, self.step_ms, learning)
            for name, population in self.populations.items()
        }

    def _injected(self, currents_pa: Mapping[str, Tensor]) -> dict[str, dict[str, dict[str, Tensor]]]:
        """The inputs by population, site and name, which so far are these currents."""
        inputs: dict[str, dict[str, dict[str, Tensor]]] = {
            name: {"soma": {}, "branch": {}} for name in self.populations
        }
        for key, current_pa in currents_pa.items():
            name, branch = self._injection_site(key)
            if branch is None:
                inputs[name]["soma"]["current_pa"] = current_pa
            else:
                zeros = current_pa.new_zeros(*current_pa.shape, self.populations[name].branches)
                inputs[name]["branch"].setdefault("current_pa", zeros)[..., branch] = current_pa
        return inputs

    def _add_coupled(
        self, route: Transmission, amounts: Mapping[str, Tensor], inputs: Mapping[str, dict[str, dict[str, Tensor]]]
    ) -> None:
        synapses = route.synapses
        for key, amount in amounts.items():
            end, _, name = key.partition(".")
            if end == "third":
                assert synapses.third
                population, site, member = synapses.third, "soma", synapses.third_cell
            else:
                population, site, member = synapses.post, route.site, synapses.branch // route._branches_per_target
            shape = self._shape_of(population, site)
            sums = amount.new_zeros(len(amount), math.prod(shape)).index_add_(1, member, amount)
            add_input(inputs[population][site], name, sums.view(-1, *shape))


def _default_step_ms(populations: Mapping[str, Population]) -> float:
    models = (model for each in populations.values() for model in (each.soma, each.branch) if model)
    defined_ms = {model.defined_step_ms for model in models if model.defined_step_ms}
    if len(defined_ms) > 1:
        raise InputError(f"The models are defined at different steps, {sorted(defined_ms)} ms. Choose one as step_ms.")
    return defined_ms.pop() if defined_ms else _USUAL_STEP_MS


def _waits(delay_ms: Tensor, step_ms: float) -> Tensor:
    # For a plain number, a GPU would multiply by its inverse, and so round some delays the other way.
    return (delay_ms / delay_ms.new_full((), step_ms)).round_().long().add_(1)


@lru_cache(1024)
def _wait_of(delay_ms: float, dtype: torch.dtype, step_ms: float) -> int:
    return int(_waits(torch.tensor([delay_ms], dtype=dtype, device="cpu"), step_ms))


def _slices(sizes: Mapping[str, int]) -> dict[str, slice]:
    ends = accumulate(sizes.values())
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
