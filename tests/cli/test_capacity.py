"""The capacity command on spreadsheets and on runs."""

import json
from collections import Counter

import numpy as np
import openpyxl
import pytest

from spike_turnover import Classifier, load_config
from spike_turnover.cli import main
from spike_turnover.config.documents import to_yaml
from spike_turnover.runs import checkpoint
from spike_turnover.studies.capacity.measure import measure
from spike_turnover.studies.capacity.sources import model_sample, table_sample

FLAGS = ["--size", "volume_µm3", "--pair-by", "axon", "dendrite"]
CLEAN = "axon,dendrite,volume_µm3\na,1,0.25\na,1,0.5\nb,1,1.5\nb,1,1.75\nc,2,2.5\nc,2,7.5\nc,3,0.26\n"


def analyse(source, out, *flags):
    assert main(["capacity", str(source), *flags, "--out", str(out)]) == 0
    result = json.loads((out / "capacity.json").read_text(encoding="utf-8"))
    return {name: value for name, value in result.items() if name not in ("settings", "command")}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    (folder / "spines.csv").write_text(CLEAN, encoding="utf-8")
    return folder, analyse(folder / "spines.csv", folder / "out", *FLAGS)


def test_a_table_gives_numbers_figure_and_report(clean):
    folder, result = clean
    assert result["precision"] == pytest.approx(2**0.5 / 3)
    assert result["state_table"]["counts"] == [2, 1, 3, 1]
    assert result["entropy_bits"] == pytest.approx(1.842371)
    assert (folder / "out/figures/states.png").read_bytes().startswith(b"\x89PNG")
    assert "Too few pairs: 3" in (folder / "out/report.html").read_text(encoding="utf-8")


SAVED_AS = {
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "capitals": CLEAN.upper().encode(),
    "title and empty rows": ("Spines of mouse 3\n\n" + CLEAN.replace("\n", "\n,,\n\n")).encode(),
}


@pytest.mark.parametrize("form", [*SAVED_AS, "xlsx"])
def test_other_forms_give_the_clean_result(form, clean, tmp_path, no_drawing):
    file = tmp_path / ("spines.xlsx" if form == "xlsx" else "spines.csv")
    if form == "xlsx":
        book, (head, *rows) = openpyxl.Workbook(), (line.split(",") for line in CLEAN.split())
        for row in [["Spines"], [], head, *([axon, int(dendrite), float(size)] for axon, dendrite, size in rows)]:
            book.active.append(row)
        book.save(file)
    else:
        file.write_bytes(SAVED_AS[form])
    assert analyse(file, tmp_path / "out", *FLAGS) == clean[1]


@pytest.mark.parametrize("cell", ["", "NaN", "NA"])
def test_a_missing_size_is_left_out_and_counted(cell, tmp_path, no_drawing, capsys):
    (tmp_path / "gap.csv").write_text(CLEAN.replace("1.5", cell), encoding="utf-8")
    (tmp_path / "less.csv").write_text(CLEAN.replace("b,1,1.5\n", ""), encoding="utf-8")
    gap, less = (table_sample(tmp_path / name, FLAGS[1], FLAGS[3:]) for name in ("gap.csv", "less.csv"))
    assert gap.sizes.tolist() == less.sizes.tolist()
    analyse(tmp_path / "gap.csv", tmp_path / "out", *FLAGS)
    assert "Left out 1 of 7 synapses" in capsys.readouterr().out


@pytest.mark.parametrize("cell", ["-1", "big", "inf", '"1,234"'])
def test_a_bad_size_is_located(cell, tmp_path, refusal):
    (tmp_path / "bad.csv").write_text(CLEAN.replace("1.5", cell), encoding="utf-8")
    assert "row 4, column 'volume_µm3'" in refusal("capacity", tmp_path / "bad.csv", *FLAGS, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_wrong_flags_and_used_folders_are_refused(clean, refusal):
    folder = clean[0]
    assert "already holds capacity.json" in refusal("capacity", folder / "spines.csv", *FLAGS, "--out", folder / "out")
    assert "--size volume" in refusal("capacity", folder / "spines.csv")
    assert "is not a run" in refusal("capacity", folder)
    assert "--pair-by cell" in refusal("capacity", folder, "--pair-by", "axon")


def test_a_run_before_and_after_learning(tmp_path, refusal, no_drawing):
    run = tmp_path / "run"
    # Learning is stood in for, since compiling its kernels would take longer than all these tests.
    model = Classifier(load_config("shapes", {"synapses": 4000}))
    synapses = model.network.projections["pixels"]
    synapses.weight.mul_(20).sub_(2.5).clamp_(0, 1)
    model.learner.finished.fill_(True)
    checkpoint.save(model, run / "checkpoint.safetensors")
    (run / "config.yaml").write_text(to_yaml(model.config), encoding="utf-8")
    kept = synapses.weight > 0
    for pair_by, branches in (("branch", 1), ("cell", 10)):
        groups = Counter(zip(synapses.source[kept].tolist(), (synapses.branch[kept] // branches).tolist(), strict=True))
        result = analyse(run, run / pair_by, "--pair-by", pair_by)
        assert result["pairs"] == list(groups.values()).count(2)
        assert (result["zeros_dropped"], result["pinned_synapses"]) == ((~kept).sum(), (synapses.weight == 1).sum())
    assert main(["capacity", str(run), "--before-learning"]) == 0
    before = json.loads((run / "capacity/capacity.json").read_text(encoding="utf-8"))
    assert before["size_range"] == pytest.approx(2, abs=0.01)  # Weights start between 0.1 and 0.2.
    assert "would be overwritten" in refusal("capacity", run, "--out", run)


def test_signed_weights_count_by_magnitude():
    model = Classifier(load_config("shapes", {"rule": "error-gated", "error_gated.weight_min": -0.3}))
    weight = model.network.projections["pixels"].weight
    weight.fill_(0.5)
    weight[:100], weight[100:150], weight[150:170] = -0.3, 1, 0
    weight[160:170] = 1e-17  # what is left of a weight at 0
    result = measure(model_sample(model, by_cell=True))
    assert np.allclose(result.state_table.smallest[0], 0.3)
    assert (result.pinned_synapses, result.zeros_dropped) == (150, 20)
    assert "Negative weights: 100 " in result.warnings[0]
