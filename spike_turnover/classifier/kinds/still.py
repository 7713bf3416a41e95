"""Examples that are one grid of intensities: images, rows of a table, and spikes that were counted in bins."""

from typing import Any

import numpy as np

from ...config import Config
from ...config.preparation import PreparationConfig
from ...data.dataset import Dataset, as_images
from ...data.encoders.recordings import counted_units
from ...data.encoders.tables import blocks_of, rows_of
from ...data.encoding import RateEncoder, regular_train, spikes_by_intensity
from ...data.events import Events
from ...data.varying import with_bends, with_dropout, with_shifts
from ...learning.learner import Learner
from ...learning.rules.error_gated import ErrorGatedRule
from ...learning.rules.tag_capture import TagAndCapture
from ...learning.stopping import StrongShareStopping, TrialLimit
from ...learning.turnover.published import Turnover
from ...support.errors import InputError
from ...support.settings.keys import changed
from ..circuit import PIXELS, build_turnover_network
from .base import (
    COMPARED_ON_EXAMPLES,
    MOST_SYNAPSES,
    OVERHEAD_COST,
    STYLE,
    SYNAPSES,
    Kind,
    Parts,
    Settings,
    Shape,
    Source,
    fits,
    not_prepared,
    shared_among,
)
from .branch_turnover import BranchTurnover

_SYNAPSES_PER_EXAMPLE = 15
_NARROW_FIELDS = {"network.receptive_field_pixels": 3, "error_gated.regrow_within_pixels": 2.3}
# What a synapse costs in a trial. It costs as much again for each spike through it.
_SYNAPSE_COST = 0.65


class Still(Kind):
    drive_setting = "input.max_rate_hz"
    has_maps = True
    can_overtrain = True
    affordable_trials = 250_000

    def parts(self, shape: Shape, classes: int) -> Parts:
        config = self.config
        return Parts(
            build_turnover_network(config, shape, classes),
            _learner(config, shape, classes),
            RateEncoder(config.input, classes, config.step_ms, config.inputs_per_pixel),
        )

    def checked(self, examples: Any, shape: Shape) -> np.ndarray:
        preparation = self.config.preparation
        what = preparation.timed.source or ("rows of features" if preparation.features else "images")
        if isinstance(examples, Events):
            raise not_prepared(what)
        intensities: np.ndarray = as_images(examples)
        if fits(intensities.shape[1:], shape):
            return intensities
        if preparation.features or preparation.added_levels:
            raise not_prepared(what)
        given, taken = "×".join(map(str, intensities.shape[1:])), "×".join(map(str, shape))
        raise InputError(f"The images are {given}, but the network takes {taken}. Resize them.")

    def varied(self, examples: np.ndarray, shape: Shape, first_trial: int) -> np.ndarray:
        config = self.config
        grids = examples.reshape(-1, *shape)
        shifted = with_shifts(grids, config.input, first_trial, config.stopping.max_trials, config.seed)
        return with_dropout(shifted, config.input.dropout, first_trial, config.seed)

    def for_replay(self) -> Kind:
        replaying, continual = super().for_replay(), self.config.continual
        if self.config.preparation.features:  # neighbouring columns are unrelated
            return replaying
        shifts = {"input.shift_pixels": continual.shift_pixels, "input.shifted_share": continual.shifted_share}
        return _ReplayedImages(changed(replaying.config, shifts))

    def values_per_input(self) -> int:
        return 1

    def sources(self, shape: Shape) -> list[Source]:
        if self.config.preparation.features:
            sources = _sources_in_table(self.config.preparation)
        else:
            sources = [Source("pixel", "row {} column {}".format(*place[-2:])) for place in np.ndindex(1, *shape)]
        return sources * self.config.inputs_per_pixel

    def first_settings(self, examples: int) -> Settings:
        classes = len(self.config.preparation.class_names)
        settings = {SYNAPSES: shared_among(classes, min(examples * _SYNAPSES_PER_EXAMPLE, MOST_SYNAPSES))}
        # These lay several planes side by side, and the outer ones matter as much as the inner ones.
        if self.config.preparation.encoding in ("brightness", "colour"):
            settings["network.receptive_field_border"] = 0
        return settings

    def changes_to_try(self, examples: int) -> list[Settings]:
        if self.config.preparation.features:
            return [{STYLE: "noisy"}, {STYLE: "sparse"}]
        changes: list[Settings] = [{"input.shift_pixels": 0 if self.config.input.shift_pixels else 1}]
        # These help only with few examples, so a run on part of a large set would overrate them.
        if examples <= COMPARED_ON_EXAMPLES:
            changes += [_NARROW_FIELDS, {STYLE: "noisy"}]
        return changes

    def trial_cost(self, train: Dataset) -> float:
        config = self.config
        sample = train.examples[:: len(train) // COMPARED_ON_EXAMPLES + 1]
        spikes_per_input = float(spikes_by_intensity(config.input, config.network.step_ms)[sample].mean())
        of_synapses = config.network.plastic_synapses * (1 + spikes_per_input) * _SYNAPSE_COST
        return OVERHEAD_COST * config.inputs_per_pixel + of_synapses


class _ReplayedImages(Still):
    """Those that are shifted are bent too. A few stored images then stand for more of their class."""

    def varied(self, examples: np.ndarray, shape: Shape, first_trial: int) -> np.ndarray:
        config, grids = self.config, examples.reshape(-1, *shape)
        plane_width = config.preparation.width if config.preparation.encoding else shape[1]
        bent = with_bends(grids, config.input, config.continual.bend_pixels, plane_width, first_trial, config.seed)
        return super().varied(bent, shape, first_trial)


def _learner(config: Config, image_shape: Shape, classes: int) -> Learner:
    if config.rule == "tag-capture":
        turnover = Turnover(config.turnover, classes, config.seed)
        return Learner(TagAndCapture(config.tag_capture), turnover, StrongShareStopping(config.stopping))
    fastest = regular_train(np.float32(config.input.max_rate_hz), config.input, step_ms=config.network.step_ms)
    if not len(fastest):
        raise InputError("Even the strongest input never fires. Raise input.max_rate_hz or input.stimulus_ms.")
    kept_per_step = 1 - config.network.step_ms / config.network.pyramidal.branch_tau_ms
    drive_mv = config.network.excitation_mv * float(np.sum(kept_per_step ** (fastest[-1] - fastest)))
    trials = config.stopping.max_trials
    rule = ErrorGatedRule(config.error_gated, PIXELS, classes, trials, len(fastest), drive_mv)
    rule.decay_every_trials = config.turnover.every_trials
    return Learner(rule, BranchTurnover(config, PIXELS, image_shape), TrialLimit(trials))


def _sources_in_table(preparation: PreparationConfig) -> list[Source]:
    units = counted_units(preparation.timed)
    sources: list[Source] = []
    for feature in blocks_of(preparation):
        inputs = rows_of(feature, preparation.width) * preparation.width
        if feature.name in units:
            sources += [Source("unit", units[feature.name])] * inputs
        else:
            sources += [Source("feature", f"{feature.name}={category}") for category in feature.categories]
            sources += [Source("feature", feature.name)] * (inputs - len(feature.categories))
    return sources
