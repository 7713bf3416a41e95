"""Synaptic tag and capture."""

from collections.abc import Iterator

import torch
from torch import Tensor, nn

from ...config.learning import TagCaptureConfig
from ...engines import Activity
from ...network import Network, Synapses
from .proteins import Proteins


class TagAndCapture(nn.Module):
    """Calcium tags synapses, and proteins in strongly driven cells or branches turn tags into weight.

    `rule(network, activity)` takes one training trial and the interval after it. `wait` lets more time pass.
    """

    def __init__(self, config: TagCaptureConfig) -> None:
        super().__init__()
        self.config = config
        self.proteins = Proteins(config)

    def forward(self, network: Network, activity: Activity) -> None:
        self.mark(network, activity)
        self.wait(network, self.config.interval_min)
        if not self.config.lasting_protein:
            self.proteins.keep(slice(0))

    def mark(self, network: Network, activity: Activity) -> None:
        """Set tags, start proteins and raise excitability, from the calcium of one trial."""
        config, in_cells, in_branches = self.config, [], []
        for name, population in network.populations.items():
            branch_calcium = population.somas.excitability.new_zeros(population.total_branches)
            for key, synapses in network.plastic.items():
                if synapses.post == name:
                    self.set_tags(synapses, activity.calcium[key][0])
                    # Unlike index_add_, this sums in a fixed order on a GPU too.
                    branch_calcium.index_put_((synapses.branch,), activity.calcium[key][0], accumulate=True)
            in_branches.append(branch_calcium > config.local_protein_calcium)
            in_cells.append(branch_calcium.view(population.cells, -1).sum(dim=1) > config.protein_calcium)
            if config.raise_excitability:
                population.somas.excitability.masked_fill_(in_cells[-1], 1)
        self.proteins.start(torch.cat(in_cells), torch.cat(in_branches))

    def set_tags(self, synapses: Synapses, calcium: Tensor) -> None:
        """g = 2σ(100c − 35) − σ(190c − 38), unless the old tag is still large."""
        config = self.config
        rising = torch.sigmoid(config.potentiation_slope * calcium - config.potentiation_offset)
        falling = torch.sigmoid(config.depression_slope * calcium - config.depression_offset)
        new_tag = config.potentiation_gain * rising - config.depression_gain * falling
        synapses.tag.copy_(torch.where(synapses.tag.abs() < config.retag_below, new_tag, synapses.tag))

    def wait(self, network: Network, minutes: int) -> None:
        """Each minute: capture, then homeostasis. Only populations with plastic synapses take part."""
        somatic, local = (torch.as_tensor(each, device=network.device) for each in self.proteins.levels(minutes))
        for name, in_cell, in_branch in self.learning_populations(network):
            population = network.populations[name]
            incoming = [each for each in network.projections.values() if each.post == name]
            cells = [each.branch // population.config.branches for each in incoming]
            in_cell = in_cell.repeat_interleave(population.config.branches, dim=1)
            for minute in range(minutes):
                scaling = self.homeostatic_scaling(incoming, cells, population.cells)
                protein = (_largest(somatic[minute], in_cell) + _largest(local[minute], in_branch)).clamp(max=1)
                for synapses, cell in zip(incoming, cells, strict=True):
                    if synapses.plastic:
                        self.capture(synapses, protein[synapses.branch])
                    if scaling is not None:
                        synapses.weight += synapses.weight * scaling[cell]
        self.pass_time(network, minutes)

    def capture(self, synapses: Synapses, protein: Tensor) -> None:
        """g ← g − g/τ and, where the protein P is high enough, w ← w + k·η(w)·g·P. Then w is clipped."""
        config, tag, weight = self.config, synapses.tag, synapses.weight
        tag -= tag / config.tag_tau_min
        change = config.capture_rate_per_min * self.learning_rate(weight) * tag * protein
        weight.add_(change * (protein > config.capture_above)).clamp_(0, config.weight_max)

    def learning_rate(self, weight: Tensor) -> Tensor:
        """η(w) = η_min + (η_max − η_min)·σ(−10(w − 0.5)): strong synapses change slowly."""
        config = self.config
        weakness = torch.sigmoid(-config.learning_rate_slope * (weight - config.learning_rate_midpoint))
        return config.learning_rate_min + (config.learning_rate_max - config.learning_rate_min) * weakness

    def homeostatic_scaling(self, incoming: list[Synapses], cells: list[Tensor], count: int) -> Tensor | None:
        """(1 − S)/τ for each cell, with S its mean weight over the target. Fixed synapses count too."""
        if self.config.homeostasis_min is None:
            return None
        cell, weight = torch.cat(cells), torch.cat([each.weight for each in incoming])
        total = weight.new_zeros(count).index_put_((cell,), weight, accumulate=True)
        mean = total / torch.bincount(cell, minlength=count).clamp(min=1)
        return (1 - mean / self.config.homeostatic_weight) / self.config.homeostasis_min

    def learning_populations(self, network: Network) -> Iterator[tuple[str, Tensor, Tensor]]:
        """Each population with plastic synapses, and its transients: [rows, cells] and [rows, branches]."""
        branches = [each.total_branches for each in network.populations.values()]
        in_cell = self.proteins.in_cell.view(-1, network.total_cells)
        in_branches = self.proteins.in_branch.view(-1, sum(branches)).split(branches, dim=1)
        for name, in_branch in zip(network.populations, in_branches, strict=True):
            if any(each.post == name for each in network.plastic.values()):
                yield name, in_cell[:, network.cell_slices[name]], in_branch

    def pass_time(self, network: Network, minutes: int) -> None:
        self.proteins.grow_older(minutes)
        for population in network.populations.values():
            population.somas.excitability.sub_(minutes / self.config.excitability_min).clamp_(min=0)


def _largest(levels: Tensor, started: Tensor) -> Tensor:
    """For each column, the largest level among the rows that it started."""
    return (levels[:, None] * started).amax(dim=0) if len(levels) else levels.new_zeros(started.shape[1])
