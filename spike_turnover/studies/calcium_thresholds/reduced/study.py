"""The stored study, as the sweep machinery sees it."""

from typing import Any

import pandas as pd

from ....reports.page import Page
from ....support.errors import InputError
from ...base import Condition, Study
from .config import CalciumThresholdsConfig
from .report import add_sections

_GONE = "The reduced neuron can no longer be run. Run the study again, on its reconstructed cell."


class OnReducedNeuron(Study[CalciumThresholdsConfig]):
    name = "calcium-thresholds"
    schema = CalciumThresholdsConfig

    def conditions(self, config: CalciumThresholdsConfig) -> list[Condition]:
        variability = [f"jitter {ms:g} ms" for ms in config.jitters_ms]
        variability += [f"moved {share:g}" for share in config.moved_shares]
        variability += [f"jitter {config.jitters_ms[0]:g} ms, {count} branches" for count in config.other_branches]
        labels = {
            "variability": variability,
            "analyses": ["neuron as set"],
            "forest": list(config.forest.variants()),
            "coupling": [f"{um:g} µm, same {kept}" for kept in ("peak", "charge") for um in config.couplings_um],
        }
        experiments = dict.fromkeys(config.experiments)
        return [{"experiment": name, "variant": each} for name in experiments for each in dict.fromkeys(labels[name])]

    def seeds(self, config: CalciumThresholdsConfig, condition: Condition) -> range:
        seeds = super().seeds(config, condition)
        return seeds[: config.forest.seeds] if condition["experiment"] == "forest" else seeds

    def run(self, config: CalciumThresholdsConfig, condition: Condition, seed: int, given: Any) -> dict[str, Any]:
        raise InputError(_GONE)

    def report(
        self, page: Page, config: CalciumThresholdsConfig, results: pd.DataFrame, details: list[dict[str, Any]]
    ) -> None:
        add_sections(page, config, results, details)

    def summary(self, config: CalciumThresholdsConfig, results: pd.DataFrame) -> str:
        return _GONE


STUDY = OnReducedNeuron()
