"""The burst-consolidation study, as the sweep machinery sees it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base import Condition, Study
from . import conditions
from .config import BurstConsolidationConfig

if TYPE_CHECKING:
    import pandas as pd

    from ...reports.page import Page


class BurstConsolidation(Study[BurstConsolidationConfig]):
    name = "burst-consolidation"
    schema = BurstConsolidationConfig

    def conditions(self, config: BurstConsolidationConfig) -> list[Condition]:
        return list(conditions.conditions(config))

    def seeds(self, config: BurstConsolidationConfig, condition: Condition) -> range:
        seeds = super().seeds(config, condition)
        return seeds[: config.images.seeds] if condition["task"] == "mnist" else seeds

    def read_input(self, config: BurstConsolidationConfig, spikes: Path | None, morphology: Path | None = None) -> Any:
        super().read_input(config, spikes, morphology)
        from .patterns import read_digits
        from .probes import switch

        digits = read_digits(config.images, config.data_dir) if "mnist" in config.tasks else None
        # A short trial of both states, which raises if it diverges. The longest step suits only the default cell.
        switch(config, config.seed)
        return digits

    def run(self, config: BurstConsolidationConfig, condition: Condition, seed: int, given: Any) -> dict[str, Any]:
        from . import probes
        from .patterns import PATTERNS, digit_patterns
        from .training import train

        task, variant = condition["task"], condition["variant"]
        if variant in (arguments := conditions.probes(config, task)):
            probe = probes.rate_map if task == "map" else getattr(probes, task)
            return dict(probe(config, seed, *arguments[variant]))
        classes = digit_patterns(given, config.images.side_pixels) if task == "mnist" else PATTERNS[task]
        circuit, result = train(config, task, conditions.trainings(config, task)[variant], classes, seed)
        if task == "recognition":
            test = probes.recognise(config, circuit)
            result |= test | {"metrics": result["metrics"] | test["metrics"]}
        return result

    def report(
        self, page: "Page", config: BurstConsolidationConfig, results: "pd.DataFrame", details: list[dict[str, Any]]
    ) -> None:
        from .report import add_sections

        add_sections(page, config, results, details)

    def summary(self, config: BurstConsolidationConfig, results: "pd.DataFrame") -> str:
        from .report import means

        learned = means(results.filter(regex="^(task|variant|output_hz|final_w|late_own|late_unused|field_corr.*)$"))
        shown = learned[learned["task"].isin(["square", "bars", "classes", "overlap", "mnist", "correlation"])]
        if shown.empty:
            shown = means(results[results["task"] != "map"])  # a map has no measures
        return str(shown.round(3).to_string(index=False, na_rep="-")) if len(shown) else "The report has the maps."


STUDY = BurstConsolidation()
