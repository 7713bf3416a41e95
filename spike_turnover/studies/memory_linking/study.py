"""The memory-linking study, as the sweep machinery sees it."""

from typing import TYPE_CHECKING, Any

from ..base import Condition, Study
from .conditions import conditions, resolve
from .config import MemoryLinkingConfig

if TYPE_CHECKING:
    import pandas as pd

    from ...reports.page import Page


class MemoryLinking(Study[MemoryLinkingConfig]):
    name = "memory-linking"
    schema = MemoryLinkingConfig

    def conditions(self, config: MemoryLinkingConfig) -> list[Condition]:
        return list(conditions(config))

    def run(self, config: MemoryLinkingConfig, condition: Condition, seed: int, given: Any) -> dict[str, Any]:
        from .protocol import run_protocol

        return run_protocol(*resolve(config, condition, seed))

    def report(
        self, page: "Page", config: MemoryLinkingConfig, results: "pd.DataFrame", details: list[dict[str, Any]]
    ) -> None:
        from .report import add_sections

        add_sections(page, results, details)

    def summary(self, config: MemoryLinkingConfig, results: "pd.DataFrame") -> str:
        from .report import means

        main = results[results["experiment"].isin(["protocol", "single", "pairs"])]
        table = means(main if len(main) else results, "^(coding_share|overlap)")
        return str(table.round(2).to_string(index=False, na_rep="-"))


STUDY = MemoryLinking()
