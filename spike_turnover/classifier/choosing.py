"""Choosing the preparation and the settings for a user's own data, from the training examples alone."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..config import Config, load_config
from ..config.keys import flatten
from ..config.loading import full_keys
from ..config.preparation import PreparationConfig
from ..data.encoding import MAX_INTENSITY
from ..data.images import ImageSet
from ..data.own_data import digest, hold_out, read_own_examples
from ..data.preparation import candidate_preparations, prepare_images, prepare_labelled
from ..data.readers.example_files import read_examples
from ..data.readers.examples import Examples, from_arrays, stratified_split
from ..support.errors import InputError
from ..support.seeding import generator
from .classifier import Classifier

_SYNAPSES_PER_CLASS = (500, 2000)
_SYNAPSES_IN_ALL = 40_000
_SHOWINGS_PER_EXAMPLE = 60
_TRIALS = (10_000, 500_000)
_TRIAL_RUN_EXAMPLES = 2000
_TRIAL_RUN_TRIALS = 15_000
# A pixel fires if it has at least this share of the usual intensity of a stroke.
_STROKE_SHARE = 0.6


def own_data(
    data: Any,
    labels: Any = None,
    *,
    test: Any = None,
    test_labels: Any = None,
    settings: Mapping[str, Any] | None = None,
) -> tuple[Config, ImageSet, ImageSet]:
    """Settings, training images and test images for your own data.

    `data` and `test` are each a path, an array of images or of feature rows, a DataFrame, or a torch Dataset.
    Without `test`, a stratified share of `data` is held out. `settings` replace what would be chosen.
    """
    asked = full_keys(settings or {}) | {"data.dataset": "own"}
    if isinstance(data, str | os.PathLike) and (test is None or isinstance(test, str | os.PathLike)):
        asked |= full_keys({"data.path": data, "data.test_path": test})
        train, held_out = read_own_examples(load_config(None, asked).data)
    else:
        options = load_config(None, asked).data
        train = as_examples(data, labels, options.label_column)
        train, held_out = (
            hold_out(train, options) if test is None else (train, as_examples(test, test_labels, options.label_column))
        )
    config = load_config(None, choose_settings(train, asked))
    return config, prepare_labelled(config.preparation, train), prepare_labelled(config.preparation, held_out)


def prepare(config: Config, data: Any) -> np.ndarray:
    """New examples as images for `Classifier.predict`, prepared as the training data of `own_data` was."""
    return prepare_images(config.preparation, as_examples(data, None, config.data.label_column))


def as_examples(data: Any, labels: Any, label_column: str | None = None) -> Examples:
    return read_examples(Path(data), label_column) if isinstance(data, str | os.PathLike) else from_arrays(data, labels)


def choose_settings(train: Examples, asked: Mapping[str, Any]) -> dict[str, Any]:
    """What was `asked` for, on top of what suits the data. Where encodings compete, short trial runs decide."""
    candidates = candidate_preparations(train)
    if wanted := asked.get("preparation.encoding"):
        kinds = [each.encoding for each in candidates]
        if wanted not in kinds:
            raise InputError(f"The encoding '{wanted}' does not suit {train.origin}. Choose from: {kinds}.")
        candidates = [candidates[kinds.index(wanted)]]
    best = max(candidates, key=lambda each: _trial_accuracy(each, train, asked)) if candidates[1:] else candidates[0]
    settings, images = _settings_for(best, train, asked)
    return settings | {"preparation.training_sha256": digest(images)}


def _settings_for(
    candidate: PreparationConfig, train: Examples, asked: Mapping[str, Any]
) -> tuple[dict[str, Any], ImageSet]:
    fitted = {"rule": "error-gated"} | flatten({"preparation": candidate.model_dump(mode="json")})
    fitted |= {key: value for key, value in asked.items() if value is not None or not key.startswith("preparation.")}
    config = load_config(None, fitted)
    images, classes = prepare_labelled(config.preparation, train), len(candidate.class_names)
    if config.rule != "error-gated":
        return fitted, images
    per_class = np.clip(min(len(train) * 15, _SYNAPSES_IN_ALL) // classes, *_SYNAPSES_PER_CLASS)
    strokes = images.images[images.images > MAX_INTENSITY // 10]
    firing_intensity = _STROKE_SHARE * (strokes.mean() if len(strokes) else MAX_INTENSITY)
    # Half a spike rounds up to one.
    rate_hz = 0.5 * 1000 / config.input.stimulus_ms * MAX_INTENSITY / firing_intensity
    chosen: dict[str, Any] = {
        "network.plastic_synapses": int(per_class) * classes,
        "input.max_rate_hz": min(round(rate_hz), 500),
        "stopping.max_trials": int(np.clip(round(len(train) * _SHOWINGS_PER_EXAMPLE, -3), *_TRIALS)),
    }
    chosen["curve.every_trials"] = round(chosen["stopping.max_trials"] / 20 + 500, -3)
    if candidate.encoding == "quantiles":  # neighbouring columns are unrelated
        chosen |= {"network.receptive_field_pixels": None, "error_gated.regrow_within_pixels": None}
    elif candidate.encoding == "ink":
        chosen["input.shift_pixels"] = 1
    else:  # the outer planes matter as much as the inner ones
        chosen["network.receptive_field_border"] = 0
    return chosen | fitted, images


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
