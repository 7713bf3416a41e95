"""Starting a run from a finished one: its settings, its data, and the model that goes on."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...classifier.classifier import Classifier
from ...classifier.continual.store import forgetting_warning
from ...classifier.tuning import curve_trials
from ...config import Config
from ...config.preparation import Summary
from ...data.account import Account, warnings_among
from ...data.dataset import Dataset
from ...data.encoders.new_data import encode_alike, with_new_data
from ...data.encoders.preparation import prepare_labelled
from ...data.loading import describe_dataset, load_dataset, own_sets
from ...data.own_data import Split, digest, read_own_examples
from ...data.readers.examples import WARNING, Examples, listed
from ...data.splits.fair import fair_split
from ...support.errors import InputError
from ...support.settings.keys import changed
from .. import run_folder
from ..execution import Execution
from ..scoring import open_run
from .copies import are_copies, chance_in_any, chance_in_built_in, chance_in_table, marked, of_built_in, without
from .earlier import EarlierRuns
from .kept_test import keeps_examples, sample_of_test, untrained_built_in
from .settings import config_after


class Start(NamedTuple):
    """All that a run needs of the one that it goes on from. That one is not read again."""

    source: Path
    model: Classifier
    """With its stage begun, and no trial of it done."""
    train: Dataset
    test: Dataset
    earlier_test: Dataset | None
    """Test examples of the earlier runs, on which forgetting is measured."""
    unlabelled: tuple[Examples, ...]
    account: Account
    before: Classifier
    """The model as the earlier run left it."""
    found_configs: list[Config | None]
    """For each earlier run whose data has moved, the config that says where to."""


def start_from(source: Path, asked: Mapping[str, Any], execution: Execution) -> Start:
    """Reads the finished run and the new data, and writes nothing."""
    before, data_dir, said = open_run(source, execution), asked.get("data.data_dir"), list[str]()
    earlier = EarlierRuns(source, before, data_dir)
    # A built-in set may have moved with the run.
    paths = run_folder.read_run_config(source, needs_data=before.config.data.dataset != "own" and not data_dir).data
    config = config_after(changed(before.config, {"data": paths}), before.class_names, asked)
    config, learned_before = earlier.with_what_they_saw(config), earlier.fingerprints()
    if config.data.dataset == "own":
        if not before.config.preparation.encoding:  # these summaries are alike
            config = changed(config, {"preparation.summary": before._image_summary})
        split = _fair_split_of_new_data(config, earlier)
        config, train, own_test, account = _own_data(changed(config, split.settings), split, learned_before)
        unlabelled = split.unlabelled
    else:
        config, train, own_test, account = _built_in_data(config, before, learned_before)
        unlabelled = ()

    earlier.fill_store(config, said.append)
    model = _going_on(before, config)
    earlier_test = _earlier_test(earlier, config, train, said.append)
    if not own_test:
        earlier_test = sample_of_test(earlier_test, None, config)
    if not (test := own_test or earlier_test):
        remedy = "" if keeps_examples(config) else ", or leave continual.stored_per_class at its default"
        raise InputError(
            f"{config.data.path} has too few examples to hold any out, and no test examples of {source} are kept. "
            f"Add --test-dataset PATH{remedy}."
        )
    stage = model._begin_stage(train)
    if config.curve.every_trials and "curve.every_trials" not in asked:
        model._set_config(changed(model.config, {"curve.every_trials": curve_trials(stage.trials)}))
    said += _about_the_stage(before, model, train, stage.trials)
    notes = [line for line in said if not line.startswith(WARNING)]
    account = replace(account, notes=account.notes + notes, warnings=account.warnings + warnings_among(said))
    return Start(source, model, train, test, earlier_test, unlabelled, account, before, earlier.found_configs())


def _fair_split_of_new_data(config: Config, earlier: EarlierRuns) -> Split:
    """The checks see the data through an encoding that has grown, or all values beyond the old range would be alike."""
    split = read_own_examples(config)
    names = split.train.class_names(known=config.preparation.class_names)
    grown, _ = with_new_data(config.preparation, split.train, names, has_new_classes=False, data=config.data)
    return fair_split(
        split, changed(config, {"preparation": grown}), earlier.fingerprints(), earlier.training_examples()
    )


def _own_data(
    config: Config, split: Split, learned_before: np.ndarray
) -> tuple[Config, Dataset, Dataset | None, Account]:
    """`learned_before` has the fingerprints of the earlier runs' training examples."""
    names = split.train.class_names(known=config.preparation.class_names)
    has_new_classes = names != config.preparation.class_names
    preparation, train = with_new_data(config.preparation, split.train, names, has_new_classes, config.data)
    chance = chance_in_any([preparation.equal_by_chance, chance_in_table(split.train, preparation)])
    preparation = changed(preparation, {"training_sha256": digest(train), "equal_by_chance": chance})
    config = changed(config, {"preparation": preparation})
    test = prepare_labelled(preparation, split.test)
    present = tuple(name for name in names if name in {*train._present_classes(), *test._present_classes()})
    account = Account.of(split, changed(preparation, {"class_names": present}), config.data, (train, test))
    account = account.after(learned_before)
    train, test = own_sets(config, train, test)
    return config, train, test if split.has_test else None, account


def _built_in_data(
    config: Config, before: Classifier, learned_before: np.ndarray
) -> tuple[Config, Dataset, Dataset, Account]:
    shape, names = describe_dataset(changed(config, {"preparation.class_names": ()}))
    if shape != before.image_shape:
        given, taken = ("{}×{}".format(*each) for each in (shape, before.image_shape))
        raise InputError(
            f"The images of {config.data.dataset} are {given}, and the network learned from {taken}. "
            "Give data of that size, or start a new run."
        )
    config = changed(config, {"preparation.class_names": tuple(dict.fromkeys((*before.class_names, *names)))})
    train, offered = load_dataset(config)
    config = changed(config, {"preparation.equal_by_chance": chance_in_built_in(train, config)})
    learned = np.union1d(learned_before, of_built_in(train))
    test = untrained_built_in(offered, learned, config)
    copies = len(offered) - len(test)
    notes = [f"{copies:,} test images have been trained on, and so are not scored."] if copies else []
    return config, train, test, Account([], notes, [], learned)


def _earlier_test(earlier: EarlierRuns, config: Config, train: Dataset, say: Callable[[str], None]) -> Dataset | None:
    """Of the earlier runs' test examples, those that are not about to be trained on."""
    if not keeps_examples(config) or not (kept := earlier.kept_test(config)):
        return None
    is_trained = are_copies(kept, marked(train), config)
    if is_trained.any():
        say(f"{is_trained.sum():,} earlier test examples are in the new training data, and so are no longer scored.")
    return without(kept, is_trained)


def _going_on(before: Classifier, config: Config) -> Classifier:
    """A model with the state of `before`, and the settings, the inputs and the classes of `config`."""
    preparation, names = config.preparation, config.preparation.class_names
    if before.config.preparation.encoding:  # which may have grown since
        config = changed(config, {"preparation": before.config.preparation})
    model = Classifier(
        config, before.image_shape, before.class_names, engine=before._engine_name, threads=before._threads
    )
    model.to(before.network.device).load_state_dict(before.state_dict())
    model.store = before.store
    model._experience = before._experience_so_far()
    model._image_summary = Summary() if preparation.encoding else before._image_summary
    model._set_preparation(preparation)
    if names != before.class_names:
        model._set_classes(names, kept_classes=len(before.class_names))
    return model


def _about_the_stage(before: Classifier, model: Classifier, train: Dataset, trials: int) -> list[str]:
    store, lines = model._store_to_replay(), []
    if new_classes := model.class_names[len(before.class_names) :]:
        lines.append(f"These classes are new, and get cells of their own: {listed(new_classes)}.")
    if before.config.preparation.encoding and not encode_alike(before.config.preparation, model.config.preparation):
        old, new = (math.prod(each.image_shape) for each in (before, model))
        lines.append(f"The new data has values that the encoding lacked, so it grows from {old:,} to {new:,} inputs.")
    replayed = f", among which {len(store):,} stored examples are replayed" if store else ""
    lines.append(f"It goes on for {trials:,} trials with {len(train):,} new examples{replayed}.")
    if warning := forgetting_warning(before.class_names, train, store):
        lines.append(WARNING + warning)
    return lines
