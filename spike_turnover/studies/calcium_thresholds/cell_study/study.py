"""The calcium-threshold study on a reconstructed neuron, as the sweep machinery sees it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....morphology.cell_settings import recording_fits
from ....support.errors import InputError
from ...base import Condition, Study
from .config import VARIATIONS, CellStudyConfig

if TYPE_CHECKING:
    import pandas as pd

    from ....reports.page import Page

_MOST_SPINES = 5000  # the pools of neighbours are square tables
_MOST_VALUES = 10**8  # in one array of float64


class CalciumThresholdsOnCell(Study[CellStudyConfig]):
    name = "calcium-thresholds-cell"
    schema = CellStudyConfig

    def conditions(self, config: CellStudyConfig) -> list[Condition]:
        wirings = {"repeats": ["even"], "moved": ["even"], "single trials": ["even", "clustered"]}
        return [
            {"experiment": name, "variant": each}
            for name in dict.fromkeys(config.experiments)
            for each in wirings[name]
        ]

    def seeds(self, config: CellStudyConfig, condition: Condition) -> range:
        count = config.seeds if condition["experiment"] in VARIATIONS else config.single_trial_sets
        return range(config.seed, config.seed + count)

    def read_input(
        self, config: CellStudyConfig, spikes: Path | None, morphology: Path | None = None
    ) -> dict[str, Any]:
        from ....data.spike_trains import SpikeTrains
        from ....models.cable.wiring import Wiring
        from ....morphology.files import read_morphology
        from ....morphology.tree import Morphology

        given = SpikeTrains.read(spikes, config.trial_ms).as_lists() if spikes else None
        trains = max(given["train"]) + 1 if given else config.synthetic.trains
        _check_size(config, trains, "trains")
        generated = str(morphology or "generated") == "generated"
        cell = Morphology.generated() if generated else read_morphology(str(morphology), config.cell)
        Wiring.drawn(cell, 1, config=config.wiring, spines=config.cell.spines)  # refuses a cell without spines
        _check_cell_size(config, len(cell), trains)
        return {"spikes": given, "morphology": cell.as_lists(), "cell": "generated" if generated else "file"}

    def run(self, config: CellStudyConfig, condition: Condition, seed: int, given: Any) -> dict[str, Any]:
        from ....morphology.tree import Morphology
        from .experiments import repeated_trials, single_trials
        from .protocol import base_trial

        morphology, (base, source) = Morphology.from_lists(given["morphology"]), base_trial(config, given["spikes"])
        if kind := VARIATIONS.get(condition["experiment"]):
            result = repeated_trials(config, morphology, base, kind, seed)
        else:
            result = single_trials(config, morphology, base, condition["variant"] == "clustered", seed)
        source |= {
            "cell": given["cell"],
            "compartments": len(morphology),
            "dendrite_um": morphology.length_um[1:].sum(),
        }
        return result | {"metrics": source | result["metrics"]}

    def report(
        self, page: "Page", config: CellStudyConfig, results: "pd.DataFrame", details: list[dict[str, Any]]
    ) -> None:
        from .report import add_sections

        add_sections(page, config, results, details)

    def summary(self, config: CellStudyConfig, results: "pd.DataFrame") -> str:
        from .tables import summary

        return summary(config, results)


def _check_size(config: CellStudyConfig, count: int, what: str) -> None:
    """For time courses of `count` trains or spines (`what`)."""
    in_a_trial = config.period_ms / config.record_ms
    in_all_trials = max(len(config.jitters_ms), len(config.moved_shares)) * config.trials * config.samples
    points = max(in_a_trial, in_all_trials)
    if count * points > _MOST_VALUES:
        remedy = "raise record_ms" if in_a_trial > in_all_trials else "lower trials or raise analysis.sample_ms"
        raise InputError(
            f"{count:,} {what} over {points:,.0f} points in time take too much memory. "
            f"Use fewer {what} or a shorter trial_ms, or {remedy}."
        )


def _check_cell_size(config: CellStudyConfig, compartments: int, trains: int) -> None:
    asked_spines = max(config.wiring.spines, config.wiring.clustered_spines)
    if asked_spines > _MOST_SPINES:
        raise InputError(f"The study takes at most {_MOST_SPINES} stimulated spines. Lower them in wiring.")
    spines = min(asked_spines, trains * config.wiring.uses_of_a_train)
    _check_size(config, spines, "stimulated spines")
    steps, samples = config.period_ms / config.cell.step_ms, config.period_ms / config.record_ms
    if not recording_fits(steps, samples, compartments, spines):
        remedy = "cell.step_ms" if steps > samples * (compartments + spines) else "record_ms"
        raise InputError(
            f"A trial of {config.period_ms:g} ms on {compartments:,} compartments takes too much memory. "
            f"Use a shorter trial_ms or silence_ms, or raise {remedy}."
        )


STUDY = CalciumThresholdsOnCell()
