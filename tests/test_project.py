"""The examples, the generated docs, the wheel, and the direction of imports."""

import ast
import graphlib
import json
import re
import runpy
import tomllib
import zipfile
from collections import Counter

import matplotlib
import pytest
import yaml
from conftest import ROOT
from hatchling.builders.wheel import WheelBuilder

from spike_turnover.cli import main
from spike_turnover.engines import make_engine
from spike_turnover.network import Network, Population

PACKAGE = ROOT / "spike_turnover"
LAYERS = [
    "",
    "support",
    "config",
    "equations",
    "compiler",
    "data",
    "morphology",
    "models",
    "network",
    "engines",
    "analysis",
    "learning",
    "classifier",
    "baselines",
    "reports",
    "runs",
    "sweeps",
    "studies",
    "legacy",
    "cli",
]
EXAMPLES = {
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


@pytest.mark.parametrize("file", sorted(ROOT.glob("examples/*.py")), ids=lambda file: file.stem)
def test_an_example_shows_what_it_says(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert EXAMPLES[file.stem](runpy.run_path(str(file), run_name="__main__"))


@pytest.mark.parametrize("page", ["circuits", "extending", "calcium-thresholds"])
def test_the_manuals_code_runs(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "page.py").write_text("\n".join(blocks))
    names = runpy.run_path(str(tmp_path / "page.py"))
    if page == "circuits":
        assert names["state"].time_ms == 1500
        assert names["synapses"].weight.std() > 0
    elif page == "calcium-thresholds":
        assert min(names["cell"].rule.weight.std(), names["rule"].weight.std()) > 0
    else:
        assert make_engine(Network({}, {"cells": Population(2, soma=names["Adaptive"]())}, {})).at_rest().variables


def test_the_notebook_runs_and_shows_what_it_says():
    matplotlib.use("agg")
    names = {"__name__": "__main__"}
    for cell in json.loads((ROOT / "examples" / "tour.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["peaks_mv"] == pytest.approx({"clustered": 50, "spread": 4})
    assert min(names[f"{part}_accuracy"] for part in ("shapes", "own", "hebb")) > 0.9


def imported_packages(file):
    here = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = [*here[: len(here) - node.level + 1]] if node.level else []
            paths = [[*base, *(node.module.split(".") if node.module else []), alias.name] for alias in node.names]
        else:
            paths = [alias.name.split(".") for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (path[1] for path in paths if path[0] == PACKAGE.name and len(path) > 1 and path[1] in LAYERS)


def test_imports_point_one_way():
    assert {folder.name for folder in PACKAGE.glob("[a-z]*/")} == set(LAYERS[1:])
    backwards = [
        (str(file), package)
        for file in PACKAGE.rglob("*.py")
        if file not in (PACKAGE / "__init__.py", PACKAGE / "__main__.py")
        for package in imported_packages(file)
        if LAYERS.index(package) > LAYERS.index("" if file.parent == PACKAGE else file.relative_to(PACKAGE).parts[0])
    ]
    assert backwards == []
    assert "engines" in set(imported_packages(PACKAGE / "learning" / "learner.py"))


def imported_modules(file):
    here = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = ROOT.joinpath(*here[: len(here) - node.level + 1], *(node.module or "").split("."))
            for alias in node.names:
                candidates = (base / f"{alias.name}.py", base / alias.name / "__init__.py", base.with_suffix(".py"))
                yield next((each for each in candidates if each.exists()), base / "__init__.py")


def test_no_files_import_each_other_however_indirectly():
    imports = {file: set(imported_modules(file)) for file in PACKAGE.rglob("*.py")}
    assert PACKAGE / "network" / "somas.py" in imports[PACKAGE / "network" / "population.py"]
    graphlib.TopologicalSorter(imports).prepare()


def test_no_folder_is_a_heap():
    sizes = Counter(file.parent for file in PACKAGE.rglob("*.py") if not file.name.startswith("__"))
    assert PACKAGE not in sizes
    assert {folder: size for folder, size in sizes.items() if size > 14} == {}


def test_the_settings_page_is_current():
    assert (ROOT / "docs" / "settings.md").read_text(encoding="utf-8") == runpy.run_path(
        str(ROOT / "docs" / "write_settings.py")
    )["page"]()


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [
        (page, link) for page in pages for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 20
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_wheel_carries_presets_types_and_the_report_template(tmp_path):
    names = zipfile.ZipFile(
        next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))
    ).namelist()
    presets = [
        f"config/presets/{file.relative_to(ROOT / 'configs').as_posix()}" for file in ROOT.glob("configs/**/*.yaml")
    ]
    assert {f"spike_turnover/{name}" for name in (*presets, "py.typed", "reports/page.html")} <= set(names)


def test_the_version_is_the_same_everywhere(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert (
        capsys.readouterr().out.split()[-1]
        == version
        == yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"]
    )
