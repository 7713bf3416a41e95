"""The report of one run, from the files in its folder."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..config.keys import flat_values
from ..data.readers.tables.table import read_table
from ..reports.page import Page
from ..support.files import read_json
from . import run_folder

_FIGURES = (
    "examples",
    "branches",
    "representation_maps",
    "confusion_matrix",
    "learning_curve",
    "weights",
    "turnover",
    "raster",
)


def write_run_report(folder: Path, metrics: dict[str, Any]) -> Path:
    page = Page(folder, "Run")
    page.section("Results")
    if metrics["status"] != "ok":
        page.text(f"The network ended {metrics['status']}, so its accuracy says little about learning.")
    page.values(metrics, "metric")
    if (folder / run_folder.ACCOUNT).exists():
        page.section("Data")
        for line in (folder / run_folder.ACCOUNT).read_text(encoding="utf-8", errors="replace").splitlines():
            page.text(line)
    page.section("Figures")
    figures = {file.stem: file for file in (folder / run_folder.FIGURES).glob("*.png")}
    for name in _FIGURES:
        if name in figures:
            page.image(figures[name])
    if (folder / "baselines.csv").exists():
        page.section("Baselines", "Each was trained on the images that this run saw, and scored on its test set.")
        table = read_table(folder / "baselines.csv", expected=["model"])
        numbers = ("parameters", "training_images", "test_accuracy", "seconds")
        page.table(pd.DataFrame({"model": table.text("model")} | {name: table.numbers(name) for name in numbers}))
        if "baselines" in figures:
            page.image(figures["baselines"])
    origin = read_json(folder / run_folder.ORIGIN) if (folder / run_folder.ORIGIN).exists() else {}
    return page.finish(flat_values(run_folder.read_run_config(folder)), origin)
