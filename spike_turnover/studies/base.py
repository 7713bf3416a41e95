"""What a study provides, so that the sweep machinery can run it and report on it."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from ..support.errors import InputError
from .config import StudyConfig

if TYPE_CHECKING:
    import pandas as pd

    from ..reports.page import Page

C = TypeVar("C", bound=StudyConfig)
Condition = dict[str, Any]


class Study(ABC, Generic[C]):
    """Importing a study's module must stay quick: its methods import what is heavy.

    `configs/studies/NAME-quick.yaml` holds the settings of `--quick`.
    """

    name: ClassVar[str]
    schema: type[C]

    @abstractmethod
    def conditions(self, config: C) -> list[Condition]:
        """The labels of each condition, which become the first columns of results.csv. All have the same keys."""

    def seeds(self, config: C, condition: Condition) -> range:
        return range(config.seed, config.seed + config.seeds)

    def read_input(self, config: C, spikes: Path | None, morphology: Path | None = None) -> Any:
        """The user's data as plain lists and dicts, or None. Every run is given it."""
        if spikes or morphology:
            raise InputError(
                f"The {self.name} study takes no {'--spikes' if spikes else '--morphology'}. Leave it out."
            )
        return None

    @abstractmethod
    def run(self, config: C, condition: Condition, seed: int, given: Any) -> dict[str, Any]:
        """One run, on a worker that may see no file. The result is plain JSON with finite numbers.

        Its "metrics" go into results.csv (None for one that is undefined), and the rest to `report`.
        """

    @abstractmethod
    def report(self, page: "Page", config: C, results: "pd.DataFrame", details: list[dict[str, Any]]) -> None:
        """Add tables and figures. `details[k]` is the whole result of row k. Some runs may be missing."""

    @abstractmethod
    def summary(self, config: C, results: "pd.DataFrame") -> str:
        """A few lines for the terminal."""
