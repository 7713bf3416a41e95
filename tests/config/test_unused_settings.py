"""A setting that would do nothing is refused."""

import re

import pytest
from common.classifiers import NAMED, SHORT
from common.paths import CASES, ROOT

import spike_turnover as st
from spike_turnover.config.loading import full_keys, keys_named_in, resolve_config
from spike_turnover.config.unused import _reasons, refuse_unused_settings
from spike_turnover.support.settings.keys import flat_values
from spike_turnover.sweeps.config import load_sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("series-other-scale/waves.ts", "--label-column side"),
        ("series-other-scale/waves.ts", "--as table"),
        ("series-other-scale/waves.ts", "--window 0 1"),
        ("series-other-scale/waves.ts", "--set preparation.timed.top_hz=9000"),
        ("evaluate-spikes/train.csv", "--time-unit ms"),
        ("evaluate-spikes/train.csv", "--sample-rate 30000"),
        ("evaluate-spikes/train.csv", "--keep-columns unit"),
        ("evaluate-spikes/train.csv", "--set preparation.height=10"),
        ("nwb-repeated-ids/two_probes.nwb", "--unit-columns probe"),
        ("row-numbers/without.csv", "--align start"),
        ("other-formats/ogg", "--ignore-columns a"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(file, flags, tmp_path, refusal):
    named = flags.removeprefix("--set ").replace("=", " ").split()[0]
    assert named in refusal("inspect", CASES / file, *flags.split(), "--out", tmp_path)


def test_a_setting_for_own_data_is_refused_for_a_built_in_set(refusal):
    assert "does nothing for shapes" in refusal("train", "--set", "preparation.timed.top_hz=9000")


def test_a_window_is_used_under_either_name():
    file = CASES / "nwb-repeated-ids/two_probes.nwb"
    keys = ("data.window_s", "preparation.timed.window_s")
    made = [st.own_data(file, settings=NAMED | {key: (0, 1.5), "preparation.timed.step_ms": 20})[0] for key in keys]
    assert made[0].preparation == made[1].preparation
    assert made[0].preparation.timed.steps == 75


GATED = {"rule": "error-gated", "stopping.max_trials": 60, "turnover.every_trials": 20, "synapses": 300}
TIMED = NAMED | GATED | {"preparation.timed.step_ms": 20}
PUBLISHED = SHORT | {"stopping.max_trials": 20}
NO_TURNOVER, LINEAR = {"turnover": "none"}, {"network.linear_dendrites": True}
RUNS = {
    "published": PUBLISHED,
    "published, fixed and linear": PUBLISHED | NO_TURNOVER | LINEAR,
    "published, few interneurons": PUBLISHED
    | {"network.feedback_cells_per_class": 0, "network.soma_targeting_cells": 0},
    "graded": GATED,
    "graded, fixed and linear": GATED | NO_TURNOVER | LINEAR,
    "volley, fixed": GATED | NO_TURNOVER | {"error_gated.recipe": "volley"},
    "nir": GATED | {"network.cell_model": "nir"},
    "timed": TIMED,
    "timed, linear": TIMED | LINEAR,
}
OTHER_VALUES = {"error_gated.style": "noisy", "network.cell_model": "nir", "data.difficulty": "easy"}


def other_value(key, value):
    if key.endswith("branch_kind"):
        return "linear" if value == "sublinear" else "sublinear"
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return type(value)(value * 0.6) or (value + 1 if isinstance(value, int) else 0.3)
    return OTHER_VALUES.get(key, 2 if value is None and not key.startswith("data.") else value)


@pytest.mark.slow
@pytest.mark.parametrize("run", RUNS)
def test_the_settings_that_are_refused_have_no_effect(run):
    if run.startswith("timed"):
        config, train, test = st.own_data(CASES / "evaluate-spikes/train.csv", settings=RUNS[run])
    else:
        config = resolve_config(RUNS[run])
        train, test = st.load_dataset(config)

    def outcome(settings):
        model = st.Classifier(resolve_config(settings)).fit(train)
        weights = model.network.projections["pixels"].weight.tolist()
        return weights, int(model.learner.trials), model.spike_counts(test.examples[:10]).tolist()

    values = flat_values(config)
    changes = {key: other_value(key, value) for key, value in values.items() if _reasons(config, [key])}
    changes.pop("continual.stages", None)  # any other number is an error with this rule
    assert sum(changes[key] != values[key] for key in changes) > 40
    usual = outcome(values)
    assert outcome(values | changes) == usual
    assert outcome(values | {"network.pyramidal.coupling": values["network.pyramidal.coupling"] * 0.6}) != usual


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"rule": "error-gated"}, "tag_capture.interval_min"),
        ({"rule": "error-gated"}, "calcium.gain"),
        ({"rule": "error-gated"}, "stopping.strong_share"),
        ({"rule": "error-gated"}, "network.feedback.coupling"),
        ({}, "error_gated.first_rate"),
        ({}, "time.tau_steps"),
        ({}, "data.digits"),
        (NO_TURNOVER, "turnover.every_trials"),
        ({"dataset": "mnist"}, "data.overlap"),
    ],
)
def test_a_key_is_refused_unless_some_run_reads_it(settings, key):
    with pytest.raises(st.InputError, match=rf"{re.escape(key)} is for .* Leave it out"):
        refuse_unused_settings([resolve_config(settings)], ["seed", key])
    timed = {"dataset": "own", "rule": "error-gated", "preparation.encoding": "spikes"}
    refuse_unused_settings(map(resolve_config, (settings, {}, {"dataset": "mnist"}, timed)), [key])


def test_what_depends_on_own_data_waits_until_that_is_read():
    unread = resolve_config({"dataset": "own", "rule": "error-gated"})
    refuse_unused_settings([unread], ["time.tau_steps", "input.max_rate_hz"])
    with pytest.raises(st.InputError, match="tag-capture"):
        refuse_unused_settings([unread], ["tag_capture.protein"])


def test_only_a_users_own_file_names_settings(tmp_path):
    (tmp_path / "mnist.yaml").write_text("format_version: 1\ncalcium: {gain: 2}")
    assert keys_named_in(tmp_path / "mnist.yaml") == ["calcium.gain"]
    for file in (None, "mnist", "nir", ROOT / "configs/mnist.yaml", ROOT / "tests/formats/run-v1/config.yaml"):
        assert keys_named_in(file) == []


def test_a_sweep_is_refused_only_if_no_run_reads_a_key():
    for file in (ROOT / "configs/sweeps").glob("*.yaml"):
        sweep = load_sweep(file, {}, [])
        sweep.refuse_unused(sweep.settings)
    fixed = full_keys({"turnover.prune_at_weight": 0.1})
    load_sweep(None, fixed, [("turnover", ["none", "random"])]).refuse_unused(fixed)
    with pytest.raises(st.InputError, match=r"error_gated\.first_rate is for"):
        load_sweep(None, {}, [("error_gated.first_rate", [0.1, 0.2])]).refuse_unused([])
