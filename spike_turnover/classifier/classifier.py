"""A network, its Learner and its readout, put together to classify examples."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from time import perf_counter
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from torch import nn

from ..analysis.cost import Cost, cost_of
from ..config import Config
from ..config.preparation import Summary
from ..data.checks.summary import summarised_images, unlike_training_images
from ..data.dataset import Dataset, as_images
from ..data.encoding import RateEncoder
from ..data.events import EventEncoder, Events
from ..data.loading import describe_dataset
from ..data.order import alternating_order
from ..data.schedule import Schedule
from ..data.varying import varied_events, with_dropout, with_shifts
from ..engines import Engine, make_engine
from ..learning.readout import UNDECIDED, ActiveCellReadout, Verdict, most_spikes, sole_winner
from ..learning.stopping import strong_share
from ..support.errors import InputError
from .circuit import PYRAMIDAL, build_turnover_network
from .evaluation import Evaluation, activity_status
from .learners import make_learner
from .sources import describe_sources
from .timed_circuit import build_timed_network, timed_learner

# Bounds the memory that schedules take, whatever the number of images.
_PIXELS_AT_ONCE = 2**22
_TRIALS_AT_ONCE = 1000


class Classifier(nn.Module):
    """The turnover network as an image classifier.

    The image shape and the classes are those of the config's data set, unless they are given.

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
        classes = len(self.class_names)
        if classes < 2:
            raise InputError(f"There is {classes} class. A classifier needs at least two.")
        self.encoder: Callable[..., Schedule]
        if config.is_timed:
            self.network, self.learner = build_timed_network(config, classes), timed_learner(config, classes)
            self.encoder = EventEncoder(config.time.clock_inputs, config.trial_steps, config.step_ms)
        else:
            self.network = build_turnover_network(config, self.image_shape, classes)
            self.learner = make_learner(config, self.image_shape, classes)
            self.encoder = RateEncoder(config.input, classes, config.step_ms, config.inputs_per_pixel)
        self._given_models = self._models()
        self.readout = most_spikes if config.readout.by == "spikes" else ActiveCellReadout(config.readout)
        self.history: list[dict[str, Any]] = []
        self.seconds_train = 0.0
        self._image_summary = Summary()
        self._engine_name, self._threads = engine, threads
        self._engines: dict[str, Engine] = {}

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

    def _models(self) -> dict[str, object]:
        parts = dict[str, object]()
        for name, population in self.network.populations.items():
            parts[f"{name}.soma"] = population.somas.own_model
            parts[f"{name}.branch"] = getattr(population.dendrites, "own_model", None)
        for name, synapses in self.network.projections.items():
            parts |= {f"{name}.receptor": synapses.receptor, f"{name}.plasticity": synapses.plasticity}
        return parts

    def replaced_models(self) -> dict[str, str]:
        """For each part, what has been put in place of the model that the config gives, or ""."""
        given = self._given_models
        return {part: repr(x) if (x or None) != (given.get(part) or None) else "" for part, x in self._models().items()}

    def fit(self, train: Dataset, curve_images: Dataset | None = None) -> Self:
        """Train until the stopping rule ends it. `curve_images` are scored for the learning curve."""
        for _ in self.training_steps(train, curve_images):
            pass
        return self

    def training_steps(self, train: Dataset, curve_images: Dataset | None = None) -> Iterator[dict[str, Any]]:
        """`fit`, a few trials (one row of `history`) at a time. A model saved between rows goes on where it stopped."""
        self._check_fits(train)
        config, order = self.config, np.empty(0, np.int64)
        if not config.preparation.class_names:  # own data has its summary in the config
            self._image_summary = summarised_images(train.images.reshape(-1, *self.image_shape), train.labels)
        curve, most = config.curve, config.stopping.max_trials
        periods = [self.config.turnover.every_trials, curve.every_trials or _TRIALS_AT_ONCE, _TRIALS_AT_ONCE]
        while not self.learner.finished:
            started, done = perf_counter(), int(self.learner.trials)
            until = min(done + every - done % every for every in periods)
            if until > len(order):
                order = alternating_order(train, 2 * until + len(train), self.config.seed)
            images, labels = train.images[order[done:until]], train.labels[order[done:until]]
            if config.is_timed:
                images = varied_events(images, config.input, config.time.stretch, done, most, config.seed)
            else:
                images = with_shifts(images.reshape(-1, *self.image_shape), config.input, done, most, config.seed)
                images = with_dropout(images, config.input.dropout, done, config.seed)
            replaced = self.learner(self.engine, self.encoder(images, teach=labels), labels)
            row: dict[str, Any] = {
                "trial": int(self.learner.trials),
                "strong_share": strong_share(self.network, self.config.stopping.strong_weight),
                "synapses_replaced": replaced,
                "curve_accuracy": None,
            }
            self.seconds_train += perf_counter() - started
            if (
                curve_images
                and curve.every_trials
                and (row["trial"] % curve.every_trials == 0 or self.learner.finished)
            ):
                row["curve_accuracy"] = self.evaluate(curve_images.subset(slice(curve.images))).accuracy
            self.history.append(row)
            yield row

    def shown_order(self, train: Dataset) -> np.ndarray:
        """The index in `train` of the image of each training trial so far."""
        return alternating_order(train, int(self.learner.trials), self.config.seed)

    def spike_counts(self, images: ArrayLike | Events) -> np.ndarray:
        """[images, cells], with no teacher and no plasticity."""
        return np.concatenate([self.engine.run(each).spike_counts.cpu().numpy() for each in self._schedules(images)])

    def _schedules(self, images: ArrayLike | Events) -> Iterator[Schedule]:
        checked, at_once = self._checked(images), _PIXELS_AT_ONCE // self._size_of_one() + 1
        return (self.encoder(checked[first : first + at_once]) for first in range(0, len(checked), at_once))

    def cost(self, images: ArrayLike | Events, spike_counts: np.ndarray | None = None) -> Cost:
        """The mean for one of these examples. Given their `spike_counts`, it simulates nothing."""
        counts = self.spike_counts(images) if spike_counts is None else spike_counts
        inputs = np.sum([each.spike_counts().sum(axis=0) for each in self._schedules(images)], axis=0)
        return cost_of(self.network, inputs / len(counts), counts.mean(axis=0), self.config.trial_steps)

    def connections(self) -> pd.DataFrame:
        """A row for each synapse. Sources and cells count within their groups, and branches within their cell.

        `source_kind` says what a source is, such as a unit, a pixel or a clock input, and `source_name` which one.
        """
        tables = []
        for name, each in self.network.projections.items():
            cell, branch = np.divmod(each.branch.cpu().numpy(), self.network.populations[each.post].branches)
            columns: dict[str, Any] = {
                "projection": name,
                "pre": each.pre,
                "source": each.source.cpu().numpy(),
                "post": each.post,
            }
            kinds, names = describe_sources(self.config, self.network, self.image_shape, each.pre)
            columns |= {"cell": cell, "branch": branch, "site": each.site, "weight": each.weight.cpu().numpy()}
            columns |= {
                "gain_mv": each.gain_mv,
                "delay_ms": 0.0 if each.delay_ms is None else each.delay_ms.cpu().numpy(),
            }
            of_class = cell * len(self.class_names) // self.network.size_of(each.post)
            columns["class"] = np.array(self.class_names)[of_class] if each.post == PYRAMIDAL else ""
            columns |= {"source_kind": kinds[columns["source"]], "source_name": names[columns["source"]]}
            tables.append(pd.DataFrame(columns))
        return pd.concat([each for each in tables if len(each)], ignore_index=True)

    def predict(self, images: ArrayLike | Events) -> np.ndarray:
        """The class number of each image, or -1 where it is undecided. It warns of images unlike those trained on."""
        checked = self._checked(images)
        for text in self._unlike_training(checked, "The data"):
            warnings.warn(text, stacklevel=2)
        return self._verdict(checked, self.by_class(self.spike_counts(checked))).predicted

    def class_scores(self, images: ArrayLike | Events) -> np.ndarray:
        """The spikes of each class's mean cell, [images, classes]. Where timing settles a tie, it adds a fraction."""
        counts = self.by_class(self.spike_counts(checked := self._checked(images)))
        scores: np.ndarray = self._with_timing(checked, counts.sum(axis=2)) / counts.shape[2]
        return scores

    def _unlike_training(self, images: np.ndarray, origin: str) -> list[str]:
        if not self._image_summary.examples:
            return []
        return unlike_training_images(self._image_summary, images.reshape(-1, *self.image_shape), origin)

    def _verdict(self, images: np.ndarray, counts: np.ndarray) -> Verdict:
        verdict = self.readout(counts)
        if self.readout is not most_spikes:
            return verdict
        return Verdict(sole_winner(self._with_timing(images, counts.sum(axis=2))), verdict.strict)

    def _with_timing(self, images: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Tied images run again, for their spike times. The earlier a class fires, the more of a spike it gains."""
        scores, config = totals.astype(float), self.config
        tied = np.flatnonzero((sole_winner(totals) == UNDECIDED) & totals.any(axis=1))
        steps = config.trial_steps
        at_once = _PIXELS_AT_ONCE // max(steps * self.network.total_cells, self._size_of_one()) + 1
        for first in range(0, len(tied), at_once) if config.readout.ties == "earliest" else ():
            rows = tied[first : first + at_once]
            raster = self.engine.run(self.encoder(images[rows]), raster=True).raster
            assert raster is not None
            left = self.by_class(np.einsum("isc,s->ic", raster.cpu().numpy(), steps - 1 - np.arange(steps))).sum(axis=2)
            scores[rows] += left / (steps * totals[rows].clip(1))
        return scores

    def evaluate(self, test: Dataset) -> Evaluation:
        self._check_fits(test)
        started = perf_counter()
        counts = self.spike_counts(test.images)
        by_class = self.by_class(counts)
        status = activity_status(by_class, self.config.readout.active_above_spikes)
        return Evaluation(test.labels, self._verdict(test.images, by_class), counts, status, perf_counter() - started)

    def by_class(self, counts: np.ndarray) -> np.ndarray:
        """The pyramidal cells' part of `spike_counts`: [images, classes, cells of a class]."""
        return counts[:, self.network.cell_slices[PYRAMIDAL]].reshape(len(counts), len(self.class_names), -1)

    def _size_of_one(self) -> int:
        return self.network.total_inputs * (self.config.trial_steps if self.config.is_timed else 1)

    def _checked(self, images: ArrayLike | Events) -> Any:
        if isinstance(images, Events) != self.config.is_timed:
            kind = self.config.preparation.timed.source or "images"
            raise InputError(f"The network takes prepared {kind}. Pass them through spike_turnover.prepare first.")
        checked = as_images(images)
        shape = checked.shape[1:]
        if isinstance(images, Events) and images.steps != self.config.preparation.timed.steps:
            raise InputError("These events were prepared for another network. Prepare them with this one's config.")
        if shape not in (self.image_shape, (1, math.prod(self.image_shape))):
            given, taken = ("×".join(map(str, each)) for each in (shape, self.image_shape))
            raise InputError(f"The images are {given}, but the network takes {taken}. Resize them.")
        return checked

    def _check_fits(self, images: Dataset) -> None:
        self._checked(images.images)
        if images.class_names != self.class_names:
            raise InputError(
                f"The images have the classes {list(images.class_names)}, but the network has "
                f"{list(self.class_names)}. Pass class_names when you build the Classifier."
            )
