"""The memory-linking study, as the sweep machinery sees it."""

from typing import TYPE_CHECKING, Any

from ..base import Condition, Study
from .conditions import conditions, resolve
from .config import MemoryLinkingConfig
from .variants import variants

if TYPE_CHECKING:
    import pandas as pd

    from ...reports.page import Page


class MemoryLinking(Study[MemoryLinkingConfig]):
    name = "memory-linking"
    schema = MemoryLinkingConfig

    def conditions(self, config: MemoryLinkingConfig) -> list[Condition]:
        return list(conditions(config))

    def seeds(self, config: MemoryLinkingConfig, condition: Condition) -> range:
        if condition["experiment"] != "joint":
            return super().seeds(config, condition)
        # A correlation's p value needs runs that are independent, so no two combinations share a wiring.
        seed = config.seed + list(variants(config)["joint"]).index(condition["variant"])
        return range(seed, seed + 1)

    def run(self, config: MemoryLinkingConfig, condition: Condition, seed: int, given: Any) -> dict[str, Any]:
        from .protocol import run_protocol

        steps, changed = resolve(config, condition, seed)
        return run_protocol(steps, changed, with_rates=condition["experiment"] in ("single", "linear"))

    def report(
        self, page: "Page", config: MemoryLinkingConfig, results: "pd.DataFrame", details: list[dict[str, Any]]
    ) -> None:
        from .report import add_sections

        add_sections(page, config, results, details)

    def summary(self, config: MemoryLinkingConfig, results: "pd.DataFrame") -> str:
        from .report import means
        from .sensitivity import tests

        main = results[results["experiment"].isin(["protocol", "single", "pairs"])]
        others = results[~results["experiment"].isin(["sensitivity", "joint"])]
        if not len(others):
            tables = (tests(runs, config.tag_capture.protein) for _, runs in results.groupby("experiment", sort=False))
            return "\n\n".join(each.to_string(index=False, na_rep="-", float_format="%.2g") for each in tables)
        table = means(main if len(main) else others, "^(coding_share|overlap)")
        return str(table.round(2).to_string(index=False, na_rep="-"))


STUDY = MemoryLinking()
