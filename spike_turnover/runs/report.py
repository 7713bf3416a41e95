"""The report of one run, from the files in its folder."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.scores import wilson_interval
from ..baselines import NETWORK_NAME
from ..config import Config
from ..config.privacy import without_folders_of
from ..data.account import warnings_among
from ..data.readers.examples import WARNING
from ..data.readers.tables.table import read_table
from ..reports.page import Page
from ..support.settings.keys import flat_values
from . import run_folder

_CAPTIONS = {
    "Stages": {
        "stages": "A stage is one stretch of training on new data. Forgetting shows as a row that darkens to the "
        "right. A blank is a class that was not yet learned, or had no test examples. stages.csv has the numbers.",
    },
    "Results by class": {
        "confusion_matrix": "A row is a true class, and a column what was predicted. Mistakes lie off the diagonal.",
        "mistakes": "The first test examples that it got wrong, as the network gets them: true class → prediction.",
    },
    "What it learned": {
        "examples": "One test example of each class. A mark is a spike of one input.",
        "branches": "A mark is a synapse, as large as its weight. A branch answers most when each excitatory source "
        "fires as long before one moment as its delay.",
        "representation_maps": "The summed weight from each input onto a class's cells. Inputs far above 0 speak for "
        "the class, and any below 0 against it.",
        "learning_curve": "Accuracy on the first test examples as training went on. It steered nothing. In "
        "stages, only the classes so far are scored.",
        "weights": "The plastic weights before and after training.",
        "turnover": "How many weak synapses each round pruned and regrew.",
        "raster": "A row is a cell, and a mark a spike. The true class's cells should fire most.",
    },
    "Baselines": {
        "baselines": "Test accuracy. The first bar is this run.",
        "cost": "Higher and further left is better. The operations of this run's network, however it was trained, "
        "are additions at spikes. Those of the other baselines are multiply-adds.",
    },
}
_FIGURES_OF_EXAMPLES = ("examples", "mistakes")
_ABOUT_BASELINES = "Each was trained on the examples that this run saw, and scored on its test set."
_ABOUT_STAGED_BASELINES = (
    "Each got the same stages, and was scored after the last on the test examples of all. The bytes include any store. "
    "Those named all_at_once had all the data together, and show what stages cost."
)
_BASELINE_NUMBERS = ("parameters", "test_accuracy", "synaptic_operations", "multiply_adds", "bytes", "seconds")


def may_show_examples(config: Config) -> bool:
    """The built-in sets are public. A user's own examples are drawn only if that was asked for."""
    return config.data.dataset != "own" or config.data.show_examples


def said_of_data(folder: Path, config: Config) -> list[str]:
    """The lines of the run's account of its data."""
    account = folder / run_folder.ACCOUNT
    text = account.read_text(encoding="utf-8", errors="replace") if account.exists() else ""
    return without_folders_of(config.data._paths, text).splitlines()


def write_run_report(folder: Path, metrics: dict[str, Any]) -> Path:
    page, config, baselines = Page(folder, "Run"), run_folder.read_run_config(folder), _baselines(folder)
    page.text(" ".join(_summary(config, metrics, baselines)))
    said = said_of_data(folder, config)
    for warning in metrics.get("warnings", warnings_among(said)):  # beside the accuracy that it puts in doubt
        page.text(f"Warning: {warning}")
    if copies := run_folder.copies_of_data(folder, metrics):
        page.text(copies)
    for section, captions in _CAPTIONS.items():
        files = {name: file for name in captions if (file := folder / run_folder.FIGURES / f"{name}.png").exists()}
        if not may_show_examples(config):
            files = {name: file for name, file in files.items() if name not in _FIGURES_OF_EXAMPLES}
        if section == "Results by class" and (folder / run_folder.PREDICTIONS).exists():
            page.section(section)
            page.table(_by_class(folder))
        elif section == "Baselines" and baselines is not None:
            page.section(section, _ABOUT_STAGED_BASELINES if config._is_staged else _ABOUT_BASELINES)
            page.table(baselines)
        elif files:
            page.section(section)
        for name, file in files.items():
            page.image(file, captions[name])
    if said:
        page.section("Data")
        for line in said:
            if not line.startswith(WARNING):
                page.text(line)
    page.folded("All metrics", {name: value for name, value in metrics.items() if name != "warnings"}, "metric")
    return page.finish(flat_values(config), run_folder.read_origin(folder))


def _summary(config: Config, metrics: Mapping[str, Any], baselines: pd.DataFrame | None) -> Iterator[str]:
    rule = "the published rule, tag and capture" if config.rule == "tag-capture" else "the error-gated rule"
    turnover = "without turnover" if config.turnover.mode == "none" else "with turnover"
    learned = f"learned the {metrics['classes']} classes of '{config.data.task_name}'"
    if config.data.is_new_data:
        learned = f"and {metrics['classes']} classes went on from an earlier run, and learned '{config.data.task_name}'"
    yield (
        f"A network with {metrics['plastic_synapses']:,} plastic synapses {learned} in "
        f"{metrics['training_trials']:,} trials, by {rule}, {turnover}."
    )
    if config.continual.stages > 1:
        yield f"The classes came in {config.continual.stages} stages."
    if metrics.get("stages", 1) > 1:
        stored = config.continual._store_size
        yield f"Up to {stored:,} stored examples of each class were replayed." if stored else "Nothing was replayed."
    if metrics["status"] != "ok":
        yield f"It ended {metrics['status']}, so its accuracy says little about learning."
    accuracy, count, scored = (
        metrics["test_accuracy"],
        metrics["test_images"],
        "validation" if config.data.validation_images else "test",
    )
    low, high = wilson_interval(accuracy, count)
    yield (
        f"It got {accuracy:.1%} of {count:,} {scored} examples right (95% interval {low:.1%} to {high:.1%}), where a "
        f"guess would get {1 / metrics['classes']:.1%}."
    )
    if "scored_on" in metrics and config.data.dataset == "own":
        yield f"The {scored} set is {metrics['scored_on']}."
    if metrics.get("test_accuracy_before") is not None:
        yield f"Before this run it got {metrics['test_accuracy_before']:.1%} of them."
    if metrics.get("tested_on_earlier_data"):
        yield "They are all from earlier runs, since the new data has no test examples of its own."
    elif metrics.get("earlier_accuracy") is not None and metrics["earlier_accuracy_before"] is not None:
        yield (
            f"Of {metrics['earlier_examples']:,} test examples from earlier runs it gets "
            f"{metrics['earlier_accuracy']:.1%} right, where it got {metrics['earlier_accuracy_before']:.1%} before."
        )
    if "synaptic_operations" in metrics:
        yield (
            f"An example costs {metrics['synaptic_operations']:,.0f} synaptic operations, "
            f"{metrics['input_spikes']:,.0f} spikes of inputs and {metrics['cell_spikes']:,.0f} of cells, and is "
            f"decided after {metrics['decision_ms']:,g} ms. The model packs into {metrics['packed_bytes']:,} bytes."
        )
    if metrics.get("store_bytes"):
        yield f"Its store takes another {metrics['store_bytes']:,} bytes."
    if baselines is None:
        return
    others = baselines[~baselines["model"].str.contains(f"^{NETWORK_NAME}|all_at_once")]
    if len(others):
        best, own = others.loc[others["test_accuracy"].idxmax()], baselines["test_accuracy"].iloc[0]
        yield f"{(others['test_accuracy'] > own).sum()} of {len(others)} baselines did better."
        yield f"The best, {best['model']}, got {best['test_accuracy']:.1%}."


def _baselines(folder: Path) -> pd.DataFrame | None:
    if not (folder / run_folder.BASELINES).exists():
        return None
    table = read_table(folder / run_folder.BASELINES, expected=["model"])
    numbers = {name: table.numbers(name, missing=True) for name in _BASELINE_NUMBERS if table.has(name)}
    return pd.DataFrame({"model": table.cells("model")} | numbers)


def _by_class(folder: Path) -> pd.DataFrame:
    found = pd.read_csv(folder / run_folder.PREDICTIONS, dtype=str, keep_default_na=False)
    rows = []
    for label, own in found.groupby(found["label"].astype(int)):
        is_right = own["predicted"] == str(label)
        times_predicted = (found["predicted"] == str(label)).sum()
        precision = is_right.sum() / times_predicted if times_predicted else None
        taken_for = own["predicted_name"][~is_right]
        most_taken_for = taken_for.mode().min() if len(taken_for) else None
        rows.append((own["label_name"].iloc[0], len(own), is_right.mean(), precision, most_taken_for))
    return pd.DataFrame(
        rows, columns=["class", "examples", "share found", "share right when predicted", "most often taken for"]
    )
