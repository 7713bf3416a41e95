"""Examples that unfold in time, as the spikes of the inputs: from spike trains, sensors, sound or series."""

from typing import Any

import numpy as np

from ...config.learning import TimeConfig
from ...data.dataset import Dataset
from ...data.encoders.signals import channels_of
from ...data.events import EventEncoder, Events
from ...data.varying import varied_events
from ...support.errors import InputError
from ..timed_circuit import build_timed_network, timed_learner
from .base import OVERHEAD_COST, STYLE, SYNAPSES, Kind, Parts, Settings, Shape, Source, fits, not_prepared, shared_among

_SYNAPSES = 20_000
# Delays reach over this share of an example's length, up to the most.
_DELAY_SHARE, _MOST_DELAY_STEPS = 0.4, 32
# What a synapse costs in each step, and what each spike of an input costs.
_STEP_COST, _SPIKE_COST = 0.1, 12


class Timed(Kind):
    drive_setting = "time.input_thresholds"
    has_maps = False  # a synapse's delay matters as much as its weight
    can_overtrain = False  # the examples vary so much between trials that the network does not fit their noise
    affordable_trials = 20_000

    def parts(self, shape: Shape, classes: int) -> Parts:
        config = self.config
        return Parts(
            build_timed_network(config, classes),
            timed_learner(config, classes),
            EventEncoder(config.time.clock_inputs, config.trial_steps, config.step_ms),
        )

    def checked(self, examples: Any, shape: Shape) -> Events:
        timed = self.config.preparation.timed
        if not isinstance(examples, Events):
            raise not_prepared(timed.source or "examples")
        if examples.steps != timed.steps or not fits(examples.shape[1:], shape):
            raise InputError("These events were prepared for another network. Prepare them with this one's config.")
        return examples

    def varied(self, examples: Events, shape: Shape, first_trial: int) -> Events:
        config = self.config
        all_trials = config.stopping.max_trials
        return varied_events(examples, config.input, config.time.stretch, first_trial, all_trials, config.seed)

    def values_per_input(self) -> int:
        return self.config.trial_steps

    def sources(self, shape: Shape) -> list[Source]:
        timed = self.config.preparation.timed
        if timed.units:
            return [Source("unit", name) for name in timed.units]
        if timed.source == "sound":
            return [Source("band", str(band + 1)) for band in range(timed.layout[0])]
        if timed.source == "spikes":
            return [
                Source("sensor", f"row {row * timed.pool} column {column * timed.pool} polarity {polarity}")
                for row, column, polarity in np.ndindex(*timed.layout)
            ]
        # A series has several streams for each channel, and each stream has several thresholds.
        channels = timed.channel_names or [str(place + 1) for place in range(channels_of(timed))]
        width = len(timed.levels[0])
        streams = np.repeat([*range(len(timed.levels)), *(int(each.name) for each in timed.added_inputs)], width)
        return [Source("channel", channels[stream % len(channels)]) for stream in streams.tolist()]

    def first_settings(self, examples: int) -> Settings:
        delay_steps = min(round(_DELAY_SHARE * self.config.preparation.timed.steps), _MOST_DELAY_STEPS)
        classes = len(self.config.preparation.class_names)
        return {SYNAPSES: shared_among(classes, _SYNAPSES), "time.delay_steps": delay_steps}

    def changes_to_try(self, examples: int) -> list[Settings]:
        time, steps = self.config.time, self.config.preparation.timed.steps
        return [
            {"time.clock_inputs": 0 if time.clock_inputs else TimeConfig().clock_inputs},
            {"time.tau_steps": max(time.tau_steps * 0.5, 1)},
            {"time.tau_steps": max(time.tau_steps * 2, 1)},
            {"time.delay_steps": min(round(time.delay_steps * 0.3), steps)},
            {"time.delay_steps": min(time.delay_steps * 2, steps)},
            {STYLE: "noisy"},
        ]

    def trial_cost(self, train: Dataset) -> float:
        of_spikes = _SPIKE_COST * len(train.examples.step) / len(train)
        of_synapses = self.config.network.plastic_synapses * self.config.trial_steps * _STEP_COST
        return OVERHEAD_COST + of_spikes + of_synapses
