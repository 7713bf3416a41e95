"""A network, its Learner and its readout, put together to classify examples."""

import warnings
from collections.abc import Iterator, Sequence
from time import perf_counter
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from torch import nn

from ..analysis.cost import Cost
from ..config import Config
from ..config.keys import changed
from ..config.preparation import Summary
from ..data.checks.summary import summarised_images, unlike_training_images, widened
from ..data.dataset import Dataset
from ..data.encoding import RateEncoder
from ..data.events import Events
from ..data.loading import describe_dataset
from ..data.order import Shown, alternating_order
from ..engines import Engine, make_engine
from ..learning.readout import ActiveCellReadout, Readout, Timing, class_spikes, decide, most_spikes
from ..learning.stopping import strong_share
from ..support.door import released
from ..support.errors import InputError
from .circuit import PYRAMIDAL
from .connections import connection_table, models_of
from .continual.experience import Experience, Stage, split_into_stages
from .continual.growth import config_for, network_for
from .continual.pacing import extra_margins, require_gated_rule, require_room_for_classes, set_pace
from .continual.replay import Replay
from .continual.store import forgetting_warning, store_after, store_bytes
from .evaluation import Evaluation, activity_status
from .kinds import kind_of
from .responses import Responses
from .training import InTurns, end_of_lesson


@released("classifier.spike_counts")
class Classifier(nn.Module):
    """A spiking network that learns to classify images, rows of a table, spikes, sound or series.

    Each example is shown for one trial, which starts from rest. Each class has its own pyramidal cells, and the class
    whose cells respond most wins. The `images` that its methods take are prepared examples of any kind: the `examples`
    of a `Dataset`, or what `prepare` gives.

    Args:
        config: All settings, from `load_config` or `own_data`.
        image_shape: The rows and columns of an example's inputs. By default, those of the config's data set.
        class_names: At least two. By default, those of the config's data set.
        engine: "torch", "cpu" or "cuda". With "auto", it follows the device that the model is on.
        threads: How many threads the cpu engine may use. By default, all cores.

    Attributes:
        network: The `Network`, which holds the weights.
        learner: The `Learner`, with the `rule`, `turnover` and `stopping` that train the network.
        readout: Takes spike counts, shaped [examples, classes, cells of a class], and gives a `Verdict`.
        history: The rows that `training_steps` has given so far.

    Example:
        >>> from spike_turnover import load_config, load_dataset
        >>> config = load_config("shapes", {"difficulty": "easy"})
        >>> train, test = load_dataset(config)
        >>> Classifier(config).fit(train).evaluate(test).accuracy
        1.0
    """

    def __init__(
        self,
        config: Config,
        image_shape: Sequence[int] | None = None,
        class_names: Sequence[str] | None = None,
        *,
        engine: str = "auto",
        threads: int | None = None,
    ) -> None:
        super().__init__()
        self.config = config
        self.image_shape = tuple(describe_dataset(config)[0] if image_shape is None else image_shape)
        self.class_names = tuple(describe_dataset(config)[1] if class_names is None else class_names)
        """The name of each class, in the order of their numbers."""
        classes = len(self.class_names)
        if classes < 2:
            raise InputError(f"There is {classes} class. A classifier needs at least two.")
        parts = kind_of(config).parts(self.image_shape, classes)
        self.network, self.learner = parts.network, parts.learner
        self.encoder = parts.encoder
        """Called on prepared examples, it gives the `Schedule` of their input spikes."""
        self._given_models = models_of(self.network)
        self.readout: Readout = most_spikes if config.readout.by == "spikes" else ActiveCellReadout(config.readout)
        self.history: list[dict[str, Any]] = []
        self.seconds_train = 0.0
        self.store: Dataset | None = None
        """Some training examples of each class, for `partial_fit` to replay. They are copies of your data."""
        self._image_summary, self._experience = Summary(), Experience()
        self._engine_name, self._threads = engine, threads
        self._engines: dict[str, Engine] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release pickled no store."""
        super().__setstate__({"store": None, "_experience": Experience()} | state)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("rule", "turnover", "stopping", "recorder"):
            warnings.warn(f"Setting model.{name} has no effect on training. Set model.learner.{name}.", stacklevel=2)
        super().__setattr__(name, value)

    @property
    def engine(self) -> Engine:
        """The engine for the device that the network is on now."""
        device = str(self.network.device)
        if device not in self._engines:
            self._engines[device] = make_engine(self.network, self._engine_name, threads=self._threads)
        return self._engines[device]

    def fit(self, train: Dataset, curve_images: Dataset | None = None) -> Self:
        """Train until the stopping rule ends it.

        Args:
            train: The training set. Its classes take turns, so each needs at least one example.
            curve_images: Examples to score every `curve.every_trials` trials, for the learning curve in `history`.
                They steer nothing.

        Returns:
            This classifier.
        """
        for _ in self.training_steps(train, curve_images):
            pass
        return self

    def training_steps(self, train: Dataset, curve_images: Dataset | None = None) -> Iterator[dict[str, Any]]:
        """Train as `fit` does, but pause every few trials. A model that is saved in a pause goes on where it stopped.

        Args:
            train: The training set.
            curve_images: Examples to score for the learning curve, as in `fit`.

        Yields:
            The new row of `history`. It has the number of trials so far as `trial`, and the share of the plastic
            synapses that are strong as `strong_share`. `synapses_replaced` is None unless a round of turnover took
            place, and `curve_accuracy` is None unless the curve was scored.
        """
        self._checked(train.examples)
        if self.config.continual.stages > 1:
            yield from self._steps_in_stages(train, curve_images)
        elif self._experience.unfinished:
            if not self._experience.is_learning(self._as_stored(train)):
                raise InputError("A partial_fit on other data was stopped before its end. Call that again.")
            yield from self._stage_steps(train, curve_images)
        else:
            self._require_classes(train.class_names, self.class_names)
            if not self.learner.finished:
                self._note_images(train, is_first=True)
            yield from self._steps(InTurns(self.config, train, self.image_shape).shown, train, curve_images)

    def partial_fit(self, train: Dataset) -> Self:
        """Go on learning from more examples, with the error-gated rule. It also works on an untrained classifier.

        Classes are matched by name, and a new one gets new cells and is added to `class_names`. The examples in `store`
        are replayed among the new ones, so that what was learned before is kept. The settings in `config.continual`
        decide how long it trains, and `learner.stopping` is replaced by that limit.

        Args:
            train: Any number of prepared examples, of any classes.

        Returns:
            This classifier.

        Example:
            >>> from spike_turnover import load_config
            >>> config = load_config(None, {"rule": "error-gated"})
            >>> images = 255 * np.eye(3).repeat(10, axis=1)
            >>> model = Classifier(config, (1, 30), ["left", "middle"])
            >>> model = model.fit(Dataset(images[:2], [0, 1], ["left", "middle"]))
            >>> model = model.partial_fit(Dataset(images[2:], [0], ["right"]))
            >>> model.class_names, model.predict(images).tolist()
            (('left', 'middle', 'right'), [0, 1, 2])
        """
        self._begin_stage(train)
        warning = forgetting_warning(self._learned_classes(), train, self.store)
        if warning and self.config.continual.stored_per_class:  # with no store, forgetting was asked for
            warnings.warn(warning, stacklevel=2)
        for _ in self._stage_steps(train):
            pass
        return self

    def _begin_stage(self, train: Dataset, trials: int | None = None) -> Stage:
        """Makes room for new classes and plans a stage, unless one on this data was stopped before its end."""
        require_gated_rule(self.config, self.learner)
        self._checked(train.examples)
        experience, trials_done = self._experience_so_far(), int(self.learner.trials)
        if new_names := [name for name in train._present_classes() if name not in self.class_names]:
            self._set_classes([*self.class_names, *new_names], kept_classes=len(self.class_names))
        new = self._as_stored(train)
        if experience.unfinished and experience.is_learning(new):
            return experience.unfinished
        self._note_images(new, is_first=not trials_done)
        stage = experience.next_stage(new, trials_done, self.config.continual, trials)
        self._experience = changed(experience, {"unfinished": stage})
        self.learner.finished.fill_(False)
        return stage

    def _experience_so_far(self) -> Experience:
        """A `fit` that was cut short, or was made by an earlier release, counts as one stage."""
        if int(self.learner.trials) and self._experience == Experience():
            return Experience.of_one_training(len(self.class_names))
        return self._experience

    def _learned_classes(self) -> list[str]:
        """Without those that have cells, but have had no example yet."""
        stages = self._experience_so_far().stages_before(len(self.class_names))
        return [name for name, count in zip(self.class_names, stages, strict=True) if count]

    def _stage_steps(self, train: Dataset, curve_images: Dataset | None = None) -> Iterator[dict[str, Any]]:
        """The rest of the stage that has been begun, with the pauses of `training_steps`."""
        stage, new, store = self._experience.unfinished, self._as_stored(train), self._store_to_replay()
        assert stage
        set_pace(self.learner, self.network, stage, extra_margins(self.config, self._experience, new, store))
        replay = Replay(self.config, new, store, stage.trials, self._experience.stages)
        yield from self._steps(replay.shown, new, curve_images, stage.first_trial)

    def _steps_in_stages(self, train: Dataset, curve_images: Dataset | None) -> Iterator[dict[str, Any]]:
        """Learns the classes a few at a time."""
        require_gated_rule(self.config, self.learner)
        stages = split_into_stages(train, self.config.continual.stages, self.config.stopping.max_trials)
        if int(self.learner.trials):
            self._require_classes(train.class_names[: len(self.class_names)], self.class_names)
        else:
            self._require_classes(train.class_names, self.class_names)
            first_classes = max(train.labels[stages[0][0]].max() + 1, 2)
            self._set_classes(train.class_names[:first_classes], kept_classes=0)
        for rows, trials in stages[self._experience.stages :]:
            self._begin_stage(part := train.subset(rows), trials)
            for row in self._stage_steps(part, curve_images):
                self.learner.finished.fill_(self._experience.stages == len(stages))
                yield row
                if not self._experience.unfinished:  # this stage is over, though the training may not be
                    break

    def _steps(
        self, shown: Shown, new: Dataset, curve_images: Dataset | None, first_trial: int = 0
    ) -> Iterator[dict[str, Any]]:
        """Trains until the learner is finished, and then keeps some of the `new` examples."""
        learner, curve = self.learner, self.config.curve
        if curve_images:
            is_known = curve_images._is_of(self.class_names)
            curve_images = curve_images.subset(np.flatnonzero(is_known)[: curve.images]) if is_known.any() else None
        while not learner.finished:
            started, done = perf_counter(), int(learner.trials)
            end = end_of_lesson(self.config, done)
            if stage := self._experience.unfinished:
                end = min(end, stage.end_trial)
            examples, labels = shown(done - first_trial, end - first_trial)
            schedule = self.encoder(examples, teach=labels).with_noise(self.config.seed, done)
            replaced = learner(self.engine, schedule, labels)
            row: dict[str, Any] = {
                "trial": int(learner.trials),
                "strong_share": strong_share(self.network, self.config.stopping.strong_weight),
                "synapses_replaced": replaced,
                "curve_accuracy": None,
            }
            if learner.finished:
                self._end_stage(new, row["trial"] - first_trial)
            self.seconds_train += perf_counter() - started
            is_point = curve.every_trials and (row["trial"] % curve.every_trials == 0 or learner.finished)
            if curve_images and is_point:
                row["curve_accuracy"] = self.evaluate(curve_images).accuracy
            self.history.append(row)
            yield row

    def _end_stage(self, new: Dataset, trials: int) -> None:
        if self.config.rule == "error-gated":
            new = self._as_stored(new)
            self.store = store_after(self._store_to_replay(), new, self._experience, self.config)
            self._experience = self._experience.after(new, trials)

    def _store_to_replay(self) -> Dataset | None:
        if self.store is None or not self.config.continual.stored_per_class:
            return None
        return self._as_stored(self.store)

    def _as_stored(self, data: Dataset) -> Dataset:
        """Only the examples and labels, in the network's shape and with its class numbers."""
        examples = self._checked(data.examples)
        shaped = examples if isinstance(examples, Events) else examples.reshape(len(data), *self.image_shape)
        return Dataset(shaped, data.labels, data.class_names)._numbered_as(self.class_names)

    def _set_classes(self, names: Sequence[str], kept_classes: int) -> None:
        """The first `kept_classes` keep their cells, and the others get new ones."""
        require_room_for_classes(self.learner)
        config = config_for(self.config, len(self.class_names), names, kept_classes)
        self.network = network_for(self.network, config, self.image_shape, len(names), kept_classes)
        self.config, self.class_names, self._engines = config, tuple(names), {}
        self.learner.rule.classes = len(names)
        if isinstance(self.encoder, RateEncoder):
            self.encoder.classes = len(names)

    def _note_images(self, train: Dataset, is_first: bool) -> None:
        """Keeps a summary, by which images that are unlike all of the training data are noticed."""
        if self.config.preparation.encoding:  # own data has its summary in the config
            return
        summary = summarised_images(train.examples.reshape(-1, *self.image_shape), train.labels)
        self._image_summary = summary if is_first else widened(self._image_summary, summary)

    def shown_order(self, train: Dataset) -> np.ndarray:
        """For each training trial so far, the index in `train` of the example that it showed."""
        return alternating_order(train, int(self.learner.trials), self.config.seed)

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

    def evaluate(self, test: Dataset) -> Evaluation:
        """Predict labelled examples, and compare the predictions with the labels.

        Args:
            test: Examples of classes that the classifier has. They are matched by name.

        Returns:
            The accuracy, with the predictions and the spike counts behind it.
        """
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
        return self._responses().spike_counts(self.engine, self._checked(images))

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
        cost = self._responses().cost(examples, spike_counts)
        cost.store_bytes = store_bytes(self.store)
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

    def _responses(self) -> Responses:
        return Responses(self.config, self.network, self.encoder)

    def _spike_counts(self, examples: Any) -> np.ndarray:
        """`spike_counts`, for examples that have been checked."""
        return self._responses().spike_counts(self.engine, examples)

    def _timing(self, examples: Any) -> Timing | None:
        """What the readout needs to break ties by time, if the config asks for that."""
        if self.config.readout.ties != "earliest":
            return None

        def steps_left(tied: np.ndarray) -> np.ndarray:
            return self.by_class(self._responses().steps_left(self.engine, examples[tied])).sum(axis=2)

        return Timing(self.config.trial_steps, steps_left)

    def _unlike_training(self, examples: Any, origin: str) -> list[str]:
        if not self._image_summary.examples:
            return []
        return unlike_training_images(self._image_summary, examples.reshape(-1, *self.image_shape), origin)

    def _checked(self, examples: ArrayLike | Events) -> Any:
        return kind_of(self.config).checked(examples, self.image_shape)

    @staticmethod
    def _require_classes(given: Sequence[str], taken: Sequence[str]) -> None:
        if tuple(given) != tuple(taken):
            raise InputError(
                f"The examples have the classes {list(given)}, but the network has {list(taken)}. "
                "Pass class_names when you build the Classifier."
            )
