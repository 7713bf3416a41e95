"""Settings that short trial runs choose on held-out training examples. The test set plays no part."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..analysis.scores import brier_scores
from ..config import Config, load_config
from ..config.learning import TimeConfig
from ..data.dataset import Dataset
from ..data.encoding import spikes_by_intensity
from ..support.seeding import generator
from .classifier import Classifier

SHIFT, STYLE, TRIALS = "input.shift_pixels", "error_gated.style", "stopping.max_trials"
_NARROW_FIELDS = {"network.receptive_field_pixels": 3, "error_gated.regrow_within_pixels": 2.3}

_FOLDS = 4
# Once this many examples have been held out, another fold would add time but little certainty.
_ENOUGH_HELD_OUT, _MOST_HELD_OUT = 240, 2500
_COMPARED_ON_EXAMPLES = 3000
_SHOWINGS_TO_COMPARE, _TRIALS_TO_COMPARE = 10, (6000, 12_000)
_MOST_SHOWINGS, _FEWEST_TRIALS = 100, 10_000
# Work is trials times synapses. A small network gets more trials, within these bounds.
_MOST_WORK, _MOST_TRIALS = 1.3e10, (250_000, 800_000)
_LONGER_BY = 3
_WORK_TO_FIND_LENGTH = 1.3e9
# A trial's cost for its inputs, and that of a synapse and of each spike through it.
_OVERHEAD_SYNAPSES, _SPIKE_COST = 6000, 0.65
# For time: that of a synapse in each step, and of an input's spike. Trial runs there take a smaller network.
_STEP_COST, _EVENT_COST, _FEWEST_TIMED_TRIALS = 0.1, 12, 20_000
_SYNAPSES_TO_COMPARE, _SYNAPSES_OF_A_CLASS = 2000, 230
_TRIALS_TO_COMPARE_IN_TIME = 3000, 10_000
_CLEAR_LEAD, _CLEAR_LOSS = 0.03, 0.01
_TEMPERATURES = np.geomspace(0.01, 3, 24)

Splits = list[tuple[Dataset, Dataset]]


class Tuned(NamedTuple):
    settings: dict[str, Any]
    loss: float | None = None
    """In a short run, if there has been one."""

    def is_flawless(self, train: Dataset) -> bool:
        """Then nothing could beat it."""
        return bool(train.recordings) and self.loss is not None and self.loss <= _CLEAR_LOSS

    def beats(self, other: "Tuned", train: Dataset) -> bool:
        """Among the many choices for time, a small lead would mostly be chance."""
        ours, theirs = self.loss or 0, other.loss or 0
        return ours * (1 + _CLEAR_LEAD) + _CLEAR_LOSS < theirs if train.recordings else ours < theirs


def tuned(asked: Mapping[str, Any], train: Dataset) -> dict[str, Any]:
    """What was `asked` for, and the choices that it leaves open."""
    if not load_config(None, asked).is_graded:
        return dict(asked)
    return with_length(best_way(Tuned(dict(asked)), train, asked), train)


def scored(asked: Mapping[str, Any], train: Dataset) -> Tuned:
    trials = min(_shortest(train), asked.get(TRIALS, np.inf))
    short, config = {TRIALS: trials}, load_config(None, asked)
    if train.recordings:
        enough = max(_SYNAPSES_TO_COMPARE, _SYNAPSES_OF_A_CLASS * len(train.class_names))
        short["network.plastic_synapses"] = min(config.network.plastic_synapses, enough)
    return Tuned(dict(asked), _loss({**asked, **short}, _splits(train, _COMPARED_ON_EXAMPLES)))


def best_way(way: Tuned, train: Dataset, asked: Mapping[str, Any]) -> Tuned:
    """Each change to what was not `asked` for is tried once, and kept if it does better than the best so far."""
    for change in _changes(load_config(None, way.settings), len(train)):
        if not change.keys() & asked.keys():
            way = scored(way.settings, train) if way.loss is None else way
            if way.is_flawless(train):
                break
            other = scored(way.settings | change, train)
            way = other if other.beats(way, train) else way
    return way


def _changes_for_time(config: Config) -> Iterator[dict[str, Any]]:
    time, steps = config.time, config.preparation.timed.steps
    yield {"time.clock_inputs": 0 if time.clock_inputs else TimeConfig().clock_inputs}
    yield from ({"time.tau_steps": max(time.tau_steps * factor, 1)} for factor in (0.5, 2))
    yield from ({"time.delay_steps": min(round(time.delay_steps * factor), steps)} for factor in (0.3, 2))
    yield {STYLE: "noisy"}


def _changes(config: Config, examples: int) -> Iterator[dict[str, Any]]:
    if config.is_timed:
        yield from _changes_for_time(config)
        return
    if config.preparation.features:
        yield from ({STYLE: style} for style in ("noisy", "sparse"))
        return
    yield {SHIFT: int(not config.input.shift_pixels)}
    # These help only with few examples, so a run on part of a large set would overrate them.
    if examples <= _COMPARED_ON_EXAMPLES:
        yield from (_NARROW_FIELDS, {STYLE: "noisy"})


def with_length(way: Tuned, train: Dataset) -> dict[str, Any]:
    """Trains ever longer until that does not help. If it still helps when time runs out, takes the longest."""
    asked = way.settings
    if TRIALS in asked:
        return asked
    cost = _trial_cost(config := load_config(None, asked), train)
    affordable = np.clip(
        _MOST_WORK / cost, _FEWEST_TIMED_TRIALS if config.is_timed else _MOST_TRIALS[0], _MOST_TRIALS[1]
    )
    most = _round(np.clip(_MOST_SHOWINGS * len(train), _FEWEST_TRIALS, affordable))
    splits, trials, least, work = _splits(train, len(train)), _shortest(train), np.inf, 0.0
    if config.is_timed:  # varied examples keep a long training from fitting their noise
        splits, most = [], min(most, _LONGER_BY * trials) if way.is_flawless(train) else most
    elif (
        len(train) <= _COMPARED_ON_EXAMPLES and not train.recordings and way.loss is not None
    ):  # the shortest has been run on these splits
        trials, least = trials * _LONGER_BY, way.loss
    elif (1 + _LONGER_BY) * trials * len(splits) * cost > _WORK_TO_FIND_LENGTH:  # one length alone tells nothing
        splits = []
    while splits and trials * 2 <= most and (work := work + trials * len(splits) * cost) <= _WORK_TO_FIND_LENGTH:
        if (loss := _loss(asked | {TRIALS: trials}, splits)) >= least:
            most = trials // _LONGER_BY
            break
        trials, least = trials * _LONGER_BY, loss
    return {"curve.every_trials": curve_trials(most), **asked, TRIALS: most}


def curve_trials(trials: int) -> int:
    """Between the twenty points of a learning curve."""
    return _round(trials / 20 + 500)


def _trial_cost(config: Config, train: Dataset) -> float:
    """In synapses. It is counted and not timed, so that every machine makes the same choices."""
    if config.is_timed:
        events = _EVENT_COST * len(train.images.step) / len(train)
        return _OVERHEAD_SYNAPSES + events + config.network.plastic_synapses * config.trial_steps * _STEP_COST
    some = train.images[:: len(train) // _COMPARED_ON_EXAMPLES + 1]
    spikes = float(spikes_by_intensity(config.input, config.network.step_ms)[some].mean())
    return _OVERHEAD_SYNAPSES * config.inputs_per_pixel + config.network.plastic_synapses * (1 + spikes) * _SPIKE_COST


def _shortest(train: Dataset) -> int:
    trials = np.clip(
        _SHOWINGS_TO_COMPARE * len(train), *(_TRIALS_TO_COMPARE_IN_TIME if train.recordings else _TRIALS_TO_COMPARE)
    )
    return _round(min(trials, _MOST_SHOWINGS * len(train) + 500))


def _round(trials: float) -> int:
    return int(round(trials, -3))


def _splits(train: Dataset, most_examples: int) -> Splits:
    """Pairs to train and to score on, each with every class. There are none if a class has only one example."""
    order = generator(0, "tuning").permutation(len(train))
    order = order[np.argsort(train.labels[order], kind="stable")]
    counts = np.bincount(train.labels, minlength=len(train.class_names))
    if counts.min() < 2:
        return []
    labels = train.labels[order]
    rank = np.arange(len(order)) - (np.cumsum(counts) - counts)[labels]
    used = rank < np.maximum(counts * most_examples / len(train), 2)[labels]
    folds, splits = max(_FOLDS, int(used.sum()) // _MOST_HELD_OUT), Splits()
    helds = [used & (rank % folds == fold) for fold in range(folds)]
    if train.groups is not None:
        group = np.unique(train.groups, return_inverse=True)[1][order]
        apart = (used & (group % folds == fold) for fold in range(folds))
        helds = [each for each in apart if each.any() and len(set(labels[used & ~each])) == len(counts)] or helds
    for held in helds:
        if held.any() and sum(len(each) for _, each in splits) < _ENOUGH_HELD_OUT:
            splits.append((train.subset(order[used & ~held]), train.subset(order[held])))
    return splits


def _loss(settings: Mapping[str, Any], splits: Splits) -> float:
    """The Brier score at the temperature that suits the scores best."""
    if not splits:
        return np.inf
    config, scores = load_config(None, {**settings, "curve.every_trials": 0}), []
    for train, held in splits:
        model = Classifier(config, train.image_shape, train.class_names, engine="cpu", threads=1)
        scores.append(model.fit(train).class_scores(held.images))
    leads = np.concatenate(scores)
    leads = (leads - leads.max(axis=1, keepdims=True)) / (leads.std(axis=1).mean() or 1)
    labels = np.concatenate([held.labels for _, held in splits])
    odds = (np.exp(leads / temperature) for temperature in _TEMPERATURES)
    return min(float(brier_scores(each / each.sum(axis=1, keepdims=True), labels).mean()) for each in odds)
