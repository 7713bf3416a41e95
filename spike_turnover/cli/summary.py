"""What a finished job tells the user."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..support.console import command_line
from ..support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ..config import Config

_FAILURES = {
    "silent": "no pyramidal cell fires for nearly any test example",
    "saturated": "most pyramidal cells are active for nearly every test example",
}


def summarise(metrics: Mapping[str, Any], folder: Path, config: "Config | None") -> None:
    print_results(metrics)
    conclude(metrics, folder, config)


def print_results(metrics: Mapping[str, Any]) -> None:
    if metrics["status"] in _FAILURES:
        return
    lines = {}
    if metrics["test_accuracy"] is None and metrics.get("trained_examples"):
        lines["Test accuracy"] = "not measured, since all these examples were trained on"
    elif metrics["test_accuracy"] is None:
        lines["Predicted"] = "{test_images} unlabelled examples, {undecided_images} undecided"
    else:
        lines["Test accuracy"] = "{test_accuracy:.3f} on {test_images} examples (strict {strict_accuracy:.3f})"
    if metrics.get("trained_examples"):
        lines["Trained on"] = "{trained_accuracy:.3f} on {trained_examples} examples, which are no part of the test"
    if metrics.get("test_accuracy_before") is not None:
        lines["Test accuracy"] += "; {test_accuracy_before:.3f} before this run"
    if metrics.get("tested_on_earlier_data"):
        lines["Test accuracy"] = "not measured on the new data, which has no test examples of its own"
    if metrics.get("earlier_accuracy") is not None:
        lines["Earlier data"] = "{earlier_accuracy:.3f} on {earlier_examples} kept test examples"
        if metrics["earlier_accuracy_before"] is not None:
            lines["Earlier data"] += "; {earlier_accuracy_before:.3f} before this run"
    if metrics["similarity_score"] is not None:
        lines["Similarity"] = "{similarity_score:.3f}"
    if metrics["training_trials"]:
        lines["Training"] = "{training_trials} trials in {seconds_train:.2f} s"
    lines["Synapses"] = "{plastic_synapses} plastic, {synapses_replaced} replacements"
    if "packed_bytes" in metrics:
        lines["Cost"] = "{synaptic_operations:,.0f} synaptic operations in {decision_ms:,g} ms; {packed_bytes:,} bytes"
    if metrics.get("store_bytes"):
        lines["Cost"] += ", and {store_bytes:,} in the store"
    lines["Test"] = "{seconds_test:.2f} s on the {engine} engine"
    for name, line in lines.items():
        print(f"{name:<15}{line.format_map(metrics)}", flush=True)


def conclude(metrics: Mapping[str, Any], folder: Path, config: "Config | None") -> None:
    """Once the files are written. `config` is that of a network that was just trained, and None for an evaluation."""
    from ..runs.run_folder import copies_of_data

    if (status := metrics["status"]) in _FAILURES:
        raise InputError(
            f"The network is {status}: {_FAILURES[status]}. {_remedy(status, config)} Its files are in {folder}."
        )
    print(f"{'Results':<15}{folder}")
    if config is not None and (copies := copies_of_data(folder, metrics)):
        print(f"{'Store':<15}{copies}")
    if doubt := _doubt(metrics, folder, config):
        print(f"warning: {doubt}", file=sys.stderr)


def _remedy(status: str, config: "Config | None") -> str:
    """It names only settings that this kind of network reads."""
    if config is None:
        return "Check that this data is like the training data."

    from ..classifier.kinds import kind_of

    drive = kind_of(config).drive_setting
    if status == "saturated":
        return f"Train with a lower {drive} or network.plastic_synapses, or a higher readout.active_above_spikes."
    teacher = ", input.teacher_rate_hz" if config.rule == "tag-capture" else ""
    return f"If the examples are not empty, train with a higher {drive}{teacher} or network.plastic_synapses."


def _doubt(metrics: Mapping[str, Any], folder: Path, config: "Config | None") -> str:
    """With what to do about it."""
    from ..runs.results import doubt_of, has_many_undecided, is_near_chance

    if not (doubt := doubt_of(metrics)):
        return ""
    if has_many_undecided(metrics):
        rate = f"Pyramidal cells fire at {metrics['pyramidal_rate_hz']:.1f} Hz on average."
        return f"{doubt} {rate} {_remedy('silent', config)}"
    if not is_near_chance(metrics):
        return doubt
    if config is None:
        return f"{doubt} This data may differ from the training data, or its labels may not follow from it."
    return (
        f"{doubt} The labels may not follow from the data as it was read. To see whether another model can learn "
        f"them, run: spike-turnover compare {command_line([str(folder)])}"
    )


def summarise_batch(results: "pd.DataFrame", describe: Callable[["pd.DataFrame"], str], folder: Path) -> None:
    """A description of the runs that ended, then one error if any run failed."""
    failed = results["status"] == "failed"
    if not failed.all():
        print(describe(results[~failed]))
    for status in _FAILURES:
        if count := (results["status"] == status).sum():
            print(f"warning: {count} runs ended {status}: {_FAILURES[status]}.", file=sys.stderr)
    if "warnings" in results and (count := results["warnings"].fillna("").astype(bool).sum()):
        print(f"warning: {count} runs have warnings. results.csv and the report give them.", file=sys.stderr)
    print(f"Results: {folder / 'results.csv'}\nReport:  {folder / 'report.html'}")
    if failed.any():
        raise InputError(
            f"{failed.sum()} of {len(results)} runs failed, and the same command tries them again. "
            f"results.csv has each cause; the first is: {results.loc[failed, 'error'].iloc[0]}"
        )
