"""Tuning and training a torch network within a budget of steps."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product

import numpy as np
import torch
from torch import Tensor, nn

from ..data.dataset import Dataset
from ..data.encoding import MAX_INTENSITY
from ..support.seeding import generator
from .task import Fitted, Task, pixel_rows
from .tuning import MOST_SEARCH_EXAMPLES, MOST_VIEW_EXAMPLES, best_on, best_view, choose
from .views import View

Builder = Callable[[Dataset, np.random.Generator], nn.Module]

EPOCHS, EPOCHS_IF_SHIFTED = 40, 120
BATCH_IMAGES = 128
FEWEST_STEPS, MOST_SEARCH_STEPS, MOST_STEPS = 60, 300, 4000
WEIGHT_DECAY = 0.01
_SCORED_IMAGES_AT_ONCE = 1024


@dataclass(frozen=True)
class Recipe:
    learning_rate: float
    pixel_dropout: float


RECIPES = (Recipe(0.03, 0.2), Recipe(0.1, 0.4), Recipe(0.03, 0.0))


class TrainedNetwork:
    """A network trained on centred pixels."""

    def __init__(
        self, build: Builder, recipe: Recipe, train: Dataset, seed: int, most_steps: int, view: View | None = None
    ) -> None:
        rng, self.view = generator(seed, "baseline training"), view or View()
        train = Dataset(self.view.inputs(train.examples), train.labels, train.class_names)
        epochs = EPOCHS_IF_SHIFTED if self.view.shifted_as else EPOCHS
        self.network = build(train, rng)
        self.steps = min(max(epochs * len(train) // BATCH_IMAGES, FEWEST_STEPS), most_steps)
        self._mean = (train.examples.mean(axis=0).ravel() / MAX_INTENSITY).astype(np.float32)

        def examples() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for step, batch in enumerate(batches(len(train), rng, BATCH_IMAGES)):
                shown = self.view.shown(train.examples[batch], step * BATCH_IMAGES, self.steps * BATCH_IMAGES, seed)
                pixels = self._centred(shown)
                if recipe.pixel_dropout:
                    pixels *= rng.random(pixels.shape, np.float32) >= recipe.pixel_dropout
                    pixels /= 1 - recipe.pixel_dropout
                yield pixels, train.labels[batch]

        descend(self.network, examples(), recipe.learning_rate, self.steps)

    @torch.no_grad()
    def probabilities(self, images: np.ndarray) -> np.ndarray:
        parts = torch.from_numpy(self._centred(self.view.inputs(images))).split(_SCORED_IMAGES_AT_ONCE)
        scores: Tensor = torch.cat([self.network(part) for part in parts])
        return scores.softmax(dim=1).numpy()

    def _centred(self, images: np.ndarray) -> np.ndarray:
        return pixel_rows(images, MAX_INTENSITY) - self._mean


def tune_and_fit(task: Task, designs: Mapping[str, Builder]) -> Fitted:
    """Try each design with each recipe, and then each view of the input. The best is trained afresh on all data."""

    def probabilities(candidate: tuple[str, Recipe], train: Dataset, images: np.ndarray) -> np.ndarray:
        trained = TrainedNetwork(designs[candidate[0]], candidate[1], train, task.seed, MOST_SEARCH_STEPS)
        return trained.probabilities(images)

    (design, recipe), search = choose(list(product(designs, RECIPES)), probabilities, task.train, task.seed)
    train = partial(TrainedNetwork, designs[design], recipe)
    view = best_view(
        task, lambda view, fit, images: train(fit, task.seed, MOST_SEARCH_STEPS, view).probabilities(images)
    )
    recipe, view = _if_it_lasts(task, designs[design], recipe, view)
    trained = TrainedNetwork(designs[design], recipe, task.train, task.seed, MOST_STEPS, view)
    return Fitted(
        lambda images: trained.probabilities(images).argmax(axis=1),
        sum(parameter.numel() for parameter in trained.network.parameters()),
        {"design": design, **vars(recipe), **view.settings, "steps": trained.steps, **search},
        other_bytes=sum(getattr(layer, "index_bytes", 0) for layer in trained.network.modules()),
    )


def _if_it_lasts(task: Task, build: Builder, recipe: Recipe, view: View) -> tuple[Recipe, View]:
    """Runs on part of a large set overrate dropout and shifts, so a long run on nearly all tries doing without."""
    finalists = list(
        dict.fromkeys([(recipe, view), (replace(recipe, pixel_dropout=0), replace(view, shifted_as=None))])
    )
    if len(task.train) <= MOST_SEARCH_EXAMPLES or len(finalists) == 1:
        return recipe, view
    order = generator(task.seed, "finalists").permutation(len(task.train))
    held, kept = map(task.train.subset, np.split(order, [MOST_VIEW_EXAMPLES]))

    def probabilities(finalist: tuple[Recipe, View], fit: Dataset, examples: np.ndarray) -> np.ndarray:
        return TrainedNetwork(build, finalist[0], fit, task.seed, MOST_STEPS // 2, finalist[1]).probabilities(examples)

    return best_on([(kept, held)], finalists, probabilities)


def batches(examples: int, rng: np.random.Generator, size: int) -> Iterator[np.ndarray]:
    while True:
        yield from np.array_split(rng.permutation(examples), -(-examples // size))


def descend(network: nn.Module, examples: Iterator[tuple[np.ndarray, np.ndarray]], rate: float, steps: int) -> None:
    """AdamW on batches of inputs and labels, with the learning rate falling linearly to 0."""
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, steps)
    for inputs, labels in islice(examples, steps):
        scores = network(torch.from_numpy(inputs))
        optimiser.zero_grad()
        nn.functional.cross_entropy(scores, torch.from_numpy(labels)).backward()
        optimiser.step()
        schedule.step()
