"""The calcium-threshold study, as the sweep machinery sees it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...support.errors import InputError
from ..base import Condition, Study
from .conditions import variants
from .config import CalciumThresholdsConfig

if TYPE_CHECKING:
    import pandas as pd

    from ...reports.page import Page

_MOST_VALUES = 10**8  # in one array of float64


class CalciumThresholds(Study[CalciumThresholdsConfig]):
    name = "calcium-thresholds"
    schema = CalciumThresholdsConfig

    def conditions(self, config: CalciumThresholdsConfig) -> list[Condition]:
        return [{"experiment": name, "variant": label} for name, labels in variants(config).items() for label in labels]

    def seeds(self, config: CalciumThresholdsConfig, condition: Condition) -> range:
        return super().seeds(config, condition)[: config.forest.seeds if condition["experiment"] == "forest" else None]

    def read_input(self, config: CalciumThresholdsConfig, spikes: Path | None) -> Any:
        from .model.trains import SpikeTrains

        if not spikes:
            _check_size(config, config.synthetic.trains)
            return None
        base = SpikeTrains.read(spikes, config.trial_ms)
        _check_size(config, base.trains)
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


def _check_size(config: CalciumThresholdsConfig, trains: int) -> None:
    steps = (config.trial_ms + config.silence_ms) / config.step_ms
    samples = len(config.jitters_ms) * config.trials * config.samples
    if trains * max(steps, samples) > _MOST_VALUES:
        remedy = "raise step_ms" if steps > samples else "lower trials or raise analysis.sample_ms"
        raise InputError(
            f"{trains} trains over {max(steps, samples):.0f} points in time take too much memory. "
            f"Use fewer trains or a shorter trial_ms, or {remedy}."
        )


STUDY = CalciumThresholds()
