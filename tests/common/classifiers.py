"""Classifiers that train in a moment, and ways to compare them."""

import warnings

import spike_turnover as st
from spike_turnover import Classifier, load_config, load_dataset, own_data
from spike_turnover.config import resolve_config

# A tenth of the trial, with more calcium and faster capture so that it still learns.
SHORT = {
    "input.trial_ms": 400,
    "input.stimulus_ms": 300,
    "calcium.gain": 10,
    "tag_capture.capture_rate_per_min": 0.6,
    "readout.active_above_spikes": 2,
    "data.shapes_train_per_class": 50,
    "data.shapes_test_per_class": 20,
    "stopping.max_trials": 40,
}
SHORT_FLAGS = [f"--set={key}={value}" for key, value in SHORT.items()]

# With these named, little is left to trial runs on data in time.
NAMED = {"synapses": 700, "stopping.max_trials": 1500, "time.clock_inputs": 0, "time.tau_steps": 2}
NAMED |= {"time.delay_steps": 10, "error_gated.style": "plain", "curve.every_trials": 0}
NAMED_FLAGS = [f"--set={key}={value}" for key, value in NAMED.items()]


def short_model(overrides=None, **options):
    config = resolve_config(SHORT | (overrides or {}))  # some of SHORT is only for the published rule
    return Classifier(config, **options), *load_dataset(config)


def same_state(first, second):
    ours, theirs = first.state_dict(), second.state_dict()
    return ours.keys() == theirs.keys() and all(ours[name].equal(theirs[name]) for name in ours)


def notes_of(call, *arguments, **options):
    """The result of a call, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, "\n".join(str(each.message) for each in caught)


def learned(data, labels=None, **settings):
    """The test accuracy on own data, and what was said of it."""
    (config, train, test), said = notes_of(own_data, data, labels, settings=NAMED | settings)
    return Classifier(config).fit(train).evaluate(test).accuracy, said


BRIEF = {"rule": "error-gated", "stopping.max_trials": 3000, "turnover.every_trials": 500, "input.shift_pixels": 1}
VOLLEY = {"error_gated.recipe": "volley"}


def brief_model(overrides=None, **options):
    config = load_config("shapes", BRIEF | (overrides or {}))
    return Classifier(config, **options), *load_dataset(config)


GRADED = st.load_config(None, {"rule": "error-gated"})
SMALL = {
    "network.pyramidal_cells": 20,
    "network.interneurons": 5,
    "network.synapses_per_memory": 640,
    "network.background_synapses": 80,
    "network.to_interneuron_synapses": 160,
    "network.inhibitory_synapses": 240,
    "stimulus.trial_ms": 400,
    "stimulus.strong_ms": 380,
    "stimulus.weak_ms": 270,
    "calcium.gain": 1,
    "coding_above_spikes": 4,
}


# Networks of a few cells, in trials of a few steps, for each rule.
TINY = {
    "input.trial_ms": 20,
    "input.onset_ms": 0,
    "input.stimulus_ms": 20,
    "network.pyramidal.branch_first_spike_ms": 3,
    "input.max_rate_hz": 300,
    "input.teacher_rate_hz": 300,
    "synapses": 100,
    "network.excitation_mv": 8,
    "network.pyramidal_cells_per_class": 2,
    "network.feedback_cells_per_class": 1,
    "network.dendrite_targeting_cells": 1,
    "network.soma_targeting_cells": 1,
    "network.from_dendrite_targeting_synapses": 20,
    "network.to_dendrite_targeting_synapses": 20,
    "network.teacher_synapses_per_class": 10,
    "turnover.every_trials": 1,
    "stopping.max_trials": 2,
    "tag_capture.interval_min": 30,
}
GATED = {"rule": "error-gated", "synapses": 100, "input.trial_ms": 12, "input.stimulus_ms": 8, "stopping.max_trials": 2}
