"""Comparing a run that learned in stages with baselines that get the same stages, and with itself."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...baselines.staged.task import Course, Stage, StagedTask
from ...classifier.classifier import Classifier
from ...classifier.continual.experience import Experience, split_into_stages
from ...classifier.continual.replay import Replay
from ...classifier.continual.store import store_after, store_bytes
from ...classifier.kinds import kind_of
from ...config import Config
from ...config.keys import changed
from ...data.dataset import Dataset
from ...data.loading import load_dataset, own_sets
from ...data.own_data import prepare_own_data, read_own_examples
from ...support.errors import InputError
from ...support.seeding import generator
from .. import run_folder
from .kept_test import are_among, with_other_examples

_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.2, 3000
_UNWATCHED = {"curve.every_trials": 0}


class Part(NamedTuple):
    """One run of a series. Its sets have the classes of the last."""

    config: Config
    train: Dataset
    test: Dataset | None

    @classmethod
    def of(cls, config: Config, train: Dataset, test: Dataset | None, class_names: Sequence[str]) -> "Part":
        """It leaves the recordings out, as baselines get the same spikes that the network stores."""

        def bare(data: Dataset) -> Dataset:
            return Dataset(data.examples, data.labels, data.class_names)._numbered_as(class_names)

        return cls(config, bare(train), test and bare(test))


def parts_of_run(folder: Path, config: Config, class_names: Sequence[str], data_dir: str | None) -> list[Part]:
    """Reads the data of every run that led to this one, and then its own."""
    parts = []
    for earlier in run_folder.earlier_runs(folder):
        try:
            parts.append(_part(_earlier_config(earlier, data_dir), class_names))
        except InputError as error:
            raise InputError(
                f"Baselines need the data of every stage, and cannot read that of run {earlier.name}. {error}"
            ) from None
    return [*parts, _part(config, class_names)]


def _earlier_config(earlier: Path, data_dir: str | None) -> Config:
    """--data-dir is used only for data that is not found without it, as each run's may lie elsewhere."""
    config = run_folder.read_run_config(earlier, needs_data=True)
    if data_dir and not (config.data.dataset == "own" and Path(config.data.path or "").exists()):
        return run_folder.read_run_config(earlier, {"data.data_dir": data_dir}, needs_data=True)
    return config


def _part(config: Config, class_names: Sequence[str]) -> Part:
    split = read_own_examples(config) if config.data.dataset == "own" else None
    train, test = own_sets(config, *prepare_own_data(config, split)) if split else load_dataset(config)
    return Part.of(config, train, test if split is None or split.has_test else None, class_names)


def joint_test_set(parts: list[Part]) -> Dataset:
    """The test examples of all runs, without any that a later run was trained on."""
    test = reduce(with_other_examples, (part.test for part in reversed(parts) if part.test))
    for part in parts[1:]:
        if not (is_trained := are_among(test, part.train)).all():
            test = test.subset(~is_trained)
    return test


def _stages_of(parts: list[Part]) -> Iterator[tuple[Config, Dataset, int]]:
    """Each stage's config, new data and trials."""
    experience = Experience()
    for config, train, _ in parts:
        trials = config.stopping.max_trials
        if config.data.is_new_data:
            pieces = [(train, experience.next_stage(train, 0, config.continual).trials)]
        else:
            own_classes = train._numbered_as(train._present_classes())
            pieces = [
                (train.subset(rows), each)
                for rows, each in split_into_stages(own_classes, config.continual.stages, trials)
            ]
        for new, trials in pieces:
            experience = experience.after(new, trials)
            yield config, new, trials


def _course(stages: list[tuple[Config, Dataset, int]]) -> Course:
    """The store is chosen as the network chose it, and so has the same examples."""

    def lesson(config: Config, new: Dataset, store: Dataset | None, number: int, trials: int, replays: bool) -> Any:
        return Replay(config, new, store if replays else None, trials, number).shown

    store, experience, course = None, Experience(), []
    for config, new, trials in stages:
        store = store if config.continual.stored_per_class else None
        course.append(Stage(new, trials, partial(lesson, config, new, store, experience.stages)))
        store, experience = store_after(store, new, experience, config), experience.after(new, trials)
    whole = reduce(Dataset.joined, (stage.new for stage in course))
    at_once = Stage(whole, sum(stage.trials for stage in course), partial(lesson, config, whole, None, 0))
    replaying = kind_of(changed(config, {"stopping.max_trials": 2**62})).for_replay()

    def varied(examples: Any, first_trial: int) -> Any:
        return replaying.varied(examples, whole.image_shape, first_trial)

    return Course(course, at_once, store, store_bytes(store), varied)


def staged_task(model: Classifier, parts: list[Part], network_bytes: int) -> StagedTask:
    config, stages = model.config, list(_stages_of(parts))
    share = min(_HELD_OUT_SHARE, _MOST_HELD_OUT / sum(len(new) for _, new, _ in stages))
    rng, rehearsed, held = generator(config.seed, "staged search"), [], []
    for stage_config, new, trials in stages:
        shuffled = (rng.permutation(np.flatnonzero(new.labels == label)) for label in np.unique(new.labels))
        is_held = np.isin(np.arange(len(new)), np.concatenate([rows[: int(share * len(rows))] for rows in shuffled]))
        rehearsed.append((stage_config, new.subset(~is_held), trials))
        held += [new.subset(is_held)] if is_held.any() else []
    held_out = reduce(Dataset.joined, held) if held else None
    synapses, still_input = config.network.plastic_synapses, None if config.is_timed else config.input
    return StagedTask(_course(stages), _course(rehearsed), held_out, config.seed, synapses, network_bytes, still_input)


def without_store(model: Classifier, parts: list[Part], threads: int | None) -> Classifier:
    """The spiking network after the same stages, with nothing replayed."""
    config, train, _ = parts[0]
    names, changes = train._present_classes(), _UNWATCHED | {"continual.stored_per_class": 0}
    other = Classifier(changed(config, changes), model.image_shape, names, threads=threads).fit(
        train._numbered_as(names)
    )
    for config, train, _ in parts[1:]:
        other.config = changed(other.config, {"continual": config.continual} | changes)
        other.partial_fit(train)
    return other


def all_at_once(model: Classifier, parts: list[Part], threads: int | None) -> Classifier:
    """The spiking network after one training on the data of all stages, with at least as many trials."""
    trials = max(model.config.stopping.max_trials, int(model.learner.trials))
    changes = _UNWATCHED | {"continual.stored_per_class": 0, "continual.stages": 1, "stopping.max_trials": trials}
    other = Classifier(changed(model.config, changes), model.image_shape, model.class_names, threads=threads)
    return other.fit(reduce(Dataset.joined, (part.train for part in parts)))
