"""A classifier's parts and settings, and what it answers when it is shown examples."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from torch import nn

from ..analysis.cost import Cost, cost_of
from ..config import Config
from ..config.preparation import Summary
from ..config.unused import refuse_unused_settings
from ..data.checks.summary import unlike_training_images
from ..data.dataset import Dataset
from ..data.encoders.new_data import with_examples
from ..data.events import Events
from ..data.loading import describe_dataset
from ..engines import Engine, make_engine
from ..learning.readout import ActiveCellReadout, Readout, Timing, class_spikes, decide, most_spikes
from ..network.spikes.schedule import Schedule
from ..support.errors import InputError
from ..support.subclasses import is_users
from . import intake
from .circuit import PYRAMIDAL
from .connections import connection_table, models_of
from .continual.settings import changed_keys, update_learner
from .continual.store import store_bytes
from .evaluation import Evaluation, activity_status
from .kinds import kind_of

_PARTS_OF_THE_LEARNER = ("rule", "turnover", "stopping", "recorder", "turnover_in_waits")
# Bounds the memory that a batch takes, whatever the number of examples.
_VALUES_AT_ONCE = 2**22

# So that test trials get other noise than any in training.
_FIRST_TEST_TRIAL = 2**48


def _readout_for(config: Config) -> Readout:
    return most_spikes if config.readout.by == "spikes" else ActiveCellReadout(config.readout)


class Predictor(nn.Module):
    """All of a `Classifier` but its training."""

    config: Config

    def __init__(
        self,
        config: Config,
        image_shape: Sequence[int] | None,
        class_names: Sequence[str] | None,
        engine: str,
        threads: int | None,
    ) -> None:
        super().__init__()
        self._set_config(config)
        self.image_shape = tuple(describe_dataset(config)[0] if image_shape is None else image_shape)
        self.class_names = tuple(describe_dataset(config)[1] if class_names is None else class_names)
        """The name of each class, in the order of their numbers."""
        classes = len(self.class_names)
        if classes < 2:
            raise InputError(f"There is {classes} class. A classifier needs at least two.")
        parts = kind_of(config).parts(self.image_shape, classes)
        self.network, self.learner = parts.network, parts.learner
        self.learner._seed = config.seed
        self.encoder = parts.encoder
        """Called on prepared examples, it gives the `Schedule` of their input spikes."""
        self._given_models = models_of(self.network)
        self.readout: Readout = _readout_for(config)
        self._image_summary = Summary()
        self._engine_name, self._threads = engine, threads
        self._engines: dict[str, Engine] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self.learner, name) if name in _PARTS_OF_THE_LEARNER else super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _PARTS_OF_THE_LEARNER:
            setattr(self.learner, name, value)
        elif name == "config":
            self._change_config(value)
        else:
            super().__setattr__(name, value)

    def _set_config(self, config: Config) -> None:
        """For a caller who sees to it that the parts agree with it."""
        vars(self)["config"] = config

    def _change_config(self, config: Config, called: Mapping[str, str] | None = None) -> None:
        """`called` has the names by which the user knows some of the settings."""
        if not isinstance(config, Config):
            raise InputError(f"The config is a {type(config).__name__}. Give one that load_config made.")
        before, keys = self.config, changed_keys(self.config, config, called)
        refuse_unused_settings([config], keys)
        is_built_in = self.readout is most_spikes or type(self.readout) is ActiveCellReadout
        of_readout = [key for key in keys if key in ("readout.by", "readout.active_above_spikes")]
        if "readout.by" in keys and not is_built_in:
            raise InputError("readout.by is for the built-in readout, which has been replaced. Change model.readout.")
        update_learner(self.learner, before, config, keys, self.image_shape, len(self.class_names))
        if of_readout and is_built_in:
            self.readout = _readout_for(config)
        self._set_config(config)

    @property
    def engine(self) -> Engine:
        """The engine for the device that the network is on now."""
        device = str(self.network.device)
        if device not in self._engines:
            self._engines[device] = make_engine(self.network, self._engine_name, threads=self._threads)
        return self._engines[device]

    def predict(self, images: ArrayLike | Events) -> np.ndarray:
        """Decide the class of each example. It warns of images that are unlike those it was trained on.

        Args:
            images: Prepared examples.

        Returns:
            For each example, the place of its class in `class_names`, or -1 if no one class wins.
        """
        examples = self._checked(images)
        for text in self._unlike_training(examples, "The data"):
            warnings.warn(text, stacklevel=2)
        return decide(self.readout, self.by_class(self._spike_counts(examples)), self._timing(examples)).predicted

    def class_scores(self, images: ArrayLike | Events) -> np.ndarray:
        """How strongly each class responds to each example.

        Args:
            images: Prepared examples.

        Returns:
            The mean spike count of each class's cells, shaped [examples, classes]. If `readout.ties` is "earliest",
            the classes of a tied example gain a fraction of a spike: the earlier they fired, the more.
        """
        examples = self._checked(images)
        counts = self.by_class(self._spike_counts(examples))
        scores: np.ndarray = class_spikes(counts, self._timing(examples)) / counts.shape[2]
        return scores

    def evaluate(self, test: Any) -> Evaluation:
        """Predict labelled examples, and compare the predictions with the labels.

        Args:
            test: Examples of classes that the classifier has. They are matched by name. It is a `Dataset`, or a torch
                `Dataset` or `DataLoader`.

        Returns:
            The accuracy, with the predictions and the spike counts behind it.
        """
        test = self._dataset(test)
        examples = self._checked(test.examples)
        if not test._is_of(self.class_names).all():
            self._require_classes(test.class_names, self.class_names)
        labels, started = test._numbered_as(self.class_names).labels, perf_counter()
        counts = self._spike_counts(examples)
        by_class = self.by_class(counts)
        status = activity_status(by_class, self.config.readout.active_above_spikes)
        verdict = decide(self.readout, by_class, self._timing(examples))
        return Evaluation(labels, verdict, counts, status, perf_counter() - started)

    def spike_counts(self, images: ArrayLike | Events) -> np.ndarray:
        """Show each example for one trial, with no teacher and no plasticity.

        Args:
            images: Prepared examples.

        Returns:
            The spikes of each cell, shaped [examples, cells]. `Network.cell_slices` says where each population is.
        """
        return self._simulated_counts(self._checked(images))

    def by_class(self, counts: np.ndarray) -> np.ndarray:
        """The pyramidal cells' part of `spike_counts`: [examples, classes, cells of a class]."""
        return counts[:, self.network.cell_slices[PYRAMIDAL]].reshape(len(counts), len(self.class_names), -1)

    def cost(self, images: ArrayLike | Events, spike_counts: np.ndarray | None = None) -> Cost:
        """What it costs to classify an example, in operations, spikes, time and memory.

        Args:
            images: Prepared examples.
            spike_counts: Their spike counts, shaped [examples, cells], if you have them. Then nothing is simulated.

        Returns:
            The mean over these examples.
        """
        examples = self._checked(images)
        if spike_counts is None:
            spike_counts = self._spike_counts(examples)
        input_spikes = np.sum([batch.spike_counts().sum(axis=0) for batch in self._batches(examples)], axis=0)
        mean_input_spikes = input_spikes / len(spike_counts)
        cost = cost_of(self.network, mean_input_spikes, spike_counts.mean(axis=0), self.config.trial_steps)
        cost.store_bytes = store_bytes(self._saved_store)
        return cost

    def connections(self) -> pd.DataFrame:
        """List the synapses.

        Returns:
            A row for each synapse of each `projection`. It leads from number `source` of the group `pre`, to number
            `branch` of number `cell` of the population `post`. It has a `site`, a `weight`, a `gain_mv` and a
            `delay_ms`. `class` is the class of a pyramidal target. `source_kind` says what the source is, such as a
            unit, a pixel or a clock input, and `source_name` says which one.
        """
        return connection_table(self.network, self.class_names, kind_of(self.config).sources(self.image_shape))

    def replaced_models(self) -> dict[str, str]:
        """For each part, what has been put in place of the model that the config gives, or ""."""
        replaced = {}
        for part, model in models_of(self.network).items():
            is_as_given = (model or None) == (self._given_models.get(part) or None)
            replaced[part] = "" if is_as_given else repr(model)
        return replaced

    def _batches(self, examples: np.ndarray | Events, recorded_values: int = 0) -> Iterator[Schedule]:
        """`recorded_values` is how many numbers the engine will be asked to keep for each example."""
        input_values = self.network.total_inputs * kind_of(self.config).values_per_input()
        at_once = _VALUES_AT_ONCE // max(input_values, recorded_values) + 1
        for first in range(0, len(examples), at_once):
            schedule = self.encoder(examples[first : first + at_once])
            yield schedule.with_noise(self.config.seed, _FIRST_TEST_TRIAL + first)

    def _simulated_counts(self, examples: np.ndarray | Events) -> np.ndarray:
        return np.concatenate([self.engine.run(batch).spike_counts.cpu().numpy() for batch in self._batches(examples)])

    def _spike_counts(self, examples: np.ndarray | Events) -> np.ndarray:
        """`spike_counts`, for examples that have been checked. A subclass may have its own."""
        if is_users(self, "spike_counts"):
            return self.spike_counts(examples)
        return self._simulated_counts(examples)

    def _timing(self, examples: np.ndarray | Events) -> Timing | None:
        """What the readout needs to break ties by time, if the config asks for that."""
        if self.config.readout.ties != "earliest":
            return None
        return Timing(self.config.trial_steps, lambda tied: self._steps_left(examples[tied]))

    def _steps_left(self, examples: np.ndarray | Events) -> np.ndarray:
        """[examples, classes]: the steps of the trial that come after each spike, summed over a class's spikes."""
        steps = self.config.trial_steps
        left_after_step = steps - 1 - np.arange(steps)
        sums = []
        for batch in self._batches(examples, recorded_values=steps * self.network.total_cells):
            raster = self.engine.run(batch, raster=True).raster
            assert raster is not None
            sums.append(np.einsum("esc,s->ec", raster.cpu().numpy(), left_after_step))
        return self.by_class(np.concatenate(sums)).sum(axis=2)

    def _unlike_training(self, examples: Any, origin: str) -> list[str]:
        if not self._image_summary.examples:
            return []
        return unlike_training_images(self._image_summary, examples.reshape(-1, *self.image_shape), origin)

    def _checked(self, examples: ArrayLike | Events) -> Any:
        prepared = intake.examples_to_predict(self.config, self.image_shape, examples)
        return kind_of(self.config).checked(prepared, self.image_shape)

    def _dataset(self, data: Any, labels: Any = None) -> Dataset:
        given = intake.labelled(self.config, self.image_shape, self.class_names, data, labels)
        return intake.as_dataset(self.config.preparation, self.class_names, given)

    def _in_own_encoding(self, data: Dataset) -> Dataset:
        return with_examples(data, self._checked(data.examples))

    @staticmethod
    def _require_classes(given: Sequence[str], taken: Sequence[str]) -> None:
        if tuple(given) != tuple(taken):
            raise InputError(
                f"The examples have the classes {list(given)}, but the network has {list(taken)}. "
                "Pass class_names when you build the Classifier."
            )
