"""Logistic regression with a tuned L2 penalty."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from ..data.dataset import Dataset
from ..data.encoding import MAX_INTENSITY
from .task import Fitted, Task, pixel_rows
from .tuning import best_view, choose
from .views import View

INVERSE_PENALTIES = (1.0, 0.01, 0.1, 10.0, 100.0)
MOST_ITERATIONS = 100
MOST_COPIES, MOST_IMAGES_WITH_COPIES = 5, 30_000


def fit(task: Task) -> Fitted:
    inverse_penalty, search = choose(INVERSE_PENALTIES, partial(_probabilities, View()), task.train, task.seed)
    # With many images there is no room for copies, so a trial on few would mislead.
    if task.input and len(task.train) * 2 > MOST_IMAGES_WITH_COPIES:
        task = replace(task, input=task.input.model_copy(update={"shift_pixels": 0}))
    view = best_view(task, lambda view, train, images: _probabilities(view, inverse_penalty, train, images))
    model = _regression(view, inverse_penalty, task.train)
    return Fitted(
        lambda images: model.predict(pixel_rows(view.inputs(images), MAX_INTENSITY)),
        model.coef_.size + model.intercept_.size,
        {"C": inverse_penalty, **view.settings, **search},
    )


def _regression(view: View, inverse_penalty: float, train: Dataset) -> LogisticRegression:
    copies = min(MOST_COPIES, max(MOST_IMAGES_WITH_COPIES // len(train), 1)) if view.shifted_as else 1
    images = view.shown(np.tile(view.inputs(train.examples), (copies, 1, 1)), 0, copies * len(train), seed=0)
    return regression(pixel_rows(images, MAX_INTENSITY), np.tile(train.labels, copies), inverse_penalty / copies)


def regression(features: np.ndarray, labels: np.ndarray, inverse_penalty: float) -> LogisticRegression:
    with warnings.catch_warnings():
        # The limit on iterations is what bounds the time on large sets.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return LogisticRegression(C=inverse_penalty, max_iter=MOST_ITERATIONS, random_state=0).fit(features, labels)


def all_probabilities(model: LogisticRegression, features: np.ndarray, classes: int) -> np.ndarray:
    """A short run may not have met every class."""
    probabilities = np.zeros((len(features), classes))
    probabilities[:, model.classes_] = model.predict_proba(features)
    return probabilities


def _probabilities(view: View, inverse_penalty: float, train: Dataset, images: np.ndarray) -> np.ndarray:
    features = pixel_rows(view.inputs(images), MAX_INTENSITY)
    return all_probabilities(_regression(view, inverse_penalty, train), features, len(train.class_names))
