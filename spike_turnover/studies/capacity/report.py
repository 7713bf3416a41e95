"""A capacity analysis in words and tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...reports.page import Page
from .figure import states_figure
from .result import Capacity

_MOST_STATE_ROWS = 200


def headline(result: Capacity) -> list[str]:
    error = f" ± {result.errors_joint.entropy_bits:.2f}" if result.errors_joint else ""
    random = result.random_pairs
    return [
        f"Synapses: {result.synapses:,}. Pairs: {result.pairs:,}. "
        f"Precision (median CV of a pair): {result.precision:.3f} ± {result.precision_error:.3f}.",
        f"States: {result.states:,}. Entropy: {result.entropy_bits:.2f}{error} bits a synapse. "
        f"Divergence from uniform: {result.kl_bits:.2f} bits.",
        f"Random pairs give precision {random.precision:.3f} ± {random.precision_sd:.3f}, "
        f"and {random.entropy_bits:.2f} bits in {random.states:,} states.",
    ]


def write_report(folder: Path, result: Capacity, settings: Mapping[str, Any], origin: Mapping[str, Any]) -> Path:
    page = Page(folder, "Storage capacity")
    page.section("Result", " ".join(headline(result)))
    for warning in result.warnings:
        page.text(f"Warning: {warning}")
    page.figure(
        "states",
        states_figure(result, settings["size"]),
        "Left, the synapses in each state of size that the precision can tell apart. Right, a dot is a pair: the lower "
        "it lies, the more alike its two sizes. These are Figures 4.6 and 4.3 of Samavat (2023).",
    )
    page.section(
        "Errors and baseline",
        f"Errors are standard deviations over {result.resamples:,} resamples. The joint error resamples pairs and "
        "sizes; the other holds the precision fixed, and so is too small. Unrelated sizes also fill several states: "
        f"random pairs were as precise as the real ones in {result.random_pairs.share_as_precise:.1%} of draws.",
    )
    page.table(_estimates(result))
    page.section("Details", "Compare states and divergence only between samples with as many synapses.")
    page.values(_details(result), "figure")
    cut = result.states > _MOST_STATE_ROWS
    page.section("States", f"The first {_MOST_STATE_ROWS}; capacity.json holds them all." if cut else "")
    states = pd.DataFrame(result.state_table._asdict()).head(_MOST_STATE_ROWS).rename(columns={"counts": "synapses"})
    states.insert(0, "state", states.index + 1)
    states[["smallest", "largest"]] = states[["smallest", "largest"]].map("{:.6g}".format)
    page.table(states)
    return page.finish(settings, origin)


def _estimates(result: Capacity) -> pd.DataFrame:
    rows = [["precision", result.precision, result.precision_error, None, result.random_pairs.precision]]
    columns = (result, result.errors_joint, result.errors_fixed, result.random_pairs)
    for label, name in (("states", "states"), ("entropy, bits", "entropy_bits"), ("divergence, bits", "kl_bits")):
        rows.append([label, *(column and getattr(column, name) for column in columns)])
    names = ["figure", "value", "joint error", "error at fixed precision", "random pairs"]
    return pd.DataFrame(rows, columns=names, dtype=object)


def _details(result: Capacity) -> dict[str, Any]:
    return {
        "entropy if all states were equally full, bits": result.ceiling_bits,
        "divergence as a share of that": result.relative_kl,
        "largest size over smallest": result.size_range,
        "states if there were no gaps": result.most_states,
        "signal-detection states (Bartol et al. 2015)": result.signal_detection_states,
        "signal-detection bits": result.signal_detection_bits,
        "Spearman correlation of a pair's CV and mean size": result.trend_spearman,
        "its p": result.trend_p,
        "groups of over two, left out of the precision": result.larger_groups,
    }
