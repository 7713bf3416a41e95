"""The run's own network, built afresh and trained by gradients in place of its rule."""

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
from ..data.dataset import Dataset
from ..learning.layer.deep_r import DeepR
from ..learning.layer.layer import Layer
from ..support.seeding import generator
from ..support.settings.keys import changed
from .gradient import batches
from .task import Fitted, Task
from .tuning import MOST_SEARCH_EXAMPLES, best_on, validation_splits

BATCH_EXAMPLES, EPOCHS = 64, 40
FEWEST_STEPS, MOST_SEARCH_STEPS, MOST_STEPS = 40, 150, 3000
# A still example drives the cells alike throughout its trial, so the stimulus's beginning is enough to train on.
MOST_STILL_TRIAL_STEPS = 200
# The synapses that grow in the rest of the training would have no time to learn.
TURNOVER_SHARE = 0.8


class Recipe(NamedTuple):
    learning_rate: float
    """For a training of 100 steps. It falls with the root of their number, so that a short search suits a long one."""
    # A count of spikes follows its input smoothly, while a dendritic spike is a large jump in a single step.
    soma_steepness: float = 1
    branch_steepness: float = 100
    shrinkage: float = 0.02


RECIPES = (Recipe(0.04), Recipe(0.12))


class TrainedNetwork:
    """The loss is the cross-entropy of each class's mean spike count, times a factor that is learned too."""

    def __init__(self, task: Task, has_turnover: bool, recipe: Recipe, train: Dataset, most_steps: int) -> None:
        assert task.config
        self.steps = min(max(EPOCHS * len(train) // BATCH_EXAMPLES, FEWEST_STEPS), most_steps)
        config = changed(task.config, {"stopping.max_trials": self.steps * BATCH_EXAMPLES})
        self.model = Classifier(config, train.image_shape, train.class_names, threads=torch.get_num_threads())
        self._log_factor = torch.zeros((), requires_grad=True)
        first = 0 if config.is_timed else round(config.input.onset_ms / config.step_ms)
        last = config.trial_steps if config.is_timed else min(config.trial_steps, first + MOST_STILL_TRIAL_STEPS)
        self._window, self._share_of_trial = slice(first, last), (last - first) / (config.trial_steps - first)
        slopes = {f"{PYRAMIDAL}.soma": recipe.soma_steepness, f"{PYRAMIDAL}.branch": recipe.branch_steepness}
        layer = Layer(self.model.network, f"{PIXELS}.synapse.weight", f"{PYRAMIDAL}.spikes", surrogate=slopes)
        self.learning_rate = round(recipe.learning_rate * math.sqrt(100 / self.steps), 4)
        optimizer = torch.optim.Adam([*layer.parameters(), self._log_factor], self.learning_rate)
        schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, self.steps)
        rng, turnover = generator(task.seed, "baseline training"), DeepR(shrinkage=recipe.shrinkage)
        with torch.random.fork_rng([]):
            torch.manual_seed(rng.integers(2**62))
            for step, batch in zip(range(self.steps), batches(len(train), rng, BATCH_EXAMPLES), strict=False):
                examples = kind_of(config).varied(train.examples[batch], train.image_shape, step * BATCH_EXAMPLES)
                counts = layer(self._spikes_of(examples))[f"{PYRAMIDAL}.spikes"].sum(0)
                optimizer.zero_grad()
                functional.cross_entropy(self._scores(counts), torch.tensor(train.labels[batch]).long()).backward()
                optimizer.step()
                if has_turnover and step < TURNOVER_SHARE * self.steps:
                    layer.rewire(turnover, optimizer)
                schedule.step()

    def _spikes_of(self, examples: Any) -> dict[str, Tensor]:
        schedule = self.model.encoder(examples)
        arriving = torch.from_numpy(schedule.arrivals()[self._window]).float()[:, schedule.train_of_input]
        return {name: arriving[..., own] for name, own in self.model.network.input_slices.items()}

    def _scores(self, counts: Tensor) -> Tensor:
        return counts.unflatten(1, (len(self.model.class_names), -1)).mean(2) * self._log_factor.exp()

    @torch.no_grad()
    def probabilities(self, examples: Any) -> np.ndarray:
        """From whole trials, on the compiled engine."""
        counts = torch.tensor(self.model.spike_counts(examples)).flatten(1)[:, : self.model.network.size_of(PYRAMIDAL)]
        return self._scores(counts * self._share_of_trial).softmax(1).numpy()


def fit(task: Task, has_turnover: bool) -> Fitted:
    trained_on = partial(TrainedNetwork, task, has_turnover)

    def probabilities(recipe: Recipe, train: Dataset, examples: Any) -> np.ndarray:
        return trained_on(recipe, train, MOST_SEARCH_STEPS).probabilities(examples)

    splits = validation_splits(task.train, task.seed, MOST_SEARCH_EXAMPLES)[:1]  # each training is costly
    recipe = best_on(splits, RECIPES, probabilities)
    trained = trained_on(recipe, task.train, MOST_STEPS)
    validated = sum(len(held) for _, held in splits)
    return Fitted(
        lambda examples: trained.probabilities(examples).argmax(axis=1),
        task.synapses,
        {"learning_rate": trained.learning_rate, "steps": trained.steps, "validation_images": validated},
        network=trained.model,
    )
