"""What a finished job tells the user."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_MANY_UNDECIDED = 0.2
_REMEDIES = {
    "silent": "no pyramidal cell fires for nearly any test image. Raise input.max_rate_hz, "
    "input.teacher_rate_hz or network.plastic_synapses",
    "saturated": "most pyramidal cells are active for nearly every test image. Lower input.max_rate_hz "
    "or network.plastic_synapses, or raise readout.active_above_spikes",
}


def summarise(metrics: Mapping[str, Any], folder: Path) -> None:
    print_results(metrics)
    conclude(metrics, folder)


def print_results(metrics: Mapping[str, Any]) -> None:
    if metrics["status"] in _REMEDIES:
        return
    labelled = metrics["test_accuracy"] is not None
    lines = {
        "Test accuracy": "{test_accuracy:.3f} on {test_images} images (strict {strict_accuracy:.3f})" * labelled,
        "Predicted": "" if labelled else "{test_images} unlabelled examples, {undecided_images} undecided",
        "Similarity": "{similarity_score:.3f}" if metrics["similarity_score"] is not None else "",
        "Training": "{training_trials} trials in {seconds_train:.2f} s" if metrics["training_trials"] else "",
        "Synapses": "{plastic_synapses} plastic, {synapses_replaced} replacements",
        "Cost": "{synaptic_operations:,.0f} synaptic operations in {decision_ms:,g} ms; {packed_bytes:,} bytes"
        * ("packed_bytes" in metrics),
        "Test": "{seconds_test:.2f} s on the {engine} engine",
    }
    for name, line in lines.items():
        if line:
            print(f"{name:<15}{line.format_map(metrics)}", flush=True)


def conclude(metrics: Mapping[str, Any], folder: Path) -> None:
    """Once the files are written."""
    if (status := metrics["status"]) in _REMEDIES:
        raise InputError(f"The network is {status}: {_REMEDIES[status]} (with --set). Its files are in {folder}.")
    print(f"{'Results':<15}{folder}")
    if metrics["test_accuracy"] is not None and (doubt := _doubt(metrics)):
        print(
            f"warning: {doubt} Pyramidal cells fire at {metrics['pyramidal_rate_hz']:.1f} Hz on average. If they are "
            "nearly silent, raise input.max_rate_hz, input.teacher_rate_hz or network.plastic_synapses; "
            "if they all fire fast, lower them.",
            file=sys.stderr,
        )


def _doubt(metrics: Mapping[str, Any]) -> str:
    chance, images = 1 / metrics["classes"], metrics["test_images"]
    if metrics["undecided_images"] > _MANY_UNDECIDED * images:
        return f"{metrics['undecided_images']} of {images} images were undecided, and count as wrong."
    two_standard_errors = 2 * (chance * (1 - chance) / images) ** 0.5
    return (
        "the accuracy is not clearly above chance." if metrics["test_accuracy"] < chance + two_standard_errors else ""
    )


def summarise_batch(results: "pd.DataFrame", describe: Callable[["pd.DataFrame"], str], folder: Path) -> None:
    """A description of the runs that ended, then one error if any run failed."""
    failed = results["status"] == "failed"
    if not failed.all():
        print(describe(results[~failed]))
    for status in _REMEDIES:
        if count := (results["status"] == status).sum():
            print(f"warning: {count} runs ended {status}: {_REMEDIES[status]}.", file=sys.stderr)
    print(f"Results: {folder / 'results.csv'}\nReport:  {folder / 'report.html'}")
    if failed.any():
        raise InputError(
            f"{failed.sum()} of {len(results)} runs failed, and the same command tries them again. "
            f"results.csv has each cause; the first is: {results.loc[failed, 'error'].iloc[0]}"
        )
