"""A setting that would do nothing is refused or named."""

import pytest
from common.classifiers import NAMED, learned, same_state, short_model
from common.paths import CASES

import spike_turnover as st
from spike_turnover.config.keys import flat_values
from spike_turnover.config.unused import without_effect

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


def test_settings_that_are_said_to_have_no_effect_have_none():
    file, brief = (
        CASES / "evaluate-spikes/train.csv",
        NAMED | {"stopping.max_trials": 50, "preparation.timed.step_ms": 20},
    )
    shapes, images, _ = short_model()
    for config, train in (st.own_data(file, settings=brief)[:2], (shapes.config, images)):
        values = flat_values(config)
        unused = {key: value for key, value in values.items() if without_effect(config, [key])}
        changed = {key: value / 2 for key, value in unused.items() if isinstance(value, float) and value > 2}
        assert len(changed) > 2
        models = [st.Classifier(st.load_config(None, values | each)).fit(train) for each in ({}, changed)]
        assert same_state(*models)
    assert "input.max_rate_hz is for images and tables" in learned(file, **brief, **{"input.max_rate_hz": 9})[1]
