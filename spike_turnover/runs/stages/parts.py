"""The data of a series of runs, read again: its stages, the store that they leave, and its test examples."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...classifier.continual.experience import Experience, split_into_stages
from ...classifier.continual.store import store_after
from ...config import Config
from ...config.preparation import EDITION
from ...data.dataset import Dataset
from ...data.encoders.new_data import as_prepared_by, resized, with_examples, with_first_ranges
from ...data.loading import load_dataset, own_sets
from ...data.own_data import prepare_own_data, read_own_examples
from ...support.errors import InputError
from ...support.settings.keys import changed
from .. import run_folder
from .copies import are_copies, chance_in_any, chance_in_built_in, chance_in_table, marked, without


class Part(NamedTuple):
    """One run of a series. Its sets have that run's encoding, and the classes of the last."""

    config: Config
    train: Dataset
    test: Dataset | None
    chance: float = 0
    """That another example equals one of `train` by chance."""

    @classmethod
    def of(
        cls, config: Config, train: Dataset, test: Dataset | None, class_names: Sequence[str], chance: float = 0
    ) -> "Part":
        """It leaves the recordings out, as baselines get the same spikes that the network stores."""

        def bare(data: Dataset) -> Dataset:
            return marked(data)._numbered_as(class_names)

        return cls(config, bare(train), test and bare(test), chance)


class PastStage(NamedTuple):
    config: Config
    new: Dataset
    trials: int


def read_part(config: Config, class_names: Sequence[str]) -> Part:
    if config.data.dataset != "own":
        train, test = load_dataset(config)
        return Part.of(config, train, test, class_names, chance_in_built_in(train, config))
    split = read_own_examples(config)
    train, test = own_sets(config, *prepare_own_data(config, split))
    if config.preparation.edition < EDITION and not config.data.is_new_data:
        config = changed(config, {"preparation": with_first_ranges(config.preparation, split.train, config.data)})
    chance = chance_in_table(split.train, config.preparation)
    return Part.of(config, train, test if split.has_test else None, class_names, chance)


def read_run_part(folder: Path, class_names: Sequence[str], data_dir: str | Path | None) -> Part:
    """--data-dir is used only for data that is not found without it, as each run's may lie elsewhere."""
    if data_dir:
        with suppress(InputError):
            return read_run_part(folder, class_names, None)
    moved = {"data.data_dir": data_dir} if data_dir else {}
    return read_part(run_folder.read_run_config(folder, moved, needs_data=True), class_names)


def in_encoding_of(config: Config, data: Dataset) -> Dataset:
    return with_examples(data, as_prepared_by(config.preparation, data.examples))


def untrained_tests(parts: Sequence[Part], config: Config) -> list[Dataset | None]:
    """Each run's test examples in the config's encoding, without those that any of the runs was trained on."""
    tests = [part.test and in_encoding_of(config, part.test) for part in parts]
    for part in parts:
        train = in_encoding_of(config, part.train)
        compared = changed(config, {"preparation.equal_by_chance": part.chance})
        tests = [test and without(test, are_copies(test, train, compared)) for test in tests]
    return tests


def with_chance_of(parts: Sequence[Part], config: Config) -> Config:
    return changed(config, {"preparation.equal_by_chance": chance_in_any(part.chance for part in parts)})


def stages_of(parts: Sequence[Part]) -> Iterator[PastStage]:
    experience = Experience()
    for config, train, *_ in parts:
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
            yield PastStage(config, new, trials)


def store_and_experience(stages: Sequence[PastStage], size_if_none: int) -> tuple[Dataset | None, Experience]:
    """What the network had after these stages. One that kept no store is taken to have kept `size_if_none` a class."""
    store, experience = None, Experience()
    for config, new, trials in stages:
        sized = changed(config, {"continual.stored_per_class": config.continual._store_size or size_if_none})
        store = store_after(store and resized(store, new.image_shape), new, experience, sized)
        experience = experience.after(new, trials)
    return store, experience
