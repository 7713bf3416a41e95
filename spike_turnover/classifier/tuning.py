"""Choosing settings by trial runs: short trainings that are scored on held-out training examples.

Tuning has two stages. `best_way` tries changes to the settings, one at a time, and keeps those that help. `with_length`
then decides how many trials the real training gets. The test set plays no part.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..analysis.scores import calibrated_brier_score
from ..analysis.validation import Fold, splits_of
from ..config import Config, resolve_config
from ..data.dataset import Dataset
from ..support.seeding import generator
from ..support.settings.keys import changed
from .classifier import Classifier
from .continual.experience import require_class_for_each_stage
from .kinds import kind_of
from .kinds.base import COMPARED_ON_EXAMPLES, SYNAPSES, Settings

TRIALS = "stopping.max_trials"

_FEWEST_FOLDS = 4
# A large set gets more folds, so that each holds out about this many examples.
_HELD_OUT_OF_LARGE_SET = 2500
# Once this many examples have been held out, another fold would add time but little certainty.
_ENOUGH_HELD_OUT = 240

# How often each training example is shown: in a trial run, and at most in the real training.
_SHOWINGS_TO_COMPARE, _MOST_SHOWINGS = 10, 100
_FEWEST_TRIALS, _MOST_TRIALS = 10_000, 800_000
# Work is trials times `Kind.trial_cost`. These are the budgets of the real training, and of finding its length.
_WORK_TO_TRAIN, _WORK_TO_FIND_LENGTH = 1.3e10, 1.3e9
# A training in stages gets this many times the work of one on all classes at once.
_WORK_IN_STAGES = 1.2
# Each length that is tried is this many times the one before.
_LONGER_BY = 3
# A smaller network has the larger of these numbers of synapses: in all, and for each class.
_SMALL_SYNAPSES, _SMALL_SYNAPSES_OF_A_CLASS = 2000, 230
_CURVE_POINTS = 20

FOR_A_TRIAL_RUN = {"curve.every_trials": 0, "continual.stored_per_class": 0, "continual.stages": 1}

Splits = list[tuple[Dataset, Dataset]]


class _Contest(NamedTuple):
    """How candidates are compared."""

    fewest_trials: int
    most_trials: int
    on_smaller_network: bool = False
    lead_share: float = 0
    """To win, a challenger needs a loss that is lower by this share, and by `lead_loss` on top."""
    lead_loss: float = 0
    flawless_loss: float = -np.inf
    """With a loss this low, no challenger could have that lead."""


_USUAL_CONTEST = _Contest(6000, 12_000)
# Recordings are slow to learn, and have so many candidates that a small lead would mostly be chance.
_CONTEST_FOR_RECORDINGS = _Contest(
    3000, 10_000, on_smaller_network=True, lead_share=0.03, lead_loss=0.01, flawless_loss=0.01
)


class TrialRuns:
    """Scores settings on one training set. All are scored on the same splits, with the same number of trials."""

    def __init__(self, train: Dataset) -> None:
        self.train = train
        self.contest = _CONTEST_FOR_RECORDINGS if train.recordings else _USUAL_CONTEST
        trials = np.clip(_SHOWINGS_TO_COMPARE * len(train), self.contest.fewest_trials, self.contest.most_trials)
        self.trials = _in_thousands(min(trials, _MOST_SHOWINGS * len(train) + 500))  # the 500 rounds up

    @cached_property
    def splits(self) -> Splits:
        return _splits(self.train, COMPARED_ON_EXAMPLES)

    def loss(self, settings: Settings) -> float:
        shortened = {TRIALS: min(self.trials, settings.get(TRIALS, self.trials))}
        if self.contest.on_smaller_network:
            small = max(_SMALL_SYNAPSES, _SMALL_SYNAPSES_OF_A_CLASS * len(self.train.class_names))
            shortened[SYNAPSES] = min(resolve_config(settings).network.plastic_synapses, small)
        return _loss(settings | shortened, self.splits)


class Candidate(NamedTuple):
    """Settings, with the trial runs that judge them."""

    settings: Settings
    runs: TrialRuns
    loss: float | None = None
    """The Brier score, once the candidate has been `scored`. Lower is better."""

    def scored(self) -> "Candidate":
        """This candidate with its loss. The trial runs are made only if it has none yet."""
        return self._replace(loss=self.runs.loss(self.settings)) if self.loss is None else self

    @property
    def is_flawless(self) -> bool:
        """Whether its score is so good that no other candidate need be tried."""
        return self.loss is not None and self.loss <= self.runs.contest.flawless_loss

    def against(self, challenger: "Candidate", least_lead: float = 0) -> "Candidate":
        """The winner of the two, with its loss. The challenger wins only if it is clearly better."""
        holder = self.scored()
        if holder.is_flawless:
            return holder
        challenger, contest = challenger.scored(), self.runs.contest
        assert holder.loss is not None and challenger.loss is not None
        with_lead = challenger.loss * (1 + contest.lead_share) + max(contest.lead_loss, least_lead)
        return challenger if with_lead < holder.loss else holder


def tuned(asked: Mapping[str, Any], train: Dataset) -> Settings:
    """The settings that were `asked` for, with tuned values for those that they leave open."""
    if not resolve_config(asked).is_graded:  # the other recipes have nothing to tune
        return dict(asked)
    return with_length(best_way(Candidate(dict(asked), TrialRuns(train)), asked))


def best_way(start: Candidate, asked: Mapping[str, Any]) -> Candidate:
    """Tries each change once, on top of the best candidate so far. A setting that was `asked` for is never changed."""
    best, config = start, resolve_config(start.settings)
    require_class_for_each_stage(config.continual.stages, len(start.runs.train.class_names))  # before the long wait
    for change in kind_of(config).changes_to_try(len(start.runs.train)):
        if change.keys().isdisjoint(asked):
            best = best.against(Candidate(best.settings | change, best.runs))
    return best


def with_length(best: Candidate) -> Settings:
    """The candidate's settings, with the number of training trials unless they name that already."""
    if TRIALS in best.settings:
        return best.settings
    kind, train = kind_of(resolve_config(best.settings)), best.runs.train
    trial_cost = kind.trial_cost(train)
    affordable = np.clip(_WORK_TO_TRAIN / trial_cost, kind.affordable_trials, _MOST_TRIALS)
    longest = _in_thousands(np.clip(_MOST_SHOWINGS * len(train), _FEWEST_TRIALS, affordable))
    if kind.can_overtrain:
        trials = _length_that_helps(best, longest, trial_cost)
    elif best.is_flawless:
        trials = min(longest, _LONGER_BY * best.runs.trials)
    else:
        trials = longest
    if kind.config.continual.stages > 1:
        trials = _in_thousands(trials * _WORK_IN_STAGES * trial_cost / _mean_cost_in_stages(kind.config, train))
    return {"curve.every_trials": curve_trials(trials), **best.settings, TRIALS: trials}


def _mean_cost_in_stages(config: Config, train: Dataset) -> float:
    """That of a trial. It is lower than with all classes at once, since the early stages have fewer cells."""
    stages = config.continual.stages
    mean_synapses = round(config.network.plastic_synapses * (stages + 1) / (2 * stages))
    return kind_of(changed(config, {SYNAPSES: mean_synapses})).trial_cost(train)


def _length_that_helps(best: Candidate, longest: int, trial_cost: float) -> int:
    """Trains ever longer until that does not help. If it still helps when the budget is spent, gives the `longest`."""
    runs = best.runs
    is_compared_on_all = len(runs.train) <= COMPARED_ON_EXAMPLES
    splits = runs.splits if is_compared_on_all else _splits(runs.train, len(runs.train))
    if not splits:
        return longest
    affordable_trials = _WORK_TO_FIND_LENGTH / (len(splits) * trial_cost)

    trials, loss_before, trials_spent = runs.trials, np.inf, 0
    if best.loss is not None and is_compared_on_all and not runs.contest.on_smaller_network:
        # The candidate's own trial runs were those of the first length.
        trials, loss_before = trials * _LONGER_BY, best.loss
    elif trials + trials * _LONGER_BY > affordable_trials:  # one length alone would tell nothing
        return longest

    while 2 * trials <= longest and trials_spent + trials <= affordable_trials:
        loss = _loss(best.settings | {TRIALS: trials}, splits)
        if loss >= loss_before:
            return trials // _LONGER_BY
        trials_spent += trials
        trials, loss_before = trials * _LONGER_BY, loss
    return longest


def curve_trials(trials: int) -> int:
    """How many trials lie between two points of the learning curve of a training this long."""
    return _in_thousands(trials / _CURVE_POINTS + 500)  # the 500 rounds up


def _in_thousands(trials: float) -> int:
    return int(round(trials, -3))


def _splits(train: Dataset, most_examples: int) -> Splits:
    """Pairs to train and to score on, made of about `most_examples`. There are none if a class has only one example."""
    class_sizes = train._class_sizes()
    if class_sizes.min() < 2:
        return []
    # Line the examples up class by class, and shuffled within each class.
    shuffled = generator(0, "tuning").permutation(len(train))
    lined_up = shuffled[np.argsort(train.labels[shuffled], kind="stable")]
    place_in_class = np.concatenate([np.arange(size) for size in class_sizes])
    # Each class keeps its share of the examples, and at least two.
    kept_of_class = np.maximum(class_sizes * most_examples / len(train), 2)
    is_kept = place_in_class < kept_of_class[train.labels[lined_up]]
    kept, place_in_class = lined_up[is_kept], place_in_class[is_kept]
    folds = max(_FEWEST_FOLDS, len(kept) // _HELD_OUT_OF_LARGE_SET)

    def dealt(numbers: np.ndarray) -> list[Fold]:
        """The examples are dealt to the folds in turn, by these numbers."""
        return [(kept[numbers % folds != fold], kept[numbers % folds == fold]) for fold in range(folds)]

    by_group = []
    if train.groups is not None:
        group_numbers = np.unique(train.groups, return_inverse=True)[1]
        by_group = dealt(group_numbers[kept])
    splits = []
    for split in splits_of(train, dealt(place_in_class), by_group):
        splits.append(split)
        if sum(len(held) for _, held in splits) >= _ENOUGH_HELD_OUT:
            break
    return splits


def _loss(settings: Settings, splits: Splits) -> float:
    """Trains a classifier on each split, and gives the Brier score of all the held-out examples."""
    if not splits:
        return np.inf
    config = resolve_config(settings | FOR_A_TRIAL_RUN)
    scores, labels = [], []
    for train, held in splits:
        model = Classifier(config, train.image_shape, train.class_names, engine="cpu", threads=1)
        scores.append(model.fit(train).class_scores(held.examples))
        labels.append(held.labels)
    return calibrated_brier_score(np.concatenate(scores), np.concatenate(labels))
