"""The error-gated rule: local, free of gradients, and not a published model."""

from typing import TYPE_CHECKING, cast

import numpy as np
import torch
from torch import Tensor, nn

from ...config.learning import ErrorGatedConfig
from ...data.schedule import Schedule
from ...engines import Engine
from ...network import Network
from ...support.errors import InputError
from ..learner import Learner
from ..stopping import TrialLimit

if TYPE_CHECKING:
    from ...engines.cpu.engine import CpuEngine


class ErrorGatedRule(nn.Module):
    """Δw = rate · error · gate · input, on one projection whose target cells are grouped by class.

    A synapse uses its input's spike count, its branch's summed drive, and one error broadcast to its class.
    `drive_mv` is the peak depolarisation that a full-rate input of weight 1 causes, and `most_spikes` its count.
    """

    def __init__(
        self, config: ErrorGatedConfig, projection: str, classes: int, trials: int, most_spikes: int, drive_mv: float
    ) -> None:
        super().__init__()
        self.config, self.projection, self.classes = config, projection, classes
        self.trials, self.most_spikes, self.drive_mv = trials, most_spikes, drive_mv

    def rates(self, trials_done: int, count: int) -> np.ndarray:
        """The learning rate of the next trials. It falls linearly over the training."""
        progress = np.minimum(np.arange(trials_done, trials_done + count) / self.trials, 1)
        return (self.config.first_rate + (self.config.last_rate - self.config.first_rate) * progress).astype(np.float32)

    def errors(self, spike_counts: Tensor, label: int) -> Tensor:
        """[class is the label] − softmax(spikes per cell of each class / scale), with a head start for the rivals."""
        config = self.config
        target = (torch.arange(self.classes, device=spike_counts.device) == label).float()
        spikes = spike_counts.view(self.classes, -1).float().mean(dim=1) - config.margin_spikes * target
        errors = target - torch.softmax(spikes / config.softmax_spikes, dim=0)
        return errors * (errors.abs() > config.ignore_error)

    def gates(self, drive: Tensor) -> Tensor:
        """1/(1 + ((z − 1)/width)²)², with z the drive over the threshold: a branch near it learns most."""
        return 1 / (1 + ((drive - 1) / self.config.gate_width) ** 2) ** 2

    def forward(self, network: Network, input_counts: Tensor, spike_counts: Tensor, label: int, rate: float) -> None:
        """Learn from one trial, given the spike counts of all inputs and of all cells."""
        synapses = network.projections[self.projection]
        population = network.populations[synapses.post]
        activity = input_counts[network.input_slices[synapses.pre]][synapses.source] / self.most_spikes
        drive = synapses.weight.new_zeros(population.total_branches)
        drive.index_put_((synapses.branch,), synapses.weight * activity, accumulate=True)
        errors = self.errors(spike_counts[network.cell_slices[synapses.post]], label)
        change = rate * errors.repeat_interleave(population.total_branches // self.classes)
        if population.config.branch_kind == "spiking":  # other branches have no threshold to be near
            change = change * self.gates(drive * self.drive_mv / population.config.branch_threshold_mv)
        synapses.weight.add_(change[synapses.branch] * activity).clamp_(self.config.weight_min, 1)


class ErrorGatedLearner(Learner):
    """Learns from labels through an `ErrorGatedRule`. Its trials have no teacher and need no calcium."""

    rule: ErrorGatedRule
    collects_calcium = False

    def _learn(self, engine: Engine, schedule: Schedule, labels: np.ndarray | None) -> int:
        rule, stopping, done = self.rule, self.stopping, int(self.trials)
        if labels is None or len(labels) != schedule.trials or not 0 <= labels.min() <= labels.max() < rule.classes:
            raise InputError(f"The error-gated rule needs a label from 0 to {rule.classes - 1} for each trial.")
        if engine.name == "cpu" and type(rule) is ErrorGatedRule and type(stopping) is TrialLimit:
            from .error_gated_fused import train_fused

            part = schedule.part(slice(max(stopping.max_trials - done, 1)))
            train_fused(cast("CpuEngine", engine), part, labels, rule, rule.rates(done, part.trials))
            return part.trials
        spike_counts = engine.run(schedule.part(slice(1))).spike_counts[0]
        fired = np.diff(schedule.train_start).astype(np.float32)[schedule.train_of_input[0]]
        input_counts = torch.as_tensor(fired, device=engine.network.device)
        rule(engine.network, input_counts, spike_counts, int(labels[0]), float(rule.rates(done, 1)[0]))
        return 1
