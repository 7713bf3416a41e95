"""The classifier behind scikit-learn's interface."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ..config import load_config
from ..config.loading import full_keys
from ..data.preparation import prepare_images, prepare_labelled
from ..data.readers.examples import from_arrays
from ..support.errors import require_extra
from .choosing import choose_settings
from .classifier import Classifier

require_extra("baselines", "sklearn")

from scipy.special import softmax  # noqa: E402
from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402


class SpikingClassifier(ClassifierMixin, BaseEstimator):
    """For `Pipeline`, `cross_val_score` and `GridSearchCV`. X is rows of features, or images.

    A parameter left at None is chosen from the training data. `settings` takes any other by its dotted key.
    After `fit`, `model_` is the trained `Classifier`.
    """

    def __init__(
        self,
        *,
        synapses: int | None = None,
        trials: int | None = None,
        rule: str | None = None,
        turnover: str = "random",
        settings: Mapping[str, Any] | None = None,
        random_state: int | None = 0,
    ) -> None:
        self.synapses, self.trials, self.rule, self.turnover = synapses, trials, rule, turnover
        self.settings, self.random_state = settings, random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, allow_nd=True, ensure_min_samples=2)
        check_classification_targets(y)
        self.classes_, numbers = np.unique(y, return_inverse=True)
        named = {"synapses": self.synapses, "stopping.max_trials": self.trials, "rule": self.rule}
        named |= {"turnover": self.turnover, "seed": self.random_state, "dataset": "own"}
        asked = full_keys({key: value for key, value in named.items() if value is not None} | dict(self.settings or {}))
        examples = from_arrays(X, numbers, "X")
        config = load_config(None, choose_settings(examples, asked))
        self.model_ = Classifier(config).fit(prepare_labelled(config.preparation, examples))
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """The softmax of each class's spikes that the error-gated rule learns from. It is not calibrated."""
        check_is_fitted(self)
        config, X = self.model_.config, validate_data(self, X, allow_nd=True, reset=False)
        counts = self.model_.by_class(self.model_.spike_counts(prepare_images(config.preparation, from_arrays(X))))
        return np.asarray(softmax(counts.mean(axis=2) / config.error_gated.softmax_spikes, axis=1))

    def predict(self, X: Any) -> np.ndarray:
        """The class with the most spikes. scikit-learn has no "undecided", so a tie goes to the first."""
        winners = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[winners])
