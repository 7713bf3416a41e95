"""An MLP with as many parameters as the network has plastic synapses, which learns stage by stage."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from ...data.dataset import Dataset
from ...data.encoding import MAX_INTENSITY
from ...data.order import Shown
from ...support.seeding import generator
from ..gradient import BATCH_IMAGES, descend
from ..mlp import LAYOUTS, Mlp
from ..task import Fitted
from .task import Course, Features, Predict, StagedTask, by_scores, in_parts

Way = Literal["replay", "no_store", "all_at_once"]

# It gets this many examples for each trial of the spiking network, within limits on its steps in a stage.
SHOWINGS_PER_TRIAL, FEWEST_STEPS, MOST_STEPS = 1.5, 150, 6000
# A trial run is this much shorter.
SEARCH_SHARE = 0.15
_EXAMPLES_TO_WIRE_BY = 3000


@dataclass(frozen=True)
class Recipe:
    features: Features
    design: str = "local_25"
    learning_rate: float = 0.01
    margin: float = 3
    """What a class that has only stored examples must win by, in logits."""
    dropout: float = 0


class _Learner(nn.Module):
    """All its units are there from the start, and only the classes so far take part in the softmax."""

    def __init__(self, task: StagedTask, course: Course, recipe: Recipe) -> None:
        super().__init__()
        self.recipe, self.rng, train = recipe, generator(task.seed, "staged mlp"), course.at_once.new
        # It may look ahead to all stages, but only to see which inputs vary and to centre them.
        sample = train.subset(self.rng.permutation(len(train))[:_EXAMPLES_TO_WIRE_BY])
        rows = recipe.features(sample.examples)
        self.mean = rows.mean(axis=0)
        columns = recipe.features.time_bins or train.image_shape[1]
        grids = np.rint(rows.clip(max=1) * MAX_INTENSITY).reshape(len(rows), -1, columns)
        self.mlp = Mlp(
            task.synapses, LAYOUTS[recipe.design], Dataset(grids, sample.labels, train.class_names), self.rng
        )
        self.is_known = torch.zeros(len(train.class_names), dtype=torch.bool)
        self._margins: Tensor | float = 0

    def forward(self, inputs: Tensor) -> Tensor:
        scores: Tensor = (self.mlp(inputs) - self._margins).masked_fill(~self.is_known, -torch.inf)
        return scores

    def learn(self, course: Course, way: Way, share_of_steps: float) -> Predict:
        for stage in [course.at_once] if way == "all_at_once" else course.stages:
            usual_steps = min(SHOWINGS_PER_TRIAL * stage.trials / BATCH_IMAGES, MOST_STEPS)
            steps = max(round(share_of_steps * usual_steps), FEWEST_STEPS)
            is_new = torch.from_numpy(stage.new._class_sizes() > 0)
            self.is_known |= is_new
            shown = stage.lesson(steps * BATCH_IMAGES, way == "replay")
            descend(self, self._batches(shown, steps, ~is_new), self.recipe.learning_rate, steps)
        self._margins = 0
        return by_scores(self._scores)

    def _batches(self, shown: Shown, steps: int, is_only_stored: Tensor) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        recipe = self.recipe
        for part in in_parts(steps * BATCH_IMAGES):
            examples, labels = shown(part.start, part.stop)
            inputs = recipe.features(examples) - self.mean
            if recipe.dropout:
                inputs *= (self.rng.random(inputs.shape, np.float32) >= recipe.dropout) / np.float32(1 - recipe.dropout)
            is_label = nn.functional.one_hot(torch.from_numpy(labels), len(is_only_stored))
            margins = recipe.margin * is_label * is_only_stored
            for first in range(0, len(labels), BATCH_IMAGES):
                batch = slice(first, first + BATCH_IMAGES)
                self._margins = margins[batch]
                yield inputs[batch], labels[batch]

    @torch.no_grad()
    def _scores(self, examples: Any) -> np.ndarray:
        scores: np.ndarray = self(torch.from_numpy(self.recipe.features(examples) - self.mean)).numpy()
        return scores


def fit(task: StagedTask, way: Way) -> Fitted:
    """Tries the values of one setting after another, and then learns the whole course with the best."""
    options: dict[str, list[Any]] = {
        "design": list(LAYOUTS),
        "learning_rate": [0.003, 0.03],
        "features": task.features(),
        "margin": [0, 6] if way == "replay" else [],
        "dropout": [0.2],
    }
    tried: dict[Recipe, Predict] = {}

    def trained(recipe: Recipe) -> Predict:
        if recipe not in tried:
            tried[recipe] = _Learner(task, task.rehearsal, recipe).learn(task.rehearsal, way, SEARCH_SHARE)
        return tried[recipe]

    best = Recipe(task.features()[0])
    for name, values in options.items():
        best = task.best([best, *(replace(best, **{name: value}) for value in values)], trained)
    learner = _Learner(task, task.course, best)
    predict = learner.learn(task.course, way, share_of_steps=1)
    settings = {name: value for name, value in vars(best).items() if name != "features"} | best.features.settings
    other_bytes = learner.mlp.layers.input.index_bytes + (task.course.store_bytes if way == "replay" else 0)
    return Fitted(predict, sum(each.numel() for each in learner.parameters()), settings, other_bytes=other_bytes)
