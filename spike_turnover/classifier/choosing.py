"""Choosing the preparation and the settings for a user's own data, from the training examples alone."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..config import Config, resolve_config
from ..config.data import MAX_RATE_HZ
from ..config.loading import full_keys, with_found_trial_table
from ..config.preparation import PreparationConfig
from ..config.unused import refuse_unused_settings
from ..data.account import TEST_SET_IS, Account
from ..data.checks.summary import summarised
from ..data.dataset import Dataset
from ..data.encoders.new_data import reading_for_new_data, refuse_unused_changes
from ..data.encoders.preparation import candidate_preparations, prepare_labelled, prepare_noting, reading_for
from ..data.encoding import MAX_INTENSITY
from ..data.own_data import digest, prepare_own_data, read_own_examples
from ..data.readers.arrays import from_arrays
from ..data.readers.example_files import like_training, read_examples
from ..data.readers.examples import Examples, Reading, stratified_split
from ..data.splits.fair import fair_split
from ..data.splits.groups import with_groups
from ..data.splits.split import Split, split_of
from ..support.seeding import generator
from ..support.settings.keys import flatten
from .classifier import Classifier
from .intake import warn
from .kinds import kind_of
from .kinds.base import MOST_SYNAPSES, SYNAPSES, Settings, shared_among
from .tuning import FOR_A_TRIAL_RUN, TRIALS, Candidate, TrialRuns, best_way, curve_trials, with_length

_OUR_RULE = {"rule": "error-gated"}
# Trial runs on a smaller first batch would choose by chance, and the choice would last.
_FEWEST_TO_TUNE_ON = 100
# A preparation stays for all classes that are learned later. So where the classes so far say little about it, the
# plainest is kept unless another has a clear lead. These are Brier scores.
_EASY_LOSS, _CLEAR_LEAD = 0.05, 0.01
# The other constants are for the recipes that are not graded, and so are not tuned.
_SHOWINGS_PER_EXAMPLE = 60
_FEWEST_TRIALS, _MOST_TRIALS = 10_000, 500_000
_TRIAL_RUN_EXAMPLES, _TRIAL_RUN_TRIALS, _TRIAL_RUN_HELD_SHARE = 2000, 15_000, 0.25
# A pixel fires if it has at least this share of the usual intensity of a stroke.
_STROKE_SHARE = 0.6


class Fitted(NamedTuple):
    """Own data, read and prepared once."""

    settings: Settings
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
    """Read your own data, prepare it for a network, and choose settings that suit it.

    The choice is made by short trial runs on the training examples alone. What is left out, assumed or suspect is given
    as a warning.

    Args:
        data: The path of a file or a folder; an array of images, rows of features, series or spikes; a DataFrame; a
            torch or Tonic Dataset; a DataLoader; or a list of Neo spike trains for each trial.
        labels: The class of each example, if `data` does not hold it. For a table, the name of the label's column.
        test: The test set, in any of the forms of `data`. Without it, a share of each class is held out, in
            such a way that copies, one patient's examples and neighbours in time stay on one side.
        test_labels: The class of each example of `test`, if that does not hold it.
        groups: Each example's speaker, animal or session, or the name of their column. Whole groups are held out.
        settings: Values by their dotted keys, as for `load_config`. They replace what would be chosen.

    Returns:
        The config to build a `Classifier` from, the training set and the test set.

    Example:
        >>> rows = np.random.default_rng(0).normal(size=(50, 3))
        >>> labels = np.where(rows.sum(axis=1) > 0, "high", "low")
        >>> config, train, test = own_data(rows, labels, settings={"stopping.max_trials": 200})
        >>> train.class_names, len(train), len(test)
        (('high', 'low'), 40, 10)
    """
    given = full_keys(settings or {})
    asked = with_found_trial_table(_OUR_RULE | given | {"data.dataset": "own"})
    if isinstance(groups, str | int):  # the readers will find them under that name
        asked["data.group_by"], groups = groups, None
    elif groups is not None:
        asked["data.group_by"] = "groups"
    if _is_path(data) and isinstance(labels, str):
        asked["data.label_column"] = labels

    refuse_unused_settings([resolve_config(asked)], given)  # before the long wait, as far as that can be told
    is_all_in_files = _is_path(data) and groups is None and (test is None or _is_path(test))
    if is_all_in_files:  # then the config can name the data, and so read it again
        asked |= full_keys({"data.path": Path(data).resolve(), "data.test_path": test and Path(test).resolve()})
        split = read_own_examples(resolve_config(asked))
    else:
        split = _split_of_objects(resolve_config(asked), data, labels, test, test_labels, groups)

    fitted = fit_to(split, asked)
    refuse_unused_settings([fitted.config], given)
    test_is = fitted.config.data.test_is
    decided = [f"{TEST_SET_IS}{test_is}."] if test_is else []
    warn([*decided, *fitted.account.notes, *fitted.account.warnings])
    return fitted.config, fitted.train, fitted.test


def prepare(config: Config, data: Any, *, settings: Mapping[str, Any] | None = None) -> Any:
    """Prepare new examples as the training data was prepared. It warns of data that is unlike the training data.

    Args:
        config: The config that `own_data` gave, or that of a model which was trained on your own data.
        data: The examples, in any form that `own_data` takes. Labels are not needed.
        settings: How this data is to be read, where that differs from the training data, as in
            `{"data.time_unit": "ms"}`.

    Returns:
        What `Classifier.predict` takes. That is uint8 intensities shaped [examples, height, width] or, if the network
        takes its examples step by step, `Events`.

    Example:
        >>> rows = np.random.default_rng(0).normal(size=(50, 3))
        >>> config, train, _ = own_data(rows, rows.sum(axis=1) > 0, settings={"stopping.max_trials": 200})
        >>> Classifier(config).fit(train).predict(prepare(config, np.array([[1, 1, 1], [-1, -1, -1]])))
        array([1, 0])
    """
    changes = full_keys(settings or {})
    examples = as_examples(data, None, replace(reading_for_new_data(config, changes), keeps_all=True))
    refuse_unused_changes(examples, changes)
    prepared, notes = prepare_noting(config.preparation, examples)
    warn(notes)
    return prepared


def as_examples(data: Any, labels: Any, reading: Reading, origin: str = "The data") -> Examples:
    return read_examples(Path(data), reading) if _is_path(data) else from_arrays(data, labels, origin, reading)


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _are_fitted(settings: Mapping[str, Any]) -> bool:
    """Whether these settings were chosen for the data before, as those of a stored run were."""
    return bool(settings.get("preparation.class_names"))


def _split_of_objects(config: Config, data: Any, labels: Any, test: Any, test_labels: Any, groups: Any) -> Split:
    """The training and test examples, where the data, the test set or the groups are objects in memory."""
    reading = replace(reading_for(config), group_by=config.data.group_by if groups is None else None)
    train = as_examples(data, labels, reading)
    if groups is not None:
        train = with_groups(train, groups)
    given = None if test is None else as_examples(test, test_labels, like_training(reading, train), "The test data")
    if given:
        given.required_labels()  # refuses a test set without them
    return split_of(train, given, config.data)


def fit_to(split: Split, asked: Mapping[str, Any]) -> Fitted:
    """Chooses a fair split and the settings, unless that has been done, and prepares both sets."""
    split = fair_split(split, resolve_config(_OUR_RULE | dict(asked)))
    settings, prepared = {**asked, **split.settings}, None
    if not _are_fitted(asked):
        settings, prepared = choose_settings(split.train, settings)
    config = resolve_config(settings)
    train, test = prepare_own_data(config, split, prepared)
    account = Account.of(split, config.preparation, config.data, (train, test))
    return Fitted(settings, config, train, test, account, split.unlabelled)


def choose_for_first_batch(
    batch: Examples, asked: Mapping[str, Any], class_names: Sequence[str]
) -> tuple[Settings, Dataset]:
    """`choose_settings`, for the start of data whose size is not known. The batch has the first of the classes."""
    present = class_names[: max(len(np.unique(batch.required_labels())), 2)]
    synapses = asked.get(SYNAPSES, shared_among(len(class_names), MOST_SYNAPSES))
    of_all = {"preparation.class_names": list(class_names), SYNAPSES: synapses}
    # Naming a length spares the search for one. A stage has its own.
    of_present: Settings = {SYNAPSES: max(synapses * len(present) // len(class_names), 1)}
    of_present[TRIALS] = asked.get(TRIALS, _MOST_TRIALS)
    if batch.columns:  # one that is constant so far may vary later
        of_present["data.keep_columns"] = [name for name, each in batch.columns.items() if (each == each[0]).all()]
    settings, prepared = choose_settings(batch, {**asked, **of_present}, present)
    return settings | of_all | dict(asked), prepared


def choose_settings(
    train: Examples, asked: Mapping[str, Any], first_classes: Sequence[str] = ()
) -> tuple[Settings, Dataset]:
    """The settings `asked` for, on top of those that suit the data, and the training set as they prepare it.

    `first_classes` names those of a first batch, after which more data will come.
    """
    # A preparation setting of None means "choose it".
    named = {key: value for key, value in asked.items() if value is not None or not key.startswith("preparation.")}
    config = resolve_config(_OUR_RULE | named)
    preparations = candidate_preparations(train, config, first_classes)
    if first_classes and len(train) < _FEWEST_TO_TUNE_ON:
        settings, prepared = _first_settings(preparations[0], train, named)
    elif config.is_graded:
        settings, prepared = _choose_by_tuning(preparations, train, named, is_first_batch=bool(first_classes))
    else:
        settings, prepared = _choose_by_accuracy(preparations, train, named)

    # The summary serves to notice data that is unlike the training data, and the digest a change to the files.
    summary = summarised(resolve_config(settings).preparation, train, prepared.examples)
    settings = settings | flatten({"preparation.summary": summary.model_dump(mode="json")})
    return settings | {"preparation.training_sha256": digest(prepared)}, prepared


def _choose_by_tuning(
    preparations: list[PreparationConfig], train: Examples, asked: Settings, is_first_batch: bool
) -> tuple[Settings, Dataset]:
    """Finds the best preparation, and then tunes the other settings for it."""

    def candidate(preparation: PreparationConfig) -> Candidate:
        settings, prepared = _first_settings(preparation, train, asked)
        return Candidate(settings, TrialRuns(prepared))

    best = candidate(preparations[0])
    for preparation in preparations[1:]:
        best = best.scored()
        if best.is_flawless:  # before the data is prepared in yet another way
            break
        is_lead_needed = is_first_batch or (best.loss or 0) < _EASY_LOSS
        best = best.against(candidate(preparation), _CLEAR_LEAD * is_lead_needed)
    return with_length(best_way(best, asked)), best.runs.train


def _choose_by_accuracy(
    preparations: list[PreparationConfig], train: Examples, asked: Settings
) -> tuple[Settings, Dataset]:
    """Finds the preparation that does best in one trial run. Nothing else is tuned."""
    best = preparations[0]
    if len(preparations) > 1:
        best = max(preparations, key=lambda preparation: _trial_accuracy(preparation, train, asked))
    return _first_settings(best, train, asked)


def _first_settings(preparation: PreparationConfig, train: Examples, asked: Settings) -> tuple[Settings, Dataset]:
    """The settings that go with a preparation before any trial run, and the training set as they prepare it."""
    fixed = _OUR_RULE | flatten({"preparation": preparation.model_dump(mode="json")}) | asked
    config = resolve_config(fixed)
    prepared = prepare_labelled(config.preparation, train)
    if config.rule != "error-gated":
        return fixed, prepared
    suited = kind_of(config).first_settings(len(train))
    if not config.is_graded:
        suited |= _for_one_volley(config, prepared)
    return suited | fixed, prepared


def _for_one_volley(config: Config, train: Dataset) -> Settings:
    """Settings under which the pixels of a stroke fire once, and the background stays silent."""
    strokes = train.examples[train.examples > MAX_INTENSITY // 10]
    firing_intensity = _STROKE_SHARE * (strokes.mean() if len(strokes) else MAX_INTENSITY)
    # Half a spike rounds up to one.
    rate_hz = 0.5 * 1000 / config.input.stimulus_ms * MAX_INTENSITY / firing_intensity
    trials = int(np.clip(round(len(train) * _SHOWINGS_PER_EXAMPLE, -3), _FEWEST_TRIALS, _MOST_TRIALS))
    settings: Settings = {
        "input.max_rate_hz": min(round(rate_hz), MAX_RATE_HZ),
        TRIALS: trials,
        "curve.every_trials": curve_trials(trials),
    }
    if config.preparation.features:  # neighbouring columns are unrelated
        settings |= {"network.receptive_field_pixels": None, "error_gated.regrow_within_pixels": None}
    elif config.preparation.encoding == "ink":
        settings["input.shift_pixels"] = 1
    return settings


def _trial_accuracy(preparation: PreparationConfig, train: Examples, asked: Settings) -> float:
    """The accuracy on held-out training examples after a short training on the others."""
    rng = generator(0, "choosing")
    if len(train) > _TRIAL_RUN_EXAMPLES:
        some, _ = stratified_split(train.required_labels(), 1 - _TRIAL_RUN_EXAMPLES / len(train), rng)
        train = train.subset(some)
    if len(train) == len(preparation.class_names):  # no class can spare an example
        return 0
    kept, held = stratified_split(train.required_labels(), _TRIAL_RUN_HELD_SHARE, rng)
    settings, prepared = _first_settings(preparation, train, asked)
    trials = min(resolve_config(settings).stopping.max_trials, _TRIAL_RUN_TRIALS)
    model = Classifier(resolve_config(settings | FOR_A_TRIAL_RUN | {TRIALS: trials}))
    return model.fit(prepared.subset(kept)).evaluate(prepared.subset(held)).accuracy
