"""Data is loaded once in a run, and checked once in a call."""

from unittest.mock import Mock

import numpy as np
import pytest

from spike_turnover import Classifier, InputError, load_config, load_dataset, own_data
from spike_turnover.classifier.kinds import still
from spike_turnover.cli import main
from spike_turnover.data import shapes

BRIEF = {"rule": "error-gated", "stopping.max_trials": 50, "synapses": 200, "input.shift_pixels": 0}
BRIEF |= {"error_gated.style": "plain", "data.shapes_train_per_class": 10, "data.shapes_test_per_class": 5}


@pytest.mark.slow
def test_a_tuned_run_loads_each_built_in_set_once(tmp_path, monkeypatch):
    monkeypatch.setattr(shapes, "draw_shapes", draw := Mock(wraps=shapes.draw_shapes))
    flags = [f"--set={key}={value}" for key, value in BRIEF.items()]
    main(["train", "--dataset", "shapes", *flags, "--threads", "1", "--out", str(tmp_path / "run")])
    assert (tmp_path / "run" / "metrics.json").exists()
    assert [call.args[0] for call in draw.call_args_list] == [10, 5]


@pytest.mark.parametrize("method", ["predict", "class_scores", "spike_counts", "cost", "evaluate"])
def test_examples_are_checked_once(method, monkeypatch):
    config = load_config("shapes", BRIEF)
    test = load_dataset(config)[1]
    monkeypatch.setattr(still, "as_images", check := Mock(wraps=still.as_images))
    getattr(Classifier(config), method)(test if method == "evaluate" else test.examples)
    assert check.call_count == 1


@pytest.mark.parametrize("raw", [np.ones((2, 3)), np.full((2, 3), 0.5)])
def test_raw_rows_of_a_table_are_sent_to_prepare(raw):
    rows = np.random.default_rng(0).normal(size=(50, 3))
    config = own_data(rows, rows.sum(axis=1) > 0, settings={"stopping.max_trials": 50, "error_gated.style": "plain"})[0]
    with pytest.raises(InputError, match=r"through spike_turnover\.prepare"):
        Classifier(config).predict(raw)
