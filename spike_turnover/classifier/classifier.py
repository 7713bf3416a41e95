"""The Classifier, and how it learns: at once, anew, or in stages."""

import copy
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from time import perf_counter
from typing import Any, Self

import numpy as np

from ..config import Config
from ..config.preparation import PreparationConfig
from ..data.checks.summary import summarised_images, widened
from ..data.dataset import Dataset
from ..data.encoders.new_data import encode_alike, resized, with_examples
from ..data.encoders.preparation import prepared_shape
from ..data.encoding import RateEncoder
from ..data.events import Events
from ..data.order import Shown, alternating_order, require_each_class
from ..data.own_data import digest
from ..data.readers.examples import Examples, listed
from ..learning.stopping import strong_share
from ..support.errors import InputError
from ..support.settings.keys import changed
from . import intake
from .circuit import PIXELS
from .continual import restart
from .continual.experience import Experience, Stage, split_into_stages
from .continual.growth import add_inputs, config_for, network_for, require_separate_classes
from .continual.pacing import end_pace, extra_margins, require_gated_rule, require_room_for_classes, set_pace
from .continual.replay import Replay
from .continual.store import forgetting_warning, store_after
from .kinds import kind_of
from .kinds.branch_turnover import BranchTurnover
from .predictor import Predictor
from .training import InTurns, end_of_lesson


class Classifier(Predictor):
    """A spiking network that learns to classify images, rows of a table, spikes, sound or series.

    Each example is shown for one trial, which starts from rest. Each class has its own pyramidal cells, and the class
    whose cells respond most wins. The `images` that its methods take are prepared examples of any kind: the `examples`
    of a `Dataset`, or what `prepare` gives. A torch `Dataset` or `DataLoader` of raw examples will do too.

    Args:
        config: All settings, from `load_config` or `own_data`.
        image_shape: The rows and columns of an example's inputs. By default, those of the config's data set.
        class_names: At least two. By default, those of the config's data set.
        engine: "torch", "cpu" or "cuda". With "auto", it follows the device that the model is on.
        threads: How many threads the cpu engine may use. By default, all cores.

    Attributes:
        config: The settings. You may put in others: a change takes effect, or is refused if it needs another network.
        network: The `Network`, which holds the weights.
        learner: The `Learner`, with the `rule`, `turnover` and `stopping` that train the network. Those can also
            be read and set on the classifier itself.
        readout: Takes spike counts, shaped [examples, classes, cells of a class], and gives a `Verdict`.
        history: The rows that `training_steps` has given so far.

    Example:
        >>> from spike_turnover import load_config, load_dataset
        >>> config = load_config("shapes", {"difficulty": "easy"})
        >>> train, test = load_dataset(config)
        >>> Classifier(config).fit(train).evaluate(test).accuracy
        1.0
    """

    _beginning: restart.Beginning | None = None
    _fit_sha256: str | None = None
    """By which a `fit` that was stopped knows its data again. It is "" after `partial_fit`, and None if not known."""
    _goes_on = False
    """Whether going on learning has been asked for, and with it a store that is saved."""

    def __init__(
        self,
        config: Config,
        image_shape: Sequence[int] | None = None,
        class_names: Sequence[str] | None = None,
        *,
        engine: str = "auto",
        threads: int | None = None,
    ) -> None:
        super().__init__(config, image_shape, class_names, engine, threads)
        self.history: list[dict[str, Any]] = []
        self.seconds_train = 0.0
        self.store: Dataset | None = None
        """Some training examples of each class, for `partial_fit` to replay. They are copies of your data.

        So no file or pickle gets them unless the model has gone on learning, or `continual.stored_per_class` is set.
        """
        self._experience = Experience()

    def __getstate__(self) -> dict[str, Any]:
        """A pickle may be shared, so it holds no folder's path, and a store only if that was asked for."""
        state: dict[str, Any] = super().__getstate__()
        beginning = self._beginning and self._beginning._replace(config=self._beginning.config._without_folders())
        return state | {"config": self.config._without_folders(), "_beginning": beginning, "store": self._saved_store}

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__setstate__(super().__getstate__())
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Unlike a pickle, a copy stays in this process, and so keeps the store and the paths."""
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__setstate__(copy.deepcopy(super().__getstate__(), memo))
        return twin

    @property
    def _saved_store(self) -> Dataset | None:
        """The store, if it has been asked for."""
        named = self.config.continual.stored_per_class
        return self.store if named or (named is None and self._goes_on) else None

    def fit(self, train: Any, curve_images: Any = None) -> Self:
        """Train until the stopping rule ends it.

        A training that was stopped goes on if it is given the same data. Any other trained model starts anew, from the
        network as it was before its first trial. The rule, models and other parts that you put in stay.

        Args:
            train: The training set: a `Dataset`, or a torch `Dataset` or `DataLoader` of examples and labels. Its
                classes take turns, so each needs at least one example.
            curve_images: Examples to score every `curve.every_trials` trials, for the learning curve in `history`.
                They steer nothing.

        Returns:
            This classifier.
        """
        for _ in self.training_steps(train, curve_images):
            pass
        return self

    def training_steps(self, train: Any, curve_images: Any = None) -> Iterator[dict[str, Any]]:
        """Train as `fit` does, but pause every few trials. A model that is saved in a pause goes on where it stopped.

        Args:
            train: The training set.
            curve_images: Examples to score for the learning curve, as in `fit`.

        Yields:
            The new row of `history`. It has the number of trials so far as `trial`, and the share of the plastic
            synapses that are strong as `strong_share`. `synapses_replaced` is None unless a round of turnover took
            place, and `curve_accuracy` is None unless the curve was scored.
        """
        train = self._dataset(train)
        curve_images = None if curve_images is None else self._dataset(curve_images)
        if not self._resumes(train):
            train = self._start_anew(train)
        train = self._in_own_encoding(train)
        if self.config.continual.stages > 1 and self._fit_sha256 != "":
            yield from self._steps_in_stages(train, curve_images)
        elif self._experience.unfinished:
            yield from self._stage_steps(train, curve_images)
        else:
            self._require_classes(train.class_names, self.class_names)
            self._note_images(train, is_first=True)
            yield from self._steps(InTurns(self.config, train, self.image_shape).shown, train, curve_images)

    def _resumes(self, train: Dataset) -> bool:
        """Whether a training on this data has been begun, and not finished."""
        if self.learner.finished:
            return False
        if self._experience.unfinished and (self.config.continual.stages == 1 or self._fit_sha256 == ""):
            return self._is_learning(train)
        with suppress(InputError):
            return bool(self.learner.trials) and self._fit_sha256 in (None, digest(self._in_own_encoding(train)))
        return False

    def _is_learning(self, given: Dataset | Examples) -> bool:
        """Whether a stage on this data has been begun, and not finished."""
        with suppress(InputError):  # it has other classes or another shape
            return bool(self._experience.unfinished) and self._experience.is_learning(
                self._as_stored(intake.as_dataset(self.config.preparation, self.class_names, given))
            )
        return False

    def _start_anew(self, train: Dataset) -> Dataset:
        """Undoes any training, once it is sure that this data will do. Returns the data to train on."""
        config, names, shape, beginning = self.config, self.class_names, self.image_shape, self._beginning
        is_trained = bool(self.learner.trials) or bool(self.learner.finished) or bool(self._experience.unfinished)
        if not is_trained:
            beginning = None
        elif beginning and beginning.suits(train):  # back to the classes and the inputs that it began with
            names, shape = beginning.class_names, beginning.image_shape
            config = changed(config, {name: getattr(beginning.config, name) for name in ("network", "preparation")})
            train = train._numbered_as(names)
        else:
            beginning = None
            if config.continual.stages > 1 and train.class_names[: len(names)] == names:  # it had not met them all
                config, names = config_for(config, len(names), train.class_names, 0), train.class_names
        config = intake.with_encoding_of(train, config, shape)
        examples = kind_of(config).checked(intake.examples_to_predict(config, shape, train.examples), shape)
        self._require_classes(train.class_names, names)
        require_each_class(train)
        intake.require_in_range(config, examples)
        if is_trained:
            self._undo_training(config, names, shape, beginning)
        self._set_config(config)
        self._note_beginning()
        self._fit_sha256 = digest(train := with_examples(train, examples))
        return train

    def _undo_training(
        self, config: Config, names: tuple[str, ...], shape: tuple[int, ...], beginning: restart.Beginning | None
    ) -> None:
        fresh = kind_of(config).parts(shape, len(names))
        self.network.inputs[PIXELS] = fresh.network.inputs[PIXELS]
        if len(names) != len(self.class_names):
            self.network = network_for(self.network, config, shape, len(names), kept_classes=0)
        restart.restore_network(self.network, beginning.of_network if beginning else restart.tensors_of(fresh.network))
        restart.restore_learner(self.learner, fresh.learner)
        end_pace(self.learner)
        self._set_sizes(config, names, shape)
        self.history, self.seconds_train, self.store = [], 0.0, None
        self._experience, self._goes_on = Experience(), False

    def _note_beginning(self) -> None:
        tensors = restart.tensors_of(self.network)
        self._beginning = restart.Beginning(self.config, self.class_names, self.image_shape, tensors)
        restart.note_first_tensors(self.learner)

    def partial_fit(self, train: Any, labels: Any = None) -> Self:
        """Go on learning from more examples, with the error-gated rule. It also works on an untrained classifier.

        Classes are matched by name, and a new one gets new cells and is added to `class_names`. Values, categories and
        units that the encoding cannot take get new inputs, and `config` then has the encoding that has grown. The
        examples in `store` are replayed among the new ones, so that what was learned before is kept. The settings in
        `config.continual` decide how long it trains. A stopping rule of your own may end the stage sooner.

        Args:
            train: Any number of examples, of any classes: a `Dataset`, or raw ones in any form that `own_data` takes.
            labels: The class of each raw example, if `train` does not hold it.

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
        given = intake.labelled(self.config, self.image_shape, self.class_names, train, labels, may_add=True)
        self._learn_stage(self._make_room_for(given))
        return self

    def remember(self, earlier: Any, labels: Any = None) -> Self:
        """Fill `store` from examples that were learned before, for `partial_fit` to replay. It does not train.

        A model that was saved or pickled after `fit` has no store, and needs this before it goes on learning.

        Args:
            earlier: The training data so far, or a part with all of its classes, in any form that `partial_fit` takes.
            labels: The class of each raw example, if `earlier` does not hold it.

        Returns:
            This classifier.
        """
        require_gated_rule(self.config, self.learner)
        if not self.config.continual._store_size:
            raise InputError("continual.stored_per_class is 0, so no example can be kept. Raise it.")
        data = self._as_stored(self._dataset(earlier, labels))
        if lacking := [name for name in self._learned_classes() if name not in data._present_classes()]:
            raise InputError(f"There are no examples of {listed(lacking)}. Give some of each class that was learned.")
        self._fill_store(store_after(None, data, Experience(), self.config), Experience().after(data, 0))
        return self

    def _fill_store(self, store: Dataset | None, counted: Experience) -> None:
        """`counted` has the examples that the store was chosen from, for a model that kept no count."""
        self.store, self._goes_on = store, True
        if int(self.learner.trials) and not self._experience.stages:
            self._experience = changed(counted, {"last_trials": int(self.learner.trials)})

    def _make_room_for(self, given: Dataset | Examples, more_classes: Sequence[str] = ()) -> Dataset:
        """Adds the inputs and the classes that more training data needs, and returns it prepared.

        Whatever it refuses, it refuses before it changes anything.
        """
        self._require_going_on()
        if self._is_learning(given):
            preparation, train = self.config.preparation, self._dataset(given)
        else:
            preparation, train = intake.with_room_for(self.config, self.class_names, self._learned_classes(), given)
        config = changed(self.config, {"preparation": preparation})
        shape = self.image_shape if encode_alike(preparation, self.config.preparation) else prepared_shape(preparation)
        kind_of(config).checked(train.examples, shape)
        names = tuple(dict.fromkeys((*self.class_names, *more_classes, *train._present_classes())))
        if names != self.class_names:
            require_room_for_classes(self.learner)
            require_separate_classes(self.network)
        if not int(self.learner.trials) and not self._experience.unfinished:
            self._note_beginning()
        self._set_preparation(preparation)
        if names != self.class_names:
            self._set_classes(names, kept_classes=len(self.class_names))
        return train

    def _require_going_on(self) -> None:
        require_gated_rule(self.config, self.learner)
        if self.store is None and self._learned_classes() and self.config.continual._store_size:
            raise InputError(
                "The model has no stored examples to replay, and would forget what it has learned. A file or a pickle "
                "holds none unless that was asked for. Hand it the earlier training data first, with "
                "model.remember(...), or set continual.stored_per_class to 0 to let it forget."
            )

    def _learn_stage(self, train: Dataset) -> None:
        self._begin_stage(train)
        self._fit_sha256 = ""
        warning = forgetting_warning(self._learned_classes(), train, self.store)
        if warning and self.config.continual._store_size:  # with no store, forgetting was asked for
            warnings.warn(warning, stacklevel=3)
        for _ in self._stage_steps(train):
            pass

    def _begin_stage(self, train: Dataset, trials: int | None = None) -> Stage:
        """Makes room for new classes and plans a stage, unless one on this data was stopped before its end."""
        self._require_going_on()
        self._checked(train.examples)
        experience, trials_done = self._experience_so_far(), int(self.learner.trials)
        if new_names := [name for name in train._present_classes() if name not in self.class_names]:
            self._set_classes([*self.class_names, *new_names], kept_classes=len(self.class_names))
        new, self._goes_on = self._as_stored(train), True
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
        if self.store is None or not self.config.continual._store_size:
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
        self._set_sizes(config, names, self.image_shape)

    def _set_preparation(self, preparation: PreparationConfig) -> None:
        """It is the present one, but for its summary and for inputs that its encoding may have gained."""
        config = changed(self.config, {"preparation": preparation})
        if encode_alike(preparation, self.config.preparation):
            self._set_config(config)
            return
        shape = prepared_shape(preparation)
        store = self.store and resized(self._as_stored(self.store), shape)
        if shape != self.image_shape:
            add_inputs(self.network, config, self.image_shape, shape, len(self.class_names))
        self.store = store
        self._set_sizes(config, self.class_names, shape)

    def _set_sizes(self, config: Config, names: Sequence[str], shape: tuple[int, ...]) -> None:
        """Tells the parts of a network that has got other classes or inputs."""
        if len(names) != len(self.class_names):
            self.learner.rule.classes = len(names)
            if isinstance(self.encoder, RateEncoder):
                self.encoder.classes = len(names)
        if shape != self.image_shape and isinstance(self.learner.turnover, BranchTurnover):
            self.learner.turnover.image_shape = config.preparation.timed.layout if config.is_timed else shape
        self._set_config(config)
        self.class_names, self.image_shape, self._engines = tuple(names), shape, {}

    def _note_images(self, train: Dataset, is_first: bool) -> None:
        """Keeps a summary, by which images that are unlike all of the training data are noticed."""
        if self.config.preparation.encoding:  # own data has its summary in the config
            return
        summary = summarised_images(train.examples.reshape(-1, *self.image_shape), train.labels)
        self._image_summary = summary if is_first else widened(self._image_summary, summary)

    def shown_order(self, train: Dataset) -> np.ndarray:
        """For each training trial so far, the index in `train` of the example that it showed."""
        return alternating_order(train, int(self.learner.trials), self.config.seed)
