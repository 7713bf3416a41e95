"""Populations and the projections between them."""

import math
from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple, cast

import torch
from torch import Tensor, nn

from ..support.errors import InputError, suggest
from .population import Population, PopulationState
from .synapses import Synapses


class NetworkState(NamedTuple):
    """What a trial carries from step to step. `calcium` is [trials, synapses] for each plastic projection."""

    populations: dict[str, PopulationState]
    calcium: dict[str, Tensor]


class Network(nn.Module):
    """Named inputs (with their sizes), populations and projections.

    Populations step in the order given. Each sees this step's spikes from those before it, and the last
    step's from the rest and from the inputs. Inputs, and cells, are numbered through in the order given.
    """

    def __init__(
        self,
        inputs: Mapping[str, int],
        populations: Mapping[str, Population],
        projections: Mapping[str, Synapses],
    ) -> None:
        super().__init__()
        if not populations or inputs.keys() & populations.keys():
            raise InputError("A network needs at least one population, and no input may share its name.")
        self.inputs = dict(inputs)
        # A ModuleDict is a mapping, but is not typed as one.
        self.populations = cast(Mapping[str, Population], nn.ModuleDict(dict(populations)))
        self.projections = cast(Mapping[str, Synapses], nn.ModuleDict(dict(projections)))
        self.input_slices = _slices(self.inputs)
        self.cell_slices = _slices({name: population.cells for name, population in populations.items()})
        self.total_inputs = sum(self.inputs.values())
        self.total_cells = sum(population.cells for population in populations.values())
        self.check()

    @property
    def device(self) -> torch.device:
        return next(self.buffers()).device

    @property
    def plastic(self) -> dict[str, Synapses]:
        return {name: synapses for name, synapses in self.projections.items() if synapses.plastic}

    @property
    def plastic_slices(self) -> dict[str, slice]:
        """Each plastic projection's place when all plastic synapses are numbered through."""
        return _slices({name: len(synapses) for name, synapses in self.plastic.items()})

    def size_of(self, group: str) -> int:
        return self.inputs[group] if group in self.inputs else self.populations[group].cells

    def locate(self, cell: int) -> tuple[str, int]:
        """The population of a cell that is numbered through all, and its number within it."""
        for name, cells in self.cell_slices.items():
            if cells.start <= cell < cells.stop:
                return name, cell - cells.start
        raise InputError(f"There is no cell {cell}. The network has the cells 0 to {self.total_cells - 1}.")

    def sparse(self, projection: str) -> Tensor:
        """A projection's weights as an uncoalesced `torch.sparse` tensor, [branches, sources]."""
        synapses = self.projections[projection]
        shape = (self.populations[synapses.post].total_branches, self.size_of(synapses.pre))
        indices = torch.stack([synapses.branch, synapses.source])
        return torch.sparse_coo_tensor(indices, synapses.weight, shape, check_invariants=True)

    def check(self, projections: Mapping[str, Synapses] | None = None) -> None:
        """Refuse synapses that lead nowhere, in these projections or in all."""
        for name, synapses in (self.projections if projections is None else projections).items():
            ends = (synapses.pre, [*self.inputs, *self.populations]), (synapses.post, list(self.populations))
            for group, known in ends:
                if group not in known:
                    raise InputError(f"Projection '{name}' names the unknown '{group}'. {suggest(group, known)}")
            if any(buffer.shape != (synapses.weight.numel(),) for buffer in synapses.buffers()):
                raise InputError(f"Projection '{name}' needs one source, branch and weight for each synapse.")
            if synapses.weight.dtype != torch.float32 or not math.isfinite(synapses.weight.sum()):
                raise InputError(f"Projection '{name}' needs finite float32 weights.")
            for what, indices, limit in (
                ("source", synapses.source, self.size_of(synapses.pre)),
                ("branch", synapses.branch, self.populations[synapses.post].total_branches),
            ):
                for extreme in map(int, indices.aminmax() if len(indices) else ()):
                    if not 0 <= extreme < limit:
                        raise InputError(f"Projection '{name}' has {what} {extreme}. Use 0 to {limit - 1}.")

    def resting_state(self, trials: int, learning: bool = False) -> NetworkState:
        return NetworkState(
            {name: population.resting_state(trials) for name, population in self.populations.items()},
            {
                name: synapses.weight.new_zeros(trials, len(synapses))
                for name, synapses in self.plastic.items()
                if learning
            },
        )

    def forward(self, state: NetworkState, arriving: Tensor, step: int, learning: bool = False) -> NetworkState:
        """One 1 ms step. `arriving` [trials, inputs] marks the inputs that fired in the step before."""
        states, calcium = dict(state.populations), dict(state.calcium)
        spikes = {name: arriving[:, columns] for name, columns in self.input_slices.items()}
        spikes |= {name: population.somas.spikes for name, population in states.items()}
        for name, population in self.populations.items():
            before = states[name]
            active = {
                projection: synapses
                for projection, synapses in self.projections.items()
                if synapses.post == name and spikes[synapses.pre].any()
            }
            nothing = torch.zeros_like(before.dendrites.voltage_mv)
            input_mv = {"branch": nothing, "soma": nothing}
            for synapses in active.values():
                added_mv = synapses(spikes[synapses.pre], population.total_branches)
                input_mv[synapses.site] = input_mv[synapses.site] + added_mv.view_as(nothing)
            after = population(before, input_mv["branch"], input_mv["soma"].sum(-1), step, learning)
            for projection in active.keys() & calcium.keys():
                synapses = active[projection]
                depolarisation_mv = after.dendrites.voltage_mv + before.somas.backprop_mv[..., None]
                influx = synapses.calcium_influx(spikes[synapses.pre], depolarisation_mv.flatten(1))
                calcium[projection] = calcium[projection] + influx
            states[name], spikes[name] = after, after.somas.spikes
        return NetworkState(states, calcium)


def _slices(sizes: Mapping[str, int]) -> dict[str, slice]:
    ends = accumulate(sizes.values())
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
