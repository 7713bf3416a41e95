"""Settings from presets, files and flags."""

import pytest

from spike_turnover import InputError, load_config
from spike_turnover.config.documents import to_yaml


def test_later_layers_win(tmp_path):
    (tmp_path / "mine.yaml").write_text("dataset: mnist\ninput:\n  max_rate_hz: 20\nturnover: {every_trials: 7}\n")
    config = load_config(tmp_path / "mine.yaml", {"turnover.every_trials": 9})
    assert (config.input.teacher_rate_hz, config.input.max_rate_hz, config.turnover.every_trials) == (
        40,
        20,
        9,
    )


def test_a_written_config_reads_back_equal(tmp_path):
    config = load_config("linear-dendrites", {"data.overlap": 2, "seed": 4})
    (tmp_path / "config.yaml").write_text(to_yaml(config))
    assert load_config(tmp_path / "config.yaml") == config == load_config(None, config.model_dump())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed: 1\nseed: 2", "line 2.*given twice"),
        ("seed: [1", "not valid YAML"),
        ("- 1", "holds no settings"),
        ("format_version: 99", "format version 99"),
        ("seed: !!python/object/apply:os.getpid []", "not valid YAML"),
        ("a: &x [1]\nb: *x", "alias"),
        ("seed: " + "[" * 5000, "nested"),
        ("input: 3", "group of settings"),
        ("input: {max_rate_hz: .nan}", "input.max_rate_hz"),
        ("input: {max_rate_hz: yes}", "should be a number"),
        ("input: {trial_ms: 100}", "lengthen the trial"),
    ],
)
def test_bad_files_are_refused_by_cause(tmp_path, text, cause):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_config(tmp_path / "bad.yaml")


@pytest.mark.parametrize(
    ("settings", "rule"),
    [
        ({"digits": [3, 8]}, "tag-capture"),
        ({"digits": [3, 8, 5]}, "error-gated"),
        ({"digits": "all"}, "error-gated"),
        ({"digits": "all", "rule": "tag-capture"}, "tag-capture"),
        ({"rule": "error-gated"}, "error-gated"),
    ],
)
def test_the_rule_follows_the_classes_unless_it_is_named(settings, rule):
    config = load_config("mnist", settings)
    assert config.rule == rule
    assert (config.input.trial_ms == 4000) == (rule == "tag-capture")


def test_a_number_is_read_in_base_ten_or_not_at_all(tmp_path):
    (tmp_path / "c.yaml").write_text("turnover.every_trials: 020")
    assert load_config(tmp_path / "c.yaml").turnover.every_trials == 20
    (tmp_path / "c.yaml").write_text("turnover.every_trials: 1:20")
    with pytest.raises(InputError, match="every_trials is '1:20'"):
        load_config(tmp_path / "c.yaml")


def test_a_setting_given_both_dotted_and_nested_is_refused(tmp_path):
    (tmp_path / "c.yaml").write_text("turnover.every_trials: 20\nturnover: {every_trials: 5}")
    with pytest.raises(InputError, match=r"gives 'turnover.every_trials' twice"):
        load_config(tmp_path / "c.yaml")
