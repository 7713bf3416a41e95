"""What a run needs of those before it. Their data is read again only for what their files do not hold."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from ...classifier.classifier import Classifier
from ...classifier.continual.files import read_examples_file
from ...config import Config
from ...config.preparation import EDITION
from ...data.dataset import Dataset
from ...data.encoders.new_data import encode_alike, resized
from ...data.encoders.origin import origin_of
from ...data.loading import describe_dataset
from ...data.readers.examples import Examples
from ...support.errors import InputError
from ...support.settings.keys import changed
from .. import run_folder
from .copies import chance_in_any, of_built_in
from .kept_test import kept_after
from .parts import Part, read_run_part, stages_of, store_and_experience


class EarlierRuns:
    """A finished run, and those that it went on from.

    Args:
        source: The run's folder.
        model: Its model.
        data_dir: Where their data may have been moved.
    """

    def __init__(self, source: Path, model: Classifier, data_dir: str | Path | None) -> None:
        self.source, self.model, self._data_dir = source, model, data_dir
        self.folders = [*run_folder.earlier_runs(source), source]
        self._why_unread = ""

    @cached_property
    def parts(self) -> list[Part]:
        """The data of each, or of none if some cannot be read."""
        try:
            return [read_run_part(folder, self.model.class_names, self._data_dir) for folder in self.folders]
        except InputError as error:
            self._why_unread = str(error)
            return []

    def found_configs(self) -> list[Config | None]:
        """For each run whose data has been found through --data-dir, the config that says where it is now."""
        configs: list[Config | None] = [part.config for part in self.parts] if self._data_dir else []
        return configs or [None] * len(self.folders)

    def fill_store(self, config: Config, say: Callable[[str], None]) -> None:
        """Gives the model the store that the runs would have left, if the next one needs it and it has none."""
        model, size = self.model, config.continual._store_size
        if not size or (model.store and set(model._learned_classes()) <= set(model.store._present_classes())):
            return
        if self.parts:
            model._fill_store(*store_and_experience(list(stages_of(self.parts)), size))
            say(f"The run {self.source.resolve().name} had no store, so one was filled from its training data.")
        elif not model.store:
            raise InputError(
                f"{self.source} holds no examples to replay, and the network would forget without them. Its training "
                f"data could not be read: {self._why_unread} Restore that data, name its folder with --data-dir, or "
                "add --set continual.stored_per_class=0 to let it forget."
            )

    def with_what_they_saw(self, config: Config) -> Config:
        """An earlier release noted neither the range of its data, nor how often rows are equal by chance."""
        preparation = self.model.config.preparation
        is_noted = preparation.edition == EDITION or not (preparation.features or preparation.timed.levels)
        if is_noted or not self.parts:
            return config
        first = self.parts[0].config.preparation
        noted = {"value_ranges": first.value_ranges, "timed.value_ranges": first.timed.value_ranges}
        return changed(
            config,
            {f"preparation.{key}": value for key, value in noted.items()}
            | {"preparation.idle_columns": preparation.idle_columns or first.idle_columns}
            | {"preparation.equal_by_chance": chance_in_any(part.chance for part in self.parts)},
        )

    def fingerprints(self) -> np.ndarray:
        """Of all their training examples, as far as those are known."""
        file = self.source / run_folder.FINGERPRINTS
        noted = np.fromfile(file, "<u8") if file.is_file() else np.empty(0, np.uint64)
        if self.model.config.data.dataset == "own" or len(noted):
            return noted
        return np.concatenate([noted, *(of_built_in(part.train) for part in self.parts)])

    def training_examples(self) -> list[Examples]:
        """As they were read, or none if that is no longer possible."""
        origins = (origin_of(part.train.examples) for part in self.parts)
        return [source.examples for origin in origins if origin for source, _ in origin.pieces()]

    def kept_test(self, config: Config) -> Dataset | None:
        """Their test examples, with the classes and the encoding of the next run's config."""
        file, before = self.source / run_folder.KEPT_TEST, self.model.config.preparation
        kept = read_examples_file(file) if file.exists() else None
        has_grown = bool(before.encoding) and not encode_alike(before, config.preparation)
        is_of_earlier_release = kept is not None and kept.groups is None  # and may hold copies of training examples
        if (kept is None or has_grown or is_of_earlier_release) and self.parts:
            kept = kept_after(self.parts, config)
        shape, class_names = describe_dataset(config)
        return kept and resized(kept, shape)._numbered_as(class_names)
