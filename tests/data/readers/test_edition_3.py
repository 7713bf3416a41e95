"""A run of the last release reads its own files as it did, and new files rightly."""

import json

import pytest
from common.paths import CASES

import spike_turnover as st
from spike_turnover.data.encoders.new_data import reading_for_new_data
from spike_turnover.data.encoders.preparation import prepare_labelled
from spike_turnover.data.own_data import digest
from spike_turnover.data.readers.example_files import read_examples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FOLDER = CASES / "edition-3"
# Release 0.3.0 wrote these: for each file, the settings that it fitted and a digest of the test set.
RELEASED = json.loads((FOLDER / "runs.json").read_text(encoding="utf-8"))


def config_of(name):
    paths = {"data.path": FOLDER / name, "data.test_path": FOLDER / name if name == "flagged.csv" else None}
    return st.load_config(None, RELEASED[name]["settings"] | {"dataset": "own", "rule": "error-gated"} | paths)


@pytest.mark.parametrize("name", RELEASED)
def test_a_stored_run_keeps_its_training_and_test_set(name):
    config = config_of(name)
    train, test = st.load_dataset(config)
    assert config.preparation.edition == 3
    assert (digest(train), digest(test)) == (config.preparation.training_sha256, RELEASED[name]["test_sha256"])


@pytest.mark.parametrize(
    ("name", "count"), [("loans.arff", 30), ("flagged.csv", 20), ("mice.csv", 20), ("uneven.csv", 10)]
)
def test_new_data_is_read_rightly_and_encoded_as_in_training(name, count):
    config = config_of(name)
    new = prepare_labelled(config.preparation, read_examples(FOLDER / name, reading_for_new_data(config, {})))
    assert (len(new), new.image_shape) == (count, st.load_dataset(config)[0].image_shape)
    if name == "mice.csv":
        assert new.recordings.units == config.preparation.timed.units == ("0", "1")
    if name == "uneven.csv":
        assert len({each.shape for each in new.recordings.items}) == 1
