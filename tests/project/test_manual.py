"""The examples and the manual's code run, and its pages are current."""

import json
import re
import runpy
import warnings

import matplotlib
import matplotlib.pyplot as plt
import pytest
from common.paths import ROOT

from spike_turnover import Simulation
from spike_turnover.network import Network, Population


@pytest.mark.slow
def test_the_readme_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    readme, names = (ROOT / "README.md").read_text(encoding="utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", readme, re.DOTALL):
        exec(block, names)
    assert len(names["result"].changes["input"]) > 0 < len(names["result"].spikes["cells"])
    accuracy, reloaded = map(float, capsys.readouterr().out.split())
    assert accuracy == reloaded > 0.74


EXAMPLES = {
    "balanced_network": lambda names: 36.5 < names["rate_hz"].mean() < 38.5,
    "inhibitory_plasticity": lambda names: (
        155 < names["rates_hz"]["fixed"].iloc[-1] < 170 and 7.5 < names["rates_hz"]["learning"].iloc[-10:].mean() < 9
    ),
    "microcircuit": lambda names: all(
        0.1 < names["rates_hz"][f"{layer}E"] < names["rates_hz"][f"{layer}I"] < 15 for layer in ("L23", "L6")
    ),
    "decisions": lambda names: (
        names["rates_hz"]["favoured"][-10:].mean() > 20 > 2 > names["rates_hz"]["other"][-10:].mean()
    ),
    "distal_reward": lambda names: (
        names["weights_mv"].iloc[-1, 0] > 3.5 and (names["weights_mv"].iloc[-1] > 3.5).sum() < 10
    ),
    "voltage_plasticity": lambda names: (
        (names["weights"]["at 2 to 20 Hz"][[8, 9], [9, 8]] > 2.5).all()
        and names["weights"]["in turn, 20 ms apart"].diagonal(-1).min() > 1.2
        and names["weights"]["in turn, 20 ms apart"].diagonal(1).max() < 0.1
    ),
    "gap_junctions": lambda names: names["synchrony"]["open"] > 0.5 > 0.1 > names["synchrony"]["closed"],
    "dendritic_network": lambda names: (
        names["rates_hz"]["with dendritic spikes"]["both"] > 5 * names["rates_hz"]["with passive dendrites"]["both"]
        and names["rates_hz"]["with dendritic spikes"]["trunk"] + names["rates_hz"]["with dendritic spikes"]["tuft"]
        < 0.1
    ),
    "clusters_on_a_tree": lambda names: names["alike"]["after"] > 0.45 > 0.3 > names["alike"]["before"],
    "homeostatic_growth": lambda names: (abs(names["rates_hz"].iloc[[3, -1]] - 8) < 0.6).all(),
    "assembly": lambda names: names["measures"][2][-1] > 2 * names["measures"][3][-1] > 0.1,
    "topographic_map": lambda names: names["last_width"] < 0.9 * names["first_width"],
    "steering": lambda names: names["last"] < 15 and names["summed"][1, :10].sum() > names["summed"][1, 10:].sum(),
    "clustering": lambda names: names["shares"]["with turnover"] > 0.8 > 0.45 > names["shares"]["without turnover"],
    "tag_and_capture": lambda names: (
        names["gains"]["weak alone"] == pytest.approx(0, abs=1e-6)
        and names["gains"]["strong after 1 h"] > 0.05 > 0.005 > names["gains"]["strong after 5 h"]
    ),
    "gradients_and_turnover": lambda names: names["accuracies"][-1] > 0.95 and sum(names["replaced"]) > 100,
    "fit_a_cell": lambda names: names["shares"][-1] == pytest.approx([1, 1, 1], abs=0.01),
    "custom_cell": lambda names: names["accuracy"] > 0.75,
    "custom_synapse": lambda names: names["correlated"] > 0.7 > 0.3 > names["independent"],
    "benchmark_networks": lambda names: 5 < names["rates_hz"]["CUBA"] < 6.5 and 15 < names["rates_hz"]["COBA"] < 26,
    "competitive_stdp": lambda names: min(names["histogram"][[0, -1]]) > 2 * names["histogram"][3:7].mean(),
    "custom_rule": lambda names: names["accuracy"] > 0.9,
    "own_channel": lambda names: names["sag_mv"]["with h"] > 3 * names["sag_mv"]["published"],
    "custom_turnover": lambda names: names["accuracy"] > 0.9,
    "new_circuit": lambda names: names["clustered"] >= 5 and names["spread"] == 0,
    "own_data": lambda names: names["accuracy"] > 0.9,
    "spike_patterns": lambda names: names["spikes"].groupby("label").size().nunique() == 1,
    "recording": lambda names: len(names["segment"].spiketrains) == 10 and len(names["recorder"].turnover) > 0,
}


# The folder also has the gallery's opening text, which is no example.
EXAMPLE_FILES = [file for file in sorted(ROOT.glob("examples/*.py")) if file.stem not in ("README", "GALLERY_HEADER")]


@pytest.fixture(autouse=True)
def figures_need_no_screen():
    """With agg, `plt.show()` opens no window and does not wait."""
    matplotlib.use("agg")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        yield
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("file", EXAMPLE_FILES, ids=lambda file: file.stem)
def test_an_example_shows_what_it_says(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert EXAMPLES[file.stem](runpy.run_path(str(file), run_name="__main__"))


@pytest.mark.parametrize("page", ["circuits", "trials", "gradients", "extending", "dendrites", "calcium-thresholds"])
def test_the_manuals_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "page.py").write_text("\n".join(blocks))
    names = runpy.run_path(str(tmp_path / "page.py"))
    if page == "circuits":
        assert names["simulation"].time_ms == 14_000
        assert len(names["lifetimes_ms"]) > 0
        assert len(names["result"].spikes["cells"]) > 0
    elif page == "trials":
        assert names["activity"].spike_counts.sum() > 0
        assert names["synapses"].weight.std() > 0
    elif page == "gradients":
        assert names["loss"] < 1
        assert names["result"].spikes["cells"]["cell"].mean() > 5
    elif page == "calcium-thresholds":
        assert min(names["cell"].rule.weight.std(), names["rule"].weight.std()) > 0
    elif page == "dendrites":
        assert names["result"].traces["cells.branch.voltage_mv"][names["TUFT"]].max() > 0
        assert len(names["result"].spikes["cells"]) > 0
        assert names["simulation"].state["cell.branch.voltage_mv"].argmax() == names["tip"]
    else:
        populations = {"mixed": names["mixed"], "noisy": Population(2000, soma=names["Noisy"]())}
        simulation = Simulation(Network({}, populations, {}, step_ms=0.1))
        simulation.run(100)
        assert simulation.state["noisy.soma.voltage_mv"].std() == pytest.approx(2, rel=0.06)
        first, second = names["spikes"]["cell"].value_counts()
        assert first == second > 5  # the junction locks the two


@pytest.mark.slow
def test_the_notebook_runs_and_shows_what_it_says():
    names = {"__name__": "__main__"}
    for cell in json.loads((ROOT / "examples" / "tour.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["peaks_mv"] == pytest.approx({"clustered": 50, "spread": 4})
    assert min(names[f"{part}_accuracy"] for part in ("shapes", "own", "hebb")) > 0.9


def test_the_list_of_settings_has_each_with_its_meaning():
    page = runpy.run_path(str(ROOT / "docs" / "extensions" / "settings_page.py"))["page"]()
    assert re.search(r"^\| `turnover.every_trials` \| `\d+` \| \w.* \|$", page, re.MULTILINE)
    assert "|  |" not in page


def test_each_example_has_a_section_of_the_gallery():
    folders = runpy.run_path(str(ROOT / "docs" / "extensions" / "gallery_sections.py"))["FOLDER_OF"]
    assert sorted(folders) == sorted(file.stem for file in EXAMPLE_FILES)


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("C*.md"), *ROOT.glob("docs/**/*.md")]
    links = [
        (page, link) for page in pages for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 20
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
