"""The classifier behind scikit-learn's interface."""

import copy
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from ..config import Config, resolve_config
from ..config.loading import full_keys, with_stage_limit
from ..config.schema import require_error_gated
from ..config.unused import refuse_unused_settings
from ..data.account import warnings_among
from ..data.checks.losses import loss_warnings
from ..data.dataset import Dataset
from ..data.encoders.preparation import prepare_noting, reading_for
from ..data.readers.arrays import from_arrays
from ..data.readers.examples import Examples
from ..data.readers.timed.arrays import is_spike_trains
from ..data.readers.values import as_array
from ..support.errors import InputError, require_extra
from ..support.settings.keys import flat_values, validate
from .choosing import choose_for_first_batch, choose_settings
from .classifier import Classifier
from .continual.settings import fixed
from .intake import warn
from .kinds.base import STYLE, SYNAPSES, Settings
from .tuning import TRIALS

require_extra("baselines", "sklearn")

from scipy.special import softmax  # noqa: E402
from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d, validate_data  # noqa: E402

_PARAMETERS = {SYNAPSES: "synapses"}


def _is_ragged(X: Any) -> bool:
    """Spike trains, events, and series of unequal lengths make no array of numbers."""
    if not (isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1)):
        return False
    return len(X) > 0 and (is_spike_trains(X[0]) or len({getattr(each, "shape", None) for each in X}) > 1)


def _as_examples(X: Any, class_numbers: np.ndarray, config: Config) -> Examples:
    """In scikit-learn, every column of X is a feature."""
    return replace(from_arrays(X, class_numbers, "X", reading_for(config)), identifiers={})


def _in_order_of_arrival(parts: list[np.ndarray]) -> np.ndarray:
    """The distinct labels, in the order in which these parts first have them."""
    if len({isinstance(part[0], str) for part in parts if len(part)}) > 1:
        raise InputError("Some labels are numbers and some are text. Give the same kind at each call.")
    labels = np.concatenate(parts)
    return labels[np.sort(np.unique(labels, return_index=True)[1])]


def _places(y: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.asarray(pd.Index(labels).get_indexer(y))


def _names(labels: np.ndarray) -> list[str]:
    """The classifier names a class by its place. It needs two, so a first batch of one class leaves it a spare one."""
    return [str(place) for place in range(max(len(labels), 2))]


def _without_tensors(X: Any) -> Any:
    """scikit-learn drops masks, and cannot read a tensor that has a gradient, lies on a GPU or is of bfloat16."""
    if isinstance(X, list | tuple) and len(X) and hasattr(X[0], "detach"):
        return [as_array(each) for each in X]
    return as_array(X) if hasattr(X, "detach") or np.ma.isMA(X) else X


class SpikingClassifier(ClassifierMixin, BaseEstimator):
    """A `Classifier` with scikit-learn's interface, for `Pipeline`, `cross_val_score` and `GridSearchCV`.

    It prepares raw examples itself, as `own_data` does. A parameter left at None is chosen from the training data.

    Args:
        synapses: The number of plastic synapses. A class that `partial_fit` adds later gets as many as each other.
        trials: The most training trials, in `fit` or in one `partial_fit`. Each shows one example.
        rule: "error-gated", which None also stands for, or the published "tag-capture".
        turnover: How weak synapses are replaced, as in the setting `turnover.mode`.
        settings: Any other settings, by their dotted keys.
        random_state: The seed, a generator to draw it from, or None to draw it from NumPy's global generator.

    Attributes:
        classes_: The distinct labels so far, sorted.
        model_: The trained `Classifier`. It numbers the classes in the order in which they arrived.

    Example:
        >>> X = np.random.default_rng(0).normal(size=(50, 3))
        >>> y = np.where(X.sum(axis=1) > 0, "high", "low")
        >>> SpikingClassifier(trials=200).fit(X, y).predict([[1, 1, 1], [-1, -1, -1]]).tolist()
        ['high', 'low']
    """

    _given: tuple[Settings, int | None]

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
        X, y = self._validated(X, y, is_first=True, fewest_examples=2)
        labels = np.unique(y)
        if len(labels) < 2:
            raise InputError("y has 1 class. Give examples of at least two.")
        model, train = self._untrained(X, y, labels, choose_settings)
        self._keep(model.fit(train), labels)
        return self

    def partial_fit(self, X: Any, y: Any, classes: Any = None) -> Self:
        """Go on learning from one more batch, of any size. Any call may bring new classes, which get new cells.

        If `fit` was not called before, the first batch decides the kind of encoding, which grows as later ones need.
        The estimator keeps up to 100 examples of each class in `model_.store` and replays them, so from now on a pickle
        of it holds some of your data. The setting `continual.stored_per_class` changes that number. A parameter that
        has changed since the last call takes effect, or is refused if it needs another network.

        Args:
            X: Examples as for `fit`, in the same form at each call.
            y: The label of each example.
            classes: Labels that get their cells now, though their examples may come later. It is never needed.

        Returns:
            This estimator.

        Example:
            >>> X = np.random.default_rng(0).normal(size=(90, 2)) + np.repeat([[0, 9], [9, 0], [0, 0]], 30, axis=0)
            >>> y = np.repeat(["up", "right", "centre"], 30)
            >>> model = SpikingClassifier().partial_fit(X[:60], y[:60]).partial_fit(X[60:], y[60:])
            >>> model.predict([[0, 9], [9, 0], [0, 0]]).tolist()
            ['up', 'right', 'centre']
        """
        is_first = not hasattr(self, "model_")
        X, y = self._validated(X, y, is_first, fewest_examples=1)
        known = [] if is_first else [self._labels]
        declared = [] if classes is None else [np.unique(column_or_1d(classes))]
        labels = _in_order_of_arrival([*known, np.unique(y), *declared])
        if is_first:
            require_error_gated(resolve_config(self._asked(seed=0)))
            model, batch = self._untrained(X, y, labels, partial(choose_for_first_batch, class_names=_names(labels)))
            given: Dataset | Examples = batch
        else:
            self._take_new_parameters()
            model, given = self.model_, _as_examples(X, _places(y, labels), self.model_.config)
        batch = model._make_room_for(given, _names(labels))
        self._keep(model, labels)
        model._learn_stage(batch)
        return self

    def remember(self, X: Any, y: Any) -> Self:
        """Keep some examples that were learned before, so that `partial_fit` can replay them. It does not train.

        An estimator that was pickled after `fit` holds no examples, and needs this before it goes on learning.

        Args:
            X: The training examples so far, or a part with all of their classes.
            y: The label of each example.

        Returns:
            This estimator.
        """
        check_is_fitted(self, "model_")
        X, y = self._validated(X, y, is_first=False, fewest_examples=1)
        if ((places := _places(y, self._labels)) < 0).any():
            raise InputError(f"The class {y[places.argmin()]} has not been learned. Give it to partial_fit.")
        self._take_new_parameters()
        self.model_.remember(_as_examples(X, places, self.model_.config))
        return self

    def _take_new_parameters(self) -> None:
        """Gives the model those that have changed since it last got them."""
        config, (before, state_before) = self.model_.config, self._given
        asked, state = self._parameters()
        if state != state_before:
            raise fixed("random_state")
        if asked == before:
            return
        values = flat_values(config)
        of_model = {key: values[key] for key in values if key.startswith("preparation.") or key in (SYNAPSES, STYLE)}
        usual = flat_values(resolve_config(of_model | asked))
        keys = [key for key in {**before, **asked} if before.get(key) != asked.get(key)]
        self.model_._change_config(validate(Config, values | {key: usual[key] for key in keys}), _PARAMETERS)
        self._given = asked, state

    def _parameters(self) -> tuple[Settings, int | None]:
        """The settings that are asked for, and the seed unless that is drawn."""
        seed = int(self.random_state) if isinstance(self.random_state, Integral) else None
        return copy.deepcopy(self._asked(seed=0)), seed

    def _validated(self, X: Any, y: Any, is_first: bool, fewest_examples: int) -> tuple[Any, np.ndarray]:
        X, y = _without_tensors(X), _without_tensors(y)
        if _is_ragged(X) or (not is_first and self.model_.config.preparation.timed.source):
            check_consistent_length(X, y := column_or_1d(y))
        else:
            allowed = {"allow_nd": True, "ensure_min_samples": fewest_examples, "ensure_all_finite": "allow-nan"}
            X, y = validate_data(self, X, y, reset=is_first, **allowed)
        with warnings.catch_warnings():
            if fewest_examples == 1:  # in a small batch, few labels repeat
                warnings.filterwarnings("ignore", "The number of unique classes")
            check_classification_targets(y)
        return X, y

    def _asked(self, seed: int) -> Settings:
        named: dict[str, Any] = {"synapses": self.synapses, TRIALS: self.trials}
        named |= {"turnover": self.turnover, "seed": seed, "dataset": "own", "rule": self.rule or "error-gated"}
        given = {key: value for key, value in named.items() if value is not None}
        return with_stage_limit(full_keys(given | dict(self.settings or {})))

    def _untrained(
        self, X: Any, y: np.ndarray, labels: np.ndarray, choose: Callable[..., tuple[Settings, Dataset]]
    ) -> tuple[Classifier, Dataset]:
        """A classifier with settings that suit the examples, and those as it takes them."""
        state = self.random_state
        asked = self._asked(int(state) if isinstance(state, Integral) else check_random_state(state).randint(2**31 - 1))
        examples = _as_examples(X, _places(y, labels), resolve_config(asked))
        settings, train = choose(examples, asked)
        config = resolve_config(settings)
        refuse_unused_settings([config], full_keys(self.settings or {}))
        warn([*warnings_among(train.notes), *loss_warnings(config.preparation.timed, examples)], stacklevel=4)
        return Classifier(config), train

    def _keep(self, model: Classifier, labels: np.ndarray) -> None:
        self.model_, self._labels, self.classes_ = model, labels, np.sort(labels)
        self._given = self._parameters()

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
        check_is_fitted(self, "model_")
        config, X = self.model_.config, _without_tensors(X)
        if config.preparation.timed.source is None:  # series may be of any length
            X = validate_data(self, X, allow_nd=True, reset=False, ensure_all_finite="allow-nan")
        prepared, notes = prepare_noting(config.preparation, from_arrays(X, None, "X", reading_for(config)))
        warn(warnings_among(notes))
        scores = self.model_.class_scores(prepared)[:, self._labels.argsort()]
        return np.asarray(softmax(scores / config.error_gated.softmax_spikes, axis=1))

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
