"""The classifier behind scikit-learn's interface."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from ..config import load_config
from ..config.loading import full_keys
from ..data.checks.losses import loss_warnings
from ..data.encoders.preparation import prepare_noting, reading_for
from ..data.readers.arrays import from_arrays
from ..data.readers.examples import WARNING
from ..data.readers.timed.arrays import is_spike_trains
from ..support.errors import InputError, require_extra
from .choosing import choose_settings, warn
from .classifier import Classifier

require_extra("baselines", "sklearn")

from scipy.special import softmax  # noqa: E402
from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d, validate_data  # noqa: E402


def _is_ragged(X: Any) -> bool:
    """Spike trains, events, and series of unequal lengths make no array of numbers."""
    if not (isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1)):
        return False
    return len(X) > 0 and (is_spike_trains(X[0]) or len({getattr(each, "shape", None) for each in X}) > 1)


def _warnings_among(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if note.startswith(WARNING)]


class SpikingClassifier(ClassifierMixin, BaseEstimator):
    """A `Classifier` with scikit-learn's interface, for `Pipeline`, `cross_val_score` and `GridSearchCV`.

    It prepares raw examples itself, as `own_data` does. A parameter left at None is chosen from the training data.

    Args:
        synapses: The number of plastic synapses.
        trials: The most training trials. Each shows one example.
        rule: "error-gated", which None also stands for, or the published "tag-capture".
        turnover: How weak synapses are replaced, as in the setting `turnover.mode`.
        settings: Any other settings, by their dotted keys.
        random_state: The seed, a generator to draw it from, or None to draw it from NumPy's global generator.

    Attributes:
        classes_: The distinct labels, sorted. `fit` sets it.
        model_: The trained `Classifier`. `fit` sets it.

    Example:
        >>> X = np.random.default_rng(0).normal(size=(50, 3))
        >>> y = np.where(X.sum(axis=1) > 0, "high", "low")
        >>> SpikingClassifier(trials=200).fit(X, y).predict([[1, 1, 1], [-1, -1, -1]]).tolist()
        ['high', 'low']
    """

    def __init__(
        self,
        *,
        synapses: int | None = None,
        trials: int | None = None,
        rule: str | None = None,
        turnover: str = "random",
        settings: Mapping[str, Any] | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.synapses, self.trials, self.rule, self.turnover = synapses, trials, rule, turnover
        self.settings, self.random_state = settings, random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Choose the settings that were left open, and train a new network.

        Args:
            X: Rows of features shaped [examples, features], or an image, a series or spike trains for each example.
            y: The label of each example.

        Returns:
            This estimator.
        """
        if _is_ragged(X):
            check_consistent_length(X, y := column_or_1d(y))
        else:
            X, y = validate_data(self, X, y, allow_nd=True, ensure_min_samples=2, ensure_all_finite="allow-nan")
        check_classification_targets(y)
        self.classes_, numbers = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has 1 class. Give examples of at least two.")
        state = self.random_state
        seed = int(state) if isinstance(state, Integral) else check_random_state(state).randint(2**31 - 1)
        named: dict[str, Any] = {"synapses": self.synapses, "stopping.max_trials": self.trials}
        named |= {"turnover": self.turnover, "seed": seed, "dataset": "own", "rule": self.rule or "error-gated"}
        asked = full_keys({key: value for key, value in named.items() if value is not None} | dict(self.settings or {}))
        # In scikit-learn, every column of X is a feature.
        examples = replace(from_arrays(X, numbers, "X", reading_for(load_config(None, asked))), identifiers={})
        settings, train = choose_settings(examples, asked)
        config = load_config(None, settings)
        warn([*_warnings_among(train.notes), *loss_warnings(config.preparation.timed, examples)])
        self.model_ = Classifier(config).fit(train)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        return tags

    def predict_proba(self, X: Any) -> np.ndarray:
        """How likely each class is. These are the numbers that the error-gated rule learns from, and not calibrated.

        Args:
            X: Examples in the form that `fit` was given.

        Returns:
            The softmax of the classes' spike counts, shaped [examples, classes], in the order of `classes_`.
        """
        check_is_fitted(self)
        config = self.model_.config
        if config.preparation.timed.source is None:  # series may be of any length
            X = validate_data(self, X, allow_nd=True, reset=False, ensure_all_finite="allow-nan")
        prepared, notes = prepare_noting(config.preparation, from_arrays(X, None, "X", reading_for(config)))
        warn(_warnings_among(notes))
        return np.asarray(softmax(self.model_.class_scores(prepared) / config.error_gated.softmax_spikes, axis=1))

    def predict(self, X: Any) -> np.ndarray:
        """Decide the class of each example.

        Args:
            X: Examples in the form that `fit` was given.

        Returns:
            For each, the label of the class that fired the most spikes. A tie that the time of the spikes does not
            break goes to the first of the tied classes.
        """
        winners = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[winners])
