"""Tag and capture in steps that change tensors in place, for subclasses that replace one of them."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from ...equations import State
from ...network import Network, Synapses


class TensorSteps:
    """`TagAndCapture` is given these methods. Each calls its equations."""

    def set_tags(self: Any, synapses: Synapses, calcium: Tensor) -> None:
        synapses.tag.copy_(self.new_tag(synapses.tag, calcium))

    def capture(self: Any, synapses: Synapses, protein: Tensor) -> None:
        tag, weight = self.captured(synapses.tag, synapses.weight, protein)
        synapses.tag.copy_(tag)
        synapses.weight.copy_(weight)

    def homeostatic_scaling(self: Any, incoming: list[Synapses], cells: list[Tensor], count: int) -> Tensor | None:
        """The share by which each cell's weights grow in a minute."""
        if not self.scales_fixed:
            return None
        cell, weight = torch.cat(cells), torch.cat([each.weight for each in incoming])
        summed = weight.new_zeros(count).index_put_((cell,), weight, accumulate=True)
        return self.scaling(summed / torch.bincount(cell, minlength=count).clamp(min=1))

    def learning_populations(self: Any, network: Network) -> Iterator[tuple[str, Tensor, Tensor]]:
        """Each population with plastic synapses, and its transients: [rows, cells] and [rows, branches]."""
        branches = [each.total_branches for each in network.populations.values()]
        in_cell = self.proteins.in_cell.view(-1, network.total_cells)
        in_branches = self.proteins.in_branch.view(-1, sum(branches)).split(branches, dim=1)
        for name, in_branch in zip(network.populations, in_branches, strict=True):
            if any(each.post == name for each in network.plastic.values()):
                yield name, in_cell[:, network.cell_slices[name]], in_branch

    def pass_time(self: Any, network: Network, minutes: int) -> None:
        self.apply_equations(
            self.after_waiting(self.domain(network), minutes), [{}], f"after a wait of {minutes} minutes"
        )
        self.waited(minutes)

    def wait_in_steps(self: Any, network: Network, minutes: int) -> None:
        for name, in_cell, in_branch in self.learning_populations(network):
            population = network.populations[name]
            incoming = [each for each in network.projections.values() if each.post == name]
            cells, nothing = (
                [each.branch // population.branches for each in incoming],
                in_branch.new_zeros(population.total_branches),
            )
            started = {"in_cell": nothing, "in_branch": nothing}
            for row, age_min in enumerate(self.proteins.age_min.tolist()):
                started[f"in_cell_{row}"] = in_cell[row].repeat_interleave(population.branches)
                started |= {f"in_branch_{row}": in_branch[row], f"age_min_{row}": age_min}
            for minute in range(minutes):
                scaling = self.homeostatic_scaling(incoming, cells, population.cells)
                protein = nothing + self.protein(State(**started), nothing.new_full((), minute, dtype=torch.float32))
                for synapses, cell in zip(incoming, cells, strict=True):
                    if synapses.calcium:
                        self.capture(synapses, protein[synapses.branch])
                    if scaling is not None:
                        synapses.weight += synapses.weight * scaling[cell]
        self.pass_time(network, minutes)
