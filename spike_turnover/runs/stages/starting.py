"""Starting a run from a finished one: its settings, its data, and the model that goes on."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...classifier.classifier import Classifier
from ...classifier.continual.experience import Experience
from ...classifier.continual.files import read_examples_file
from ...classifier.continual.store import forgetting_warning
from ...classifier.tuning import curve_trials
from ...config import Config
from ...config.keys import changed
from ...config.preparation import Summary
from ...data.account import Account
from ...data.dataset import Dataset
from ...data.encoders.new_data import with_new_data
from ...data.encoders.preparation import prepare_labelled
from ...data.loading import describe_dataset, load_dataset, own_sets
from ...data.own_data import Split, digest, read_own_examples
from ...data.readers.examples import WARNING, listed
from ...support.errors import InputError
from .. import run_folder
from ..execution import Execution
from ..scoring import open_run
from .kept_test import earlier_examples, run_sets, sample_of_test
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
    split: Split | None
    account: Account
    before: Classifier
    """The model as the earlier run left it."""


def start_from(source: Path, asked: Mapping[str, Any], execution: Execution) -> Start:
    """Reads the finished run and the new data, and writes nothing."""
    before = open_run(source, execution)
    config = config_after(before.config, before.class_names, asked)
    if config.data.dataset == "own":
        if not before.config.preparation.encoding:  # these summaries are alike
            config = changed(config, {"preparation.summary": before._image_summary})
        split = read_own_examples(config)
        config, train, own_test, account = _own_data(config, split, source)
    else:
        split, (config, train, own_test, account) = None, _built_in_data(config, before)

    said: list[str] = []
    kept_test = _filled(before, source, config, asked.get("data.data_dir"), said.append)
    model = _going_on(before, config)
    earlier_test = kept_test and earlier_examples(kept_test._numbered_as(model.class_names), train, said.append)
    if not (test := own_test or earlier_test):
        raise InputError(
            f"{config.data.path} has too few examples to hold any out, and {source} kept no test examples. "
            "Add --test-dataset PATH."
        )
    stage = model._begin_stage(train)
    if config.curve.every_trials and "curve.every_trials" not in asked:
        model.config = changed(model.config, {"curve.every_trials": curve_trials(stage.trials)})
    said += _about_the_stage(before, model, train, stage.trials)
    warnings = [line.removeprefix(WARNING) for line in said if line.startswith(WARNING)]
    notes = [line for line in said if not line.startswith(WARNING)]
    account = replace(account, notes=account.notes + notes, warnings=account.warnings + warnings)
    return Start(source, model, train, test, earlier_test, split, account, before)


def _own_data(config: Config, split: Split, source: Path) -> tuple[Config, Dataset, Dataset | None, Account]:
    names = split.train.class_names(known=config.preparation.class_names)
    preparation, train = with_new_data(
        config.preparation, split.train, names, has_new_classes=names != config.preparation.class_names
    )
    config = changed(config, {"preparation": preparation, "preparation.training_sha256": digest(train)})
    test = prepare_labelled(preparation, split.test)
    present = tuple(name for name in names if name in {*train._present_classes(), *test._present_classes()})
    account = Account.of(split, changed(preparation, {"class_names": present}), config.data, (train, test))
    if (source / run_folder.FINGERPRINTS).is_file():
        account = account.after(np.fromfile(source / run_folder.FINGERPRINTS, "<u8"))
    train, test = own_sets(config, train, test)
    return config, train, test if split.has_test else None, account


def _built_in_data(config: Config, before: Classifier) -> tuple[Config, Dataset, Dataset, Account]:
    shape, names = describe_dataset(changed(config, {"preparation.class_names": ()}))
    if shape != before.image_shape:
        given, taken = ("{}×{}".format(*each) for each in (shape, before.image_shape))
        raise InputError(
            f"The images of {config.data.dataset} are {given}, and the network learned from {taken}. "
            "Give data of that size, or start a new run."
        )
    config = changed(config, {"preparation.class_names": tuple(dict.fromkeys((*before.class_names, *names)))})
    return config, *load_dataset(config), Account([], [], [], np.empty(0, np.uint64))


def _filled(
    before: Classifier, source: Path, config: Config, data_dir: Any, say: Callable[[str], None]
) -> Dataset | None:
    """Gives the model a store from the run's data if it has none. Returns the test examples that the run kept."""
    file = source / run_folder.KEPT_TEST
    kept_test = read_examples_file(file) if file.exists() else None
    if not config.continual.stored_per_class or before.store:
        return kept_test
    try:
        # For own data, --data-dir can only mean the earlier run's data.
        moved = {"data.data_dir": data_dir} if data_dir else {}
        train, test = run_sets(source, run_folder.read_run_config(source, moved, needs_data=True))
    except InputError as error:
        say(f"{source} has no store, and its training data could not be read to fill one. {error}")
        return kept_test
    before.config = changed(before.config, {"continual": config.continual})
    experience, before._experience = before._experience, Experience()
    before._end_stage(train, int(before.learner.trials))
    if experience.stages:
        before._experience = experience
    say(f"{source} had no store, so one was filled from its training data.")
    return kept_test or sample_of_test(None, test, config)


def _going_on(before: Classifier, config: Config) -> Classifier:
    """A model with the state of `before`, the settings of `config`, and cells for all of its classes."""
    names = config.preparation.class_names
    model = Classifier(
        config, before.image_shape, before.class_names, engine=before._engine_name, threads=before._threads
    )
    model.to(before.network.device).load_state_dict(before.state_dict())
    model.store = before.store
    model._experience = before._experience_so_far()
    model._image_summary = Summary() if config.preparation.encoding else before._image_summary
    if names != before.class_names:
        model._set_classes(names, kept_classes=len(before.class_names))
    return model


def _about_the_stage(before: Classifier, model: Classifier, train: Dataset, trials: int) -> list[str]:
    store, lines = model._store_to_replay(), []
    if new_classes := model.class_names[len(before.class_names) :]:
        lines.append(f"These classes are new, and get cells of their own: {listed(new_classes)}.")
    replayed = f", among which {len(store):,} stored examples are replayed" if store else ""
    lines.append(f"It goes on for {trials:,} trials with {len(train):,} new examples{replayed}.")
    if warning := forgetting_warning(before.class_names, train, store):
        lines.append(WARNING + warning)
    return lines
