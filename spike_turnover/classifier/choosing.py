"""Choosing the preparation and the settings for a user's own data, from the training examples alone."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..config import Config, load_config
from ..config.keys import flatten
from ..config.loading import full_keys, with_found_trial_table
from ..config.preparation import PreparationConfig
from ..config.unused import without_effect
from ..data.account import Account
from ..data.checks.summary import summarised
from ..data.dataset import Dataset
from ..data.encoders.new_data import reading_for_new_data, refuse_unused_changes
from ..data.encoders.preparation import candidate_preparations, prepare_labelled, prepare_noting, reading_for
from ..data.encoding import MAX_INTENSITY
from ..data.groups import with_groups
from ..data.own_data import Split, digest, prepare_own_data, read_own_examples, split_of
from ..data.readers.arrays import from_arrays
from ..data.readers.example_files import like_training, read_examples
from ..data.readers.examples import WARNING, Examples, Reading, stratified_split
from ..support.seeding import generator
from .classifier import Classifier
from .tuning import Tuned, best_way, curve_trials, scored, with_length

_SYNAPSES_PER_CLASS = (500, 2000)
_SYNAPSES_IN_ALL = 40_000
_SYNAPSES_FOR_TIME, _DELAY_SHARE, _MOST_DELAY_STEPS = 20_000, 0.4, 32
_SHOWINGS_PER_EXAMPLE = 60
_TRIALS = (10_000, 500_000)
_TRIAL_RUN_EXAMPLES = 2000
_TRIAL_RUN_TRIALS = 15_000
# A pixel fires if it has at least this share of the usual intensity of a stroke.
_STROKE_SHARE = 0.6


class Fitted(NamedTuple):
    """Own data, read and prepared once."""

    settings: dict[str, Any]
    config: Config
    train: Dataset
    test: Dataset
    account: Account
    unlabelled: tuple[Examples, ...]


def own_data(
    data: Any,
    labels: Any = None,
    *,
    test: Any = None,
    test_labels: Any = None,
    groups: Any = None,
    settings: Mapping[str, Any] | None = None,
) -> tuple[Config, Dataset, Dataset]:
    """Settings, training images and test images for your own data.

    `data` and `test` are each a path, an array of images, feature rows, series or spikes, a DataFrame, a torch or Tonic
    Dataset, a DataLoader, or a list of Neo spike trains for each trial. Without `test`, a share of each class is held
    out, or whole `groups`: one for each example, or the name of their column. `settings` replace what would be chosen.
    What is left out, assumed or suspect is given as a warning.
    """
    asked = {"rule": "error-gated"} | full_keys(settings or {}) | {"data.dataset": "own"}
    asked = with_found_trial_table(asked)
    if groups is not None:
        asked["data.group_by"] = groups if isinstance(groups, str | int) else "groups"
        groups = None if isinstance(groups, str | int) else groups
    if isinstance(data, str | os.PathLike) and isinstance(labels, str):
        asked["data.label_column"] = labels
    if isinstance(data, str | os.PathLike) and groups is None and (test is None or isinstance(test, str | os.PathLike)):
        asked |= full_keys({"data.path": Path(data).resolve(), "data.test_path": test and Path(test).resolve()})
        split = read_own_examples(load_config(None, asked))
    else:
        config = load_config(None, asked)
        reading = replace(reading_for(config), group_by=config.data.group_by if groups is None else None)
        train = as_examples(data, labels, reading)
        if groups is not None:
            train = with_groups(train, groups)
        given = None if test is None else as_examples(test, test_labels, like_training(reading, train), "The test data")
        if given:
            given.required_labels()
        split = split_of(train, given, config.data)
    fitted = fit_to(split, asked)
    unused = [] if asked.get("preparation.class_names") else without_effect(fitted.config, full_keys(settings or {}))
    warn([*fitted.account.notes, *fitted.account.warnings, *unused])
    return fitted.config, fitted.train, fitted.test


def prepare(config: Config, data: Any, *, settings: Mapping[str, Any] | None = None) -> Any:
    """New examples for `Classifier.predict`, prepared as the training data of `own_data` was.

    `config` is the one that `own_data` gave, and `data` is in any form that it takes. `settings` say how this data is
    to be read where that differs, as in {"data.time_unit": "ms"}. It warns of data that is unlike the training data.
    """
    changes = full_keys(settings or {})
    examples = as_examples(data, None, replace(reading_for_new_data(config, changes), keeps_all=True))
    refuse_unused_changes(examples, changes)
    images, notes = prepare_noting(config.preparation, examples)
    warn(notes)
    return images


def warn(lines: list[str]) -> None:
    """As one warning, at the line that called our caller."""
    if lines:
        warnings.warn("\n".join(line.removeprefix(WARNING) for line in lines), stacklevel=3)


def as_examples(data: Any, labels: Any, reading: Reading, origin: str = "The data") -> Examples:
    is_path = isinstance(data, str | os.PathLike)
    return read_examples(Path(data), reading) if is_path else from_arrays(data, labels, origin, reading)


def fit_to(split: Split, asked: Mapping[str, Any]) -> Fitted:
    settings, train = (
        (dict(asked), None) if asked.get("preparation.class_names") else choose_settings(split.train, asked)
    )
    config = load_config(None, settings)
    train, test = prepare_own_data(config, split, train)
    account = Account.of(split, config.preparation, config.data, (train, test))
    return Fitted(settings, config, train, test, account, split.unlabelled)


def choose_settings(train: Examples, asked: Mapping[str, Any]) -> tuple[dict[str, Any], Dataset]:
    """What was `asked` for, on top of what suits the data. Where encodings compete, short trial runs decide."""
    asked = {key: value for key, value in asked.items() if value is not None or not key.startswith("preparation.")}
    config = load_config(None, {"rule": "error-gated"} | asked)
    candidates = candidate_preparations(train, config)
    if config.is_graded:
        settings, images = _settings_for(candidates[0], train, asked)
        way = scored(settings, images) if candidates[1:] else Tuned(settings)
        for candidate in candidates[1:]:
            if not way.is_flawless(images):
                settings, other_images = _settings_for(candidate, train, asked)
                if (other := scored(settings, other_images)).beats(way, images):
                    way, images = other, other_images
        settings = with_length(best_way(way, images, asked), images)
    else:
        best = max(candidates, key=lambda x: _trial_accuracy(x, train, asked)) if candidates[1:] else candidates[0]
        settings, images = _settings_for(best, train, asked)
    summary = summarised(load_config(None, settings).preparation, train, images.images)
    fitted = flatten({"preparation.summary": summary.model_dump(mode="json")})
    return settings | fitted | {"preparation.training_sha256": digest(images)}, images


def _settings_for(
    candidate: PreparationConfig, train: Examples, asked: Mapping[str, Any]
) -> tuple[dict[str, Any], Dataset]:
    fitted = {"rule": "error-gated"} | flatten({"preparation": candidate.model_dump(mode="json")}) | dict(asked)
    config = load_config(None, fitted)
    images, classes = prepare_labelled(config.preparation, train), len(candidate.class_names)
    if config.rule != "error-gated":
        return fitted, images
    per_class = np.clip(min(len(train) * 15, _SYNAPSES_IN_ALL) // classes, *_SYNAPSES_PER_CLASS)
    chosen: dict[str, Any] = {"network.plastic_synapses": int(per_class) * classes}
    if config.is_timed:
        chosen = _for_time(config)
    if candidate.encoding in ("brightness", "colour"):  # the outer planes matter as much as the inner ones
        chosen["network.receptive_field_border"] = 0
    return chosen | ({} if config.is_graded else _for_one_volley(config, images)) | fitted, images


def _for_time(config: Config) -> dict[str, Any]:
    timed, classes = config.preparation.timed, len(config.preparation.class_names)
    per_class = int(np.clip(_SYNAPSES_FOR_TIME // classes, *_SYNAPSES_PER_CLASS))
    delay_steps = min(round(_DELAY_SHARE * timed.steps), _MOST_DELAY_STEPS)
    return {"network.plastic_synapses": per_class * classes, "time.delay_steps": delay_steps}


def _for_one_volley(config: Config, images: Dataset) -> dict[str, Any]:
    strokes = images.images[images.images > MAX_INTENSITY // 10]
    firing_intensity = _STROKE_SHARE * (strokes.mean() if len(strokes) else MAX_INTENSITY)
    # Half a spike rounds up to one.
    rate_hz = 0.5 * 1000 / config.input.stimulus_ms * MAX_INTENSITY / firing_intensity
    chosen: dict[str, Any] = {
        "input.max_rate_hz": min(round(rate_hz), 500),
        "stopping.max_trials": int(np.clip(round(len(images) * _SHOWINGS_PER_EXAMPLE, -3), *_TRIALS)),
    }
    chosen["curve.every_trials"] = curve_trials(chosen["stopping.max_trials"])
    if config.preparation.features:  # neighbouring columns are unrelated
        chosen |= {"network.receptive_field_pixels": None, "error_gated.regrow_within_pixels": None}
    elif config.preparation.encoding == "ink":
        chosen["input.shift_pixels"] = 1
    return chosen


def _trial_accuracy(candidate: PreparationConfig, train: Examples, asked: Mapping[str, Any]) -> float:
    rng, labels = generator(0, "choosing"), train.required_labels()
    if len(train) > _TRIAL_RUN_EXAMPLES:
        train = train.subset(stratified_split(labels, 1 - _TRIAL_RUN_EXAMPLES / len(train), rng)[0])
    if len(train) == len(candidate.class_names):
        return 0
    kept, held = stratified_split(train.required_labels(), 0.25, rng)
    settings, images = _settings_for(candidate, train, asked)
    trials = min(load_config(None, settings).stopping.max_trials, _TRIAL_RUN_TRIALS)
    model = Classifier(load_config(None, settings | {"stopping.max_trials": trials}))
    return model.fit(images.subset(kept)).evaluate(images.subset(held)).accuracy
