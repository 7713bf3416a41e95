"""A run finds its data again."""

import shutil

import pytest
from common.own_data import train
from common.paths import CASES

from spike_turnover.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.slow
@pytest.mark.usefixtures("no_drawing")
def test_a_run_finds_its_data_after_a_move(tmp_path, refusal):
    (tmp_path / "project/data").mkdir(parents=True)
    shutil.copy(CASES / "example-names/named.csv", tmp_path / "project/data")
    before = (train(tmp_path / "project/data/named.csv", tmp_path / "project/runs/a") / "predictions.csv").read_text(
        encoding="utf-8"
    )
    run = (tmp_path / "project").rename(tmp_path / "moved") / "runs/a"
    assert main(["evaluate", str(run)]) == 0
    assert (run / "evaluation/predictions.csv").read_text(encoding="utf-8") == before
    elsewhere = (tmp_path / "moved/data").rename(tmp_path / "moved/elsewhere")
    assert "--data-dir" in refusal("evaluate", run)
    (run / "metrics.json").unlink()
    assert main(["train", "--resume", "--out", str(run), "--data-dir", str(elsewhere)]) == 0
    shutil.copy(CASES / "dates-and-terms/terms.csv", elsewhere / "named.csv")
    assert "is not this run's" in refusal("evaluate", run, "--data-dir", elsewhere)
