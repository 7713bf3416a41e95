"""The compare command."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest
from common.classifiers import SHORT_FLAGS
from common.commands import undrawn_figures

from spike_turnover.cli import main
from spike_turnover.runs.comparison import COLUMNS
from spike_turnover.support.files import read_json


@pytest.fixture(scope="module")
def finished_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare") / "run"
    with undrawn_figures():
        assert main(["train", *SHORT_FLAGS, "--out", str(folder)]) == 0
    return folder


@pytest.mark.slow
def test_command_writes_the_table_and_the_figure(finished_run, capsys):
    assert main(["compare", str(finished_run), "--models", "logistic_regression", "--threads", "1"]) == 0
    table = pd.read_csv(finished_run / "baselines.csv")
    assert list(table) == COLUMNS
    assert list(table.model) == ["spike_turnover", "logistic_regression"]
    assert table.test_accuracy[0] == pytest.approx(read_json(finished_run / "metrics.json")["test_accuracy"])
    assert (finished_run / "figures" / "baselines.png").read_bytes().startswith(b"\x89PNG")
    assert "logistic_regression" in capsys.readouterr().out


def test_command_refuses_bad_input(finished_run, tmp_path, refusal):
    assert "Did you mean 'tuned_mlp'" in refusal("compare", finished_run, "--models", "tuned-mlp")
    assert "is not a run" in refusal("compare", tmp_path)
    damaged = shutil.copytree(finished_run, tmp_path / "damaged")
    (damaged / "metrics.json").write_text("{}")
    assert "lacks the run's scores" in refusal("compare", damaged)
    (damaged / "checkpoint.safetensors").unlink()
    assert "--resume" in refusal("compare", damaged)


def test_names_load_no_heavy_library():
    code = "import sys, spike_turnover.cli.compare; assert not {'torch', 'sklearn'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
