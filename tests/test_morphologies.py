"""Reading morphologies, and the study that runs on them."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, shared

from spike_turnover import InputError
from spike_turnover.cli import main
from spike_turnover.studies.calcium_thresholds import Morphology, read_morphology
from spike_turnover.studies.calcium_thresholds.cell_study.config import CellStudyConfig
from spike_turnover.studies.calcium_thresholds.cell_study.figures import layout
from spike_turnover.studies.config import load_study_config

SOMA = "1 1 0 0 0 5 -1\n"
CONE = "2 3 5 0 0 1 1\n3 3 205 0 0 0.5 2\n"


@pytest.fixture
def read(tmp_path):
    def run(text, name="cell.swc", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_morphology(tmp_path / name)

    return run


@pytest.mark.parametrize(
    "text",
    [
        SOMA + CONE,
        "".join(reversed((SOMA + CONE).splitlines(keepends=True))),
        SOMA + CONE + "4 1 0 -5 0 5 1\n5 1 0 5 0 5 1\n",
        SOMA + CONE + "4 2 -5 0 0 0 1\n5 2 -90 0 0 1 4\n6 2 0 50 0 1 -1\n",
        SOMA + CONE + "4 3 205 0 0 0.5 3\n5 3 205 0 0 0.5 3\n",
        SOMA + "2 3 5 0 0 1 1\n7 3 105 0 0 0.75 2\n8 4 105 0 0 0.75 7\n9 0 205 0 0 0.5 8\n",
        SOMA + "".join(f"{k + 2} 3 {5 + k / 16} 0 0 {1 - k / 6400} {k + 1}\n" for k in range(3201)),
        "\ufeff# µm\r\n" + (SOMA + CONE).replace(" ", "\t").replace("\n", " 0 # more\r\n"),
    ],
    ids=["plain", "unsorted", "three-point soma", "axons", "no length", "repeated point", "dense", "windows"],
)
def test_every_form_of_a_cone_has_its_area_and_resistance(read, text):
    cell = read(text)
    assert cell.area_um2[0] == pytest.approx(4 * np.pi * 25)
    assert cell.area_um2[1:].sum() == pytest.approx(np.pi * 1.5 * np.hypot(200, 0.5))
    assert cell.halves_per_um[1:].sum() == pytest.approx(200 / (np.pi * 0.5))
    assert (len(cell), cell.path_um[-1], cell.radial_um[-1]) == (9, pytest.approx(200), pytest.approx(205))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SOMA + CONE + "5 3 0 0 9 1 4\n4 3 0 0 8 1 9\n", "line 5: point 4 has the parent 9, which is not in the file"),
        (SOMA + CONE + "4 3 0 0 8 1 5\n5 3 0 0 9 1 4\n", "line 4: .* its own descendant"),
        (SOMA + CONE + "4 3 0 0 8 1 -1\n", "line 4: point 4 is a second root"),
        (SOMA + CONE + "4 2 0 0 8 1 1\n5 3 0 0 9 1 4\n", "line 5: .* axon"),
        (SOMA + CONE + "3 3 0 0 8 1 1\n", "line 4: id 3 is also on line 3"),
        (SOMA + CONE + "4 3 0 0 8 0 3\n", "line 4: point 4 has no radius"),
        (SOMA + CONE + "4 3 0 nan 8 1 3\n", "line 4 cannot be read"),
        (SOMA + CONE + "4 3 0 0", "line 4 cannot be read"),
        (SOMA + CONE + "4 1 0 0 8 1 3\n", "line 4: .*soma"),
        ("1 1 0 0 0 5000 -1\n", "in µm"),
        ("", "no soma"),
    ],
)
def test_a_broken_swc_file_is_refused_by_its_row(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_genesis_offsets_and_absolute_points_give_one_cell(read, capsys):
    relative = read("// a cell\n*relative\nsoma none 0 0 10 8\na soma 0 30 40 2 // trunk\nb . 0 0 20 1\n", "a.p")
    text = "*absolute\n*set_global RA 2\nsoma none 0 0 10 8\n/* two\nlines */\na soma 0 30 50 2\nb a 0 30 70 1\n"
    assert read(text, "b.p", "utf-16").as_lists() == relative.as_lists()
    assert relative.area_um2 == pytest.approx(np.pi * np.array([80, 100, 20]))
    assert relative.path_um.tolist() == [0, 50, 70]
    assert "cell.axial_gigaohm_um=0.002" in capsys.readouterr().err


@pytest.mark.parametrize("row", ["a b 0 0 9 1", "soma soma 0 0 9 1", "a soma 0 0 0 1", "a soma 0 0 9", "*polar"])
def test_a_broken_genesis_file_is_refused_by_its_row(read, row):
    with pytest.raises(InputError, match="line 2"):
        read(f"soma none 0 0 10 8\n{row}\n", "cell.p")


@pytest.mark.parametrize(
    ("name", "from_soma_ends"),
    [("dspn_21-6-DE-cor-rep-ax", []), ("morph_allen_485574832", []), ("morph_ca1_n120", [10, 855])],
)
def test_real_files_keep_the_length_of_their_dendrites(name, from_soma_ends):
    file = shared(f"data/morphologies/{name}.swc")
    rows = np.loadtxt(file)
    above = rows[rows[:, 6].astype(int) - 1]
    is_dendrite = (rows[:, 1] > 2) & (above[:, 1] > 2) | np.isin(rows[:, 0], from_soma_ends)
    length_um = np.linalg.norm(rows[:, 2:5] - above[:, 2:5], axis=1)[is_dendrite].sum()
    assert read_morphology(file).length_um[1:].sum() == pytest.approx(length_um, rel=1e-5)


def test_a_cell_without_directions_is_drawn_with_its_true_lengths():
    cell = Morphology.generated()
    straight = Morphology.of_cylinders(cell.parent, np.outer(cell.length_um, [0, 0, 1]), np.ones(len(cell)))
    points_um, schematic = layout(straight)
    assert (schematic, layout(cell)[1]) == (True, False)
    assert np.linalg.norm(points_um[1:, 1] - points_um[1:, 0], axis=1) == pytest.approx(cell.length_um[1:])
    assert len(np.unique(points_um[:, 1].round(3), axis=0)) == len(cell)


def test_a_changed_setting_keeps_the_rest_of_its_group():
    config = load_study_config(CellStudyConfig, {"cell.gaba.peak_ns": 2, "analysis.bins_per_sign": 2})
    assert (config.cell.gaba.reversal_mv, config.analysis.nearest_synapses) == (-60, 19)


def test_the_study_runs_on_an_swc_file_and_its_report_is_made_again(tmp_path, capsys):
    sets = ["trials=2", "trial_ms=300", "silence_ms=100", "seeds=1", "wirings_in_a_set=2", "forest.trees=2"]
    cell = ROOT / "tests" / "reference" / "neuron" / "forked.swc"
    words = ["study", "calcium-thresholds", "--morphology", str(cell), "--quick", "--out", str(tmp_path / "run")]
    assert main([*words, "--workers", "1", *(f"--set={each}" for each in sets)]) == 0
    assert "distant spines" in capsys.readouterr().out
    results = pd.read_csv(tmp_path / "run" / "results.csv")
    assert results["status"].tolist() == ["ok"] * 3
    assert results["potentiated"][0] > 0
    (tmp_path / "run" / "figures" / "cell.png").unlink()
    assert main(["report", str(tmp_path / "run")]) == 0
    assert (tmp_path / "run" / "figures" / "cell.png").exists()


def test_the_command_refuses_before_it_writes(tmp_path, refusal):
    (tmp_path / "ball.swc").write_text(SOMA)
    for study, file, words in [
        ("calcium-thresholds", "ball.swc", "no spines"),
        ("calcium-thresholds", "none.swc", "Cannot read"),
        ("calcium-thresholds", "cell.asc", ".swc file"),
        ("memory-linking", "ball.swc", "takes no --morphology"),
    ]:
        assert words in refusal("study", study, "--morphology", tmp_path / file, "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()
