"""Comparing a run that learned in stages with baselines that get the same stages, and with itself."""

from collections.abc import Sequence
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from ...baselines.staged.task import Course, Stage, StagedTask
from ...classifier.classifier import Classifier
from ...classifier.continual.experience import Experience
from ...classifier.continual.replay import Replay
from ...classifier.continual.store import store_after, store_bytes
from ...classifier.kinds import kind_of
from ...config import Config
from ...data.dataset import Dataset
from ...data.encoders.new_data import resized
from ...support.errors import InputError
from ...support.seeding import generator
from ...support.settings.keys import changed
from .. import run_folder
from .kept_test import with_other_examples
from .parts import Part as Part
from .parts import (
    PastStage,
    in_encoding_of,
    read_part,
    read_run_part,
    stages_of,
    store_and_experience,
    untrained_tests,
    with_chance_of,
)

_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.2, 3000
_UNWATCHED = {"curve.every_trials": 0}


def parts_of_run(folder: Path, config: Config, class_names: Sequence[str], data_dir: str | None) -> list[Part]:
    """Reads the data of every run that led to this one, and then its own."""
    parts = []
    for earlier in run_folder.earlier_runs(folder):
        try:
            parts.append(read_run_part(earlier, class_names, data_dir))
        except InputError as error:
            raise InputError(
                f"Baselines need the data of every stage, and cannot read that of run {earlier.name}. {error}"
            ) from None
    return [*parts, read_part(config, class_names)]


def joint_test_set(parts: list[Part]) -> Dataset:
    """The test examples of all runs, without any that one of them was trained on. A single run's stay as they are."""
    config = with_chance_of(parts, parts[-1].config)
    tests = untrained_tests(parts, config) if len(parts) > 1 else [parts[0].test]
    if not (left := [test for test in reversed(tests) if test]):
        raise InputError(
            "Every test example of these runs has been trained on, so no model can be scored. Go on from the earlier "
            "run again, with --test-dataset PATH."
        )
    return in_encoding_of(config, reduce(partial(with_other_examples, config=config), left))


def _course(stages: list[PastStage]) -> Course:
    """The store is chosen as the network chose it, and so has the same examples. All get the last stage's inputs."""

    def lesson(config: Config, new: Dataset, store: Dataset | None, number: int, trials: int, replays: bool) -> Any:
        return Replay(config, new, store if replays else None, trials, number).shown

    last_config, shape = stages[-1].config, stages[-1].new.image_shape
    store, experience, course = None, Experience(), []
    for number, (config, new, trials) in enumerate(stages):
        if not config.continual._store_size:
            store = None
        elif store is None:
            store, _ = store_and_experience(stages[:number], config.continual._store_size)
        shown = in_encoding_of(last_config, new)
        course.append(Stage(shown, trials, partial(lesson, config, shown, store and resized(store, shape), number)))
        store = store_after(store and resized(store, new.image_shape), new, experience, config)
        experience = experience.after(new, trials)
    whole = reduce(Dataset.joined, (stage.new for stage in course))
    at_once = Stage(whole, sum(stage.trials for stage in course), partial(lesson, last_config, whole, None, 0))
    replaying = kind_of(changed(last_config, {"stopping.max_trials": 2**62})).for_replay()

    def varied(examples: Any, first_trial: int) -> Any:
        return replaying.varied(examples, shape, first_trial)

    return Course(course, at_once, store, store_bytes(store), varied)


def staged_task(model: Classifier, parts: list[Part], network_bytes: int) -> StagedTask:
    config, stages = model.config, list(stages_of(parts))
    share = min(_HELD_OUT_SHARE, _MOST_HELD_OUT / sum(len(new) for _, new, _ in stages))
    rng, rehearsed, held = generator(config.seed, "staged search"), [], []
    for stage_config, new, trials in stages:
        shuffled = (rng.permutation(np.flatnonzero(new.labels == label)) for label in np.unique(new.labels))
        is_held = np.isin(np.arange(len(new)), np.concatenate([rows[: int(share * len(rows))] for rows in shuffled]))
        rehearsed.append(PastStage(stage_config, new.subset(~is_held), trials))
        held += [in_encoding_of(config, new.subset(is_held))] if is_held.any() else []
    held_out = reduce(Dataset.joined, held) if held else None
    synapses, still_input = config.network.plastic_synapses, None if config.is_timed else config.input
    return StagedTask(_course(stages), _course(rehearsed), held_out, config.seed, synapses, network_bytes, still_input)


def without_store(model: Classifier, parts: list[Part], threads: int | None) -> Classifier:
    """The spiking network after the same stages, with nothing replayed."""
    config, train, *_ = parts[0]
    names, changes = train._present_classes(), _UNWATCHED | {"continual.stored_per_class": 0}
    other = Classifier(changed(config, changes), train.image_shape, names, threads=threads)
    other.fit(train._numbered_as(names))
    for config, train, *_ in parts[1:]:
        other._set_config(changed(other.config, {"continual": config.continual} | changes))
        if other.config.preparation.encoding:
            other._set_preparation(config.preparation)
        other._learn_stage(train)
    return other


def all_at_once(model: Classifier, parts: list[Part], threads: int | None) -> Classifier:
    """The spiking network after one training on the data of all stages, with at least as many trials."""
    trials = max(model.config.stopping.max_trials, int(model.learner.trials))
    changes = _UNWATCHED | {"continual.stored_per_class": 0, "continual.stages": 1, "stopping.max_trials": trials}
    other = Classifier(changed(model.config, changes), model.image_shape, model.class_names, threads=threads)
    return other.fit(reduce(Dataset.joined, (in_encoding_of(model.config, part.train) for part in parts)))
