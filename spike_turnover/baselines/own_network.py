"""The run's own network, built afresh and trained by gradients in place of its rule.

The spikes are the network's own. Their gradient is a surrogate: a smooth function of each branch's peak input.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..classifier.circuit import PIXELS, PYRAMIDAL
from ..classifier.classifier import Classifier
from ..classifier.kinds import kind_of
from ..config import Config
from ..data.dataset import Dataset
from ..learning.layer.deep_r import DeepR
from ..learning.layer.layer import Layer
from ..learning.rules.error_gated import gate_of
from ..models.peaks import LevelSoma, PeakBranch
from ..network import Network, Population
from ..network.spikes.schedule import Schedule
from ..support.seeding import generator
from ..support.settings.keys import changed
from .gradient import batches
from .task import Fitted, Task
from .tuning import MOST_SEARCH_EXAMPLES, best_on, validation_splits

BATCH_EXAMPLES, EPOCHS = 64, 40
FEWEST_STEPS, MOST_SEARCH_STEPS, MOST_STEPS = 40, 150, 3000
# A still example drives the cells alike throughout its stimulus, so the beginning shows each branch's peak.
MOST_STILL_TRIAL_STEPS = 200
# The synapses that grow in the rest of the training would have no time to learn.
TURNOVER_SHARE = 0.8
# Each is for a training of 100 steps. It falls slowly with their number, so that a short search suits a long one.
LEARNING_RATES = (0.1, 0.35)
MOMENTUM, WEIGHT_DECAY, SHRINKAGE = 0.5, 0.05, 0.02
NO_TURNOVER, DEEP_R, OWN_TURNOVER = "none", "deep_r", "own"


class Recipe(NamedTuple):
    learning_rate: float
    turnover: str


def _peaks_of_branches(network: Network, config: Config) -> Layer:
    """Shares the network's plastic synapses. Its branches have no spikes, and hold the peak of their input."""
    cells, cell = network.populations[PYRAMIDAL], config.network.pyramidal.model_copy(update={"branch_kind": "linear"})
    branch = PeakBranch(cell=cell, tau_ms=getattr(cells.branch, "tau_ms", cell.branch_tau_ms))
    population = Population(cells.cells, soma=LevelSoma(), branch=branch, branches=cells.branches)
    parts = {PIXELS: network.inputs[PIXELS]}, {PYRAMIDAL: population}, {PIXELS: network.projections[PIXELS]}
    return Layer(Network(*parts, step_ms=network.step_ms), record=f"{PYRAMIDAL}.branch.voltage_mv", surrogate=None)


def _stimulus_steps(config: Config) -> slice:
    if config.is_timed:
        return slice(config.trial_steps)
    first, steps = round(config.input.onset_ms / config.step_ms), math.ceil(config.input.stimulus_ms / config.step_ms)
    longest_delay = math.ceil(config.network.max_delay_ms / config.step_ms)
    return slice(first, first + min(steps + 1, MOST_STILL_TRIAL_STEPS) + longest_delay)


def _steps_for(train: Dataset, most_steps: int) -> int:
    return min(max(EPOCHS * len(train) // BATCH_EXAMPLES, FEWEST_STEPS), most_steps)


def _own_turnover_acts(config: Config, trials: int) -> bool:
    is_in_time = config.turnover.every_trials <= config.error_gated.turnover_share * trials
    return config.rule == "error-gated" and config.turnover.mode != "none" and is_in_time


class TrainedNetwork:
    """The loss is the cross-entropy of each class's mean spike count, with the error-gated rule's margin and scale."""

    def __init__(self, task: Task, recipe: Recipe, train: Dataset, most_steps: int) -> None:
        assert task.config
        self.steps = _steps_for(train, most_steps)
        self._config = config = changed(task.config, {"stopping.max_trials": self.steps * BATCH_EXAMPLES})
        self.model = Classifier(config, train.image_shape, train.class_names, threads=torch.get_num_threads())
        self._peaks, self._recipe = _peaks_of_branches(self.model.network, config), recipe
        self.learning_rate = round(recipe.learning_rate * (100 / self.steps) ** 0.25, 4)
        parameters = self._peaks.parameters()
        optimizer = torch.optim.AdamW(parameters, self.learning_rate, (MOMENTUM, 0.999), weight_decay=WEIGHT_DECAY)
        schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, self.steps)
        rng = generator(task.seed, "baseline training")
        with torch.random.fork_rng([]):
            torch.manual_seed(rng.integers(2**62))
            for step, batch in zip(range(self.steps), batches(len(train), rng, BATCH_EXAMPLES), strict=False):
                examples = kind_of(config).varied(train.examples[batch], train.image_shape, step * BATCH_EXAMPLES)
                optimizer.zero_grad()
                self._loss(self.model.encoder(examples), torch.tensor(train.labels[batch]).long()).backward()
                optimizer.step()
                self._turn_over(step, optimizer)
                schedule.step()

    def _by_class(self, values: Tensor) -> Tensor:
        return values.unflatten(1, (len(self.model.class_names), -1)).mean(2)

    def _class_spikes(self, counts: Tensor) -> Tensor:
        return self._by_class(counts[:, self.model.network.cell_slices[PYRAMIDAL]].float())

    def _loss(self, inputs: Schedule, labels: Tensor) -> Tensor:
        rule, network = self._config.error_gated, self.model.network
        trains = inputs.train_of_input[:, network.input_slices[PIXELS]]
        arriving = torch.from_numpy(inputs.arrivals()[_stimulus_steps(self._config)]).float()[:, trains]
        drive = self._peaks(arriving)[-1] / self._config.network.pyramidal.branch_threshold_mv
        is_linear = not network.populations[PYRAMIDAL]._fitted_branch().spike_threshold_mv()
        smooth = self._by_class(drive if is_linear else drive * gate_of(drive.detach(), rule))
        spikes = self._class_spikes(self.model.engine.run(inputs).spike_counts) + smooth - smooth.detach()
        lead = rule.margin_spikes * functional.one_hot(labels, spikes.shape[1])
        return functional.cross_entropy((spikes - lead) / rule.softmax_spikes, labels)

    def _turn_over(self, step: int, optimizer: torch.optim.Optimizer) -> None:
        if self._recipe.turnover == DEEP_R and step < TURNOVER_SHARE * self.steps:
            self._peaks.rewire(DeepR(shrinkage=SHRINKAGE), optimizer)
        if self._recipe.turnover == OWN_TURNOVER and (turnover := self.model.learner.turnover):
            for trials_done in range(step * BATCH_EXAMPLES, (step + 1) * BATCH_EXAMPLES):
                turnover(self.model.network, trials_done + 1)

    def probabilities(self, examples: Any) -> np.ndarray:
        spikes = self._class_spikes(torch.tensor(self.model.spike_counts(examples)).flatten(1))
        return (spikes / self._config.error_gated.softmax_spikes).softmax(1).numpy()


def fit(task: Task, has_turnover: bool) -> Fitted:
    assert task.config
    trained_on = partial(TrainedNetwork, task)

    def probabilities(recipe: Recipe, train: Dataset, examples: Any) -> np.ndarray:
        return trained_on(recipe, train, MOST_SEARCH_STEPS).probabilities(examples)

    has_own = _own_turnover_acts(task.config, _steps_for(task.train, MOST_STEPS) * BATCH_EXAMPLES)
    turnovers = [DEEP_R, *[OWN_TURNOVER] * has_own] if has_turnover else [NO_TURNOVER]
    splits = validation_splits(task.train, task.seed, MOST_SEARCH_EXAMPLES)[:1]  # each training is costly
    recipe = best_on(splits, [Recipe(rate, each) for each in turnovers for rate in LEARNING_RATES], probabilities)
    trained = trained_on(recipe, task.train, MOST_STEPS)
    settings = {"learning_rate": trained.learning_rate, "turnover": recipe.turnover, "steps": trained.steps}
    return Fitted(
        lambda examples: trained.probabilities(examples).argmax(axis=1),
        task.synapses,
        settings | {"validation_images": sum(len(held) for _, held in splits)},
        network=trained.model,
    )
