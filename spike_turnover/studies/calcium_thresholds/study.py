"""The calcium-threshold study, as the sweep machinery sees it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base import Condition, Study
from .conditions import variants
from .config import CalciumThresholdsConfig
from .size import check_size

if TYPE_CHECKING:
    import pandas as pd

    from ...reports.page import Page


class CalciumThresholds(Study[CalciumThresholdsConfig]):
    name = "calcium-thresholds"
    schema = CalciumThresholdsConfig

    def conditions(self, config: CalciumThresholdsConfig) -> list[Condition]:
        return [{"experiment": name, "variant": label} for name, labels in variants(config).items() for label in labels]

    def seeds(self, config: CalciumThresholdsConfig, condition: Condition) -> range:
        seeds = super().seeds(config, condition)
        return seeds[: config.forest.seeds] if condition["experiment"] == "forest" else seeds

    def read_input(self, config: CalciumThresholdsConfig, spikes: Path | None) -> Any:
        from ...data.spike_trains import SpikeTrains

        if not spikes:
            check_size(config, config.synthetic.trains, "trains", "step_ms")
            return None
        base = SpikeTrains.read(spikes, config.trial_ms)
        check_size(config, base.trains, "trains", "step_ms")
        return base.as_lists()

    def run(self, config: CalciumThresholdsConfig, condition: Condition, seed: int, given: Any) -> dict[str, Any]:
        from .experiments import run_experiment
        from .protocol import base_trial

        base, source = base_trial(config, given)
        result = run_experiment(config, base, condition["experiment"], condition["variant"], seed)
        return result | {"metrics": source | result["metrics"]}

    def report(
        self, page: "Page", config: CalciumThresholdsConfig, results: "pd.DataFrame", details: list[dict[str, Any]]
    ) -> None:
        from .report import add_sections

        add_sections(page, config, results, details)

    def summary(self, config: CalciumThresholdsConfig, results: "pd.DataFrame") -> str:
        from .tables import summary

        return summary(results)


STUDY = CalciumThresholds()
