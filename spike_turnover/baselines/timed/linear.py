"""Logistic regression on time bins, and MiniRocket: fixed features under a linear classifier."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import RidgeClassifierCV
from sklearn.preprocessing import StandardScaler

from ...data.encoders.spikes import telling_window_s
from ...support.memory import require_memory
from ..logistic import all_probabilities, regression
from ..task import Fitted, Task
from ..tuning import choose, sklearn_seed
from .signals import SignalReader, Signals, SignalSet

BINS, MOST_FEATURES = (1, 2, 4, 8, 16, 32, 64), 5000
INVERSE_PENALTIES = (0.03, 0.001, 0.003, 0.01, 0.1, 0.3, 1.0, 10.0)
RIDGE_PENALTIES = np.logspace(-3, 5, 17)
_MINIROCKET_TAPS, _MINIROCKET_FIT_EXAMPLES, _MINIROCKET_FEATURES = 9, 1000, 10_000


class Binning(NamedTuple):
    bins: int
    own_length: bool
    """The bins divide each example's own length, and not the longest."""
    roots: bool
    """The root of a count has nearly the same spread at any rate."""
    standardised: bool
    part: tuple[float, float] = (0, 1)
    """Of the length, that the bins cover."""

    def features(self, signals: Signals) -> np.ndarray:
        found = []
        for part in signals.parts():
            lengths = part.lengths[:, None] if self.own_length else np.full((len(part), 1), part.steps)
            edges, step = lengths * np.linspace(*self.part, self.bins + 1), np.arange(part.steps)[:, None]
            overlap = np.minimum(step + 1, edges[:, None, 1:]) - np.maximum(step, edges[:, None, :-1])
            shares = overlap.clip(0) * self.bins / lengths[..., None]
            found.append((part.dense() @ shares.astype(np.float32)).reshape(len(part), -1))
        return np.sqrt(np.concatenate(found)) if self.roots else np.concatenate(found)


def _fitted(binning: Binning, inverse_penalty: float, train: SignalSet) -> tuple[Any, Any]:
    """The regression, and the function that gives its input."""
    features = binning.features(train.examples)
    scaler = StandardScaler(with_std=binning.standardised).fit(features)
    scale = 1 if binning.standardised else float(features.std()) or 1
    model = regression(scaler.transform(features) / scale, train.labels, inverse_penalty)
    return model, lambda signals: scaler.transform(binning.features(signals)) / scale


def fit_logistic(task: Task) -> Fitted:
    assert task.timed
    reader = SignalReader(task.timed, task.train)
    train, signals, spikes = reader.train, reader.train.examples, task.timed.source == "spikes"

    def probabilities(candidate: tuple[Binning, float], fit: SignalSet, held: Signals) -> np.ndarray:
        model, features = _fitted(*candidate, fit)
        return all_probabilities(model, features(held), len(fit.class_names))

    def best(binnings: list[Binning], penalties: tuple[float, ...]) -> Any:
        return choose([(each, c) for each in binnings for c in penalties], probabilities, train, task.seed)

    counts = {min(each, signals.steps) for each in BINS if each == 1 or each * signals.channels <= MOST_FEATURES}
    lengths = (False, True)[: 1 + bool(np.ptp(signals.lengths))]
    binnings = [Binning(bins, own, spikes, True) for bins in sorted(counts) for own in lengths]
    if task.timed.units and task.timed.window_s and task.train.recordings:  # as the network may
        telling_s = telling_window_s(task.timed, task.train.recordings, train.labels)
        span_s = reader.steps * (reader.timed.step_ms or 1) / 1000
        first, last = (round((each_s - task.timed.window_s[0]) / span_s, 3) for each_s in telling_s)
        binnings += [each._replace(part=(first, last)) for each in binnings[:3]]
    (binning, _), _ = best(binnings, (INVERSE_PENALTIES[0], 1.0))
    scalings = [binning._replace(roots=roots, standardised=each) for roots in {False, spikes} for each in (True, False)]
    (binning, inverse_penalty), search = best(scalings, INVERSE_PENALTIES)
    model, features = _fitted(binning, inverse_penalty, train)
    return Fitted(
        lambda recordings: model.predict(features(reader(recordings))),
        model.coef_.size + model.intercept_.size,
        {**binning._asdict(), "part": "{:g}-{:g}".format(*binning.part), "C": inverse_penalty, **search},
    )


def fit_minirocket(task: Task) -> Fitted:
    """Dempster, Schmidt & Webb (2021), from aeon, with the ridge penalty chosen by leaving one out."""
    from aeon.transformations.collection.convolution_based import MiniRocket

    assert task.timed
    reader = SignalReader(task.timed, task.train, whole=True)
    require_memory(len(task.train) * _MINIROCKET_FEATURES * 32, "MiniRocket", "Leave it out with --models.")

    def series(signals: Signals) -> np.ndarray:
        return np.pad(signals.dense(), ((0, 0), (0, 0), (0, max(_MINIROCKET_TAPS - signals.steps, 0))))

    def features(signals: Signals) -> np.ndarray:
        return np.concatenate([rocket.transform(series(part)) for part in signals.parts()])

    rocket = MiniRocket(_MINIROCKET_FEATURES, random_state=sklearn_seed(task.seed, "minirocket") // 2)
    rocket.fit(series(reader.train.examples[:_MINIROCKET_FIT_EXAMPLES]))
    scaler = StandardScaler()
    ridge = RidgeClassifierCV(RIDGE_PENALTIES).fit(
        scaler.fit_transform(features(reader.train.examples)), task.train.labels
    )
    return Fitted(
        lambda recordings: ridge.predict(scaler.transform(features(reader(recordings)))),
        ridge.coef_.size + np.size(ridge.intercept_),
        {"ridge_penalty": float(f"{ridge.alpha_:.3g}")},
        _MINIROCKET_TAPS * reader.steps * int(rocket.parameters[0].sum()) + ridge.coef_.size,
        sum(np.asarray(each).nbytes for each in rocket.parameters),
    )
