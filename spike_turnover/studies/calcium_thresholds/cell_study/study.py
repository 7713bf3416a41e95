"""The calcium-threshold study on a reconstructed neuron, as the sweep machinery sees it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....support.errors import InputError
from ...base import Condition, Study
from .config import CellStudyConfig

if TYPE_CHECKING:
    import pandas as pd

    from ....reports.page import Page

_MOST_SPINES = 5000  # the pools of neighbours are square tables


class CalciumThresholdsOnCell(Study[CellStudyConfig]):
    name = "calcium-thresholds-cell"
    schema = CellStudyConfig

    def conditions(self, config: CellStudyConfig) -> list[Condition]:
        wirings = {"repeats": ["even"], "single trials": ["even", "clustered"]}
        return [
            {"experiment": name, "variant": each}
            for name in dict.fromkeys(config.experiments)
            for each in wirings[name]
        ]

    def seeds(self, config: CellStudyConfig, condition: Condition) -> range:
        count = config.seeds if condition["experiment"] == "repeats" else config.single_trial_sets
        return range(config.seed, config.seed + count)

    def read_input(self, config: CellStudyConfig, spikes: Path | None) -> Any:
        from ..model.trains import SpikeTrains

        return SpikeTrains.read(spikes, config.trial_ms).as_lists() if spikes else None

    def with_morphology(self, config: CellStudyConfig, given: Any, morphology: Path) -> Any:
        from ..cell.files import read_morphology
        from ..cell.morphology import Morphology
        from ..cell.wiring import Wiring

        generated = str(morphology) == "generated"
        cell = Morphology.generated() if generated else read_morphology(morphology, config.cell)
        Wiring.drawn(cell, 1, config=config.wiring, spines=config.cell.spines)  # refuses a cell without spines
        if max(config.wiring.spines, config.wiring.clustered_spines) > _MOST_SPINES:
            raise InputError(f"The study takes at most {_MOST_SPINES} stimulated spines. Lower them in wiring.")
        return {"spikes": given, "morphology": cell.as_lists(), "cell": "generated" if generated else "file"}

    def run(self, config: CellStudyConfig, condition: Condition, seed: int, given: Any) -> dict[str, Any]:
        from ..cell.morphology import Morphology
        from ..protocol import base_trial
        from .experiments import repeated_trials, single_trials

        morphology, (base, source) = Morphology.from_lists(given["morphology"]), base_trial(config, given["spikes"])
        if condition["experiment"] == "repeats":
            result = repeated_trials(config, morphology, base, seed)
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


STUDY = CalciumThresholdsOnCell()
