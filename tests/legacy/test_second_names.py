"""A setting that was renamed answers to both of its names, and files keep the old one."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
import yaml

from spike_turnover import InputError, load_config, striatal_channels
from spike_turnover.cli import main
from spike_turnover.config.documents import to_yaml
from spike_turnover.config.keys import fields_by_key, shown_key
from spike_turnover.config.learning import TagCaptureConfig
from spike_turnover.config.models.cable import BufferConfig, CalciumConfig, NmdaConfig
from spike_turnover.config.models.thresholds import SpineNeuronConfig, ThresholdRuleConfig
from spike_turnover.legacy.adapters.settings import OLD_NAMES
from spike_turnover.models.cable.channels import CaL13
from spike_turnover.runs.run_folder import read_run_config
from spike_turnover.studies import NAMES, find_study
from spike_turnover.studies.calcium_thresholds import ThresholdRule
from spike_turnover.studies.config import load_study_config
from spike_turnover.sweeps.config import load_sweep

FORMATS = Path(__file__).parents[1] / "formats"
CLASSES = (TagCaptureConfig, ThresholdRuleConfig, SpineNeuronConfig, NmdaConfig, BufferConfig, CalciumConfig, CaL13)
RENAMED = [(kind, new, old) for kind in CLASSES for new, old in OLD_NAMES.items() if new in kind.model_fields]
NEW, OLD = "tag_capture.excitability_minutes", "tag_capture.excitability_min"
each_renamed = pytest.mark.parametrize(("kind", "new", "old"), RENAMED, ids=[new for _, new, _ in RENAMED])


def other_value(kind, name, factor=1.25):
    default = kind.model_fields[name].default or 100
    return tuple(each * factor for each in default) if isinstance(default, tuple) else default * factor


def test_every_old_name_belongs_to_one_setting():
    assert sorted(new for _, new, _ in RENAMED) == sorted(OLD_NAMES)


@each_renamed
def test_either_name_sets_and_reads_the_setting(kind, new, old):
    value = other_value(kind, new)
    expected = kind(**{new: value})
    assert getattr(expected, new) == getattr(expected, old) == value
    assert kind(**{old: value}) == kind(**{old: value, new: value}) == expected != kind()
    for name in (new, old):
        assert kind().model_copy(update={name: value}) == expected
        assert kind.model_validate({name: value}) == expected
        assert getattr(kind.model_construct(**{name: value}), new) == value
    assert pickle.loads(pickle.dumps(expected)) == expected
    assert not hasattr(expected, f"{old}x")


@each_renamed
def test_a_dump_has_the_old_name_only(kind, new, old):
    settings = kind(**{new: other_value(kind, new)})
    assert settings.model_dump()[old] == other_value(kind, new)
    assert new not in settings.model_dump() | json.loads(settings.model_dump_json())


@each_renamed
def test_two_values_for_one_setting_are_refused(kind, new, old):
    both = {new: other_value(kind, new), old: other_value(kind, new, 1.3)}
    with pytest.raises(ValueError, match=f"two names of one setting. Give only {new}"):
        kind(**both)
    with pytest.raises(InputError, match=f"Give only {new}"):
        kind().model_copy(update=both)


def test_a_channel_is_replaced_by_either_name():
    channel = striatal_channels()["CaL12"]
    changed = channel.replace(calcium_half_um=0.4)
    assert changed == channel.replace(calcium_half_micromolar=0.4)
    assert changed.calcium_gates(0.4)["z"].steady == 0.5


def test_a_subclass_can_change_a_default_under_the_old_name():
    class Strict(ThresholdRuleConfig):
        ltp_threshold_um: float = 2

    class Stricter(Strict):
        weight_max: float = 3

    for config in (Strict(), Stricter()):
        assert config.ltp_threshold_micromolar == config.model_dump()["ltp_threshold_um"] == 2
        # With the usual threshold, 1 µM would potentiate.
        assert ThresholdRule(1, config).run([[1.0]] * 100)[-1] < 1
    assert Strict(ltp_threshold_um=3).ltp_threshold_micromolar == 3
    assert ThresholdRuleConfig().ltp_threshold_micromolar == 0.53


@pytest.mark.parametrize("in_file", [OLD, NEW])
@pytest.mark.parametrize("override", [OLD, NEW])
def test_a_later_layer_wins_whichever_name_it_uses(in_file, override, tmp_path):
    file = tmp_path / "config.yaml"
    file.write_text(f"tag_capture:\n  {in_file.partition('.')[2]}: 7\n", encoding="utf-8")
    assert load_config(file).tag_capture.excitability_minutes == 7
    assert load_config(file, {override: 9}).tag_capture.excitability_minutes == 9
    assert read_run_config(FORMATS / "run-v1", {override: 9}).tag_capture.excitability_minutes == 9
    study = load_study_config(find_study("memory-linking").schema, file, {override: 9})
    assert study.tag_capture.excitability_minutes == 9


def test_a_group_keeps_its_other_defaults_when_one_is_renamed():
    schema = find_study("calcium-thresholds-cell").schema
    for name in ("total_um", "total_micromolar"):
        buffer = load_study_config(schema, {f"cell.calcium.calmodulin_c.{name}": 20}).cell.calcium.calmodulin_c
        assert (buffer.total_micromolar, buffer.binding_per_micromolar_ms) == (20, 0.006)


def test_messages_teach_the_new_name(tmp_path, capsys):
    with pytest.raises(InputError, match=f"^Setting {NEW} is -1, but should be greater than 0"):
        load_config(None, {OLD: -1})
    with pytest.raises(InputError, match=f"Did you mean '{NEW}'"):
        load_config(None, {"tag_capture.excitability_minute": 1})
    assert main(["train", "--set", f"{OLD}=1", "--set", f"{NEW}=2", "--out", str(tmp_path / "run")]) != 0
    assert f"{NEW} is 2 and {OLD} is 1, but they are two names of one setting" in capsys.readouterr().err


@pytest.mark.parametrize("name", [OLD, NEW])
def test_a_sweep_varies_a_renamed_setting(name):
    with pytest.raises(InputError, match="varied twice"):
        load_sweep(None, {}, [(OLD, [10]), (NEW, [20])])
    points = list(load_sweep(None, {}, [(name, [10, 20])]).points())
    assert [point.varied for point in points] == [{name: 10}, {name: 20}]
    assert [point.config.tag_capture.excitability_minutes for point in points] == [10, 20]


def test_a_sweep_stores_its_shared_settings_under_the_old_names(tmp_path):
    file = tmp_path / "sweep.yaml"
    file.write_text(f"settings: {{{NEW}: 7}}\nvary: {{turnover: [none]}}\n", encoding="utf-8")
    assert load_sweep(file, {}, []).model_dump()["settings"] == {OLD: 7}


@pytest.mark.parametrize("name", [*NAMES, "calcium-thresholds-cell"])
def test_a_study_is_written_with_the_old_names_and_shown_with_the_new(name):
    schema = find_study(name).schema
    written = pd.json_normalize(yaml.safe_load(to_yaml(schema()))).columns
    assert {key.rpartition(".")[2] for key in written}.isdisjoint(OLD_NAMES)
    assert {shown_key(key).rpartition(".")[2] for key in fields_by_key(schema)}.isdisjoint(OLD_NAMES.values())


def test_a_stored_study_is_written_again_as_it_was():
    file = FORMATS / "study-v1" / "study.yaml"
    config = load_study_config(find_study("memory-linking").schema, file)
    stored = yaml.safe_load(file.read_text(encoding="utf-8"))["tag_capture"]
    assert list(yaml.safe_load(to_yaml(config))["tag_capture"].items()) == list(stored.items())
