"""A report as one HTML file, with its figures inside it. All text is escaped."""

from __future__ import annotations

import base64
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from ..config.privacy import file_name_only
from ..support.errors import InputError
from ..support.files import write_whole
from . import FIGURES, REPORT
from .canvas import png

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAST_HEADING = "Made by"


class Page:
    def __init__(self, folder: Path, kind: str) -> None:
        self._folder, self._title = folder, f"{kind}: {folder.resolve().name}"
        self._blocks: list[tuple[str, Any]] = []
        if (folder / REPORT).exists() and _LAST_HEADING.encode() not in (folder / REPORT).read_bytes():
            raise InputError(f"{folder / REPORT} is not a report of ours, and would be overwritten. Move it away.")

    def section(self, heading: str, text: str = "") -> None:
        self._blocks.append(("heading", heading))
        if text:
            self.text(text)

    def text(self, text: str) -> None:
        self._blocks.append(("text", text))

    def table(self, table: pd.DataFrame) -> None:
        rows = [[_cell(value) for value in row] for row in table.itertuples(index=False)]
        self._blocks.append(("table", [list(table.columns), *rows]))

    def values(self, values: Mapping[str, Any], what: str = "setting") -> None:
        self.table(_two_columns(values, what))

    def folded(self, heading: str, values: Mapping[str, Any], what: str = "setting") -> None:
        self.folded_table(heading, _two_columns(values, what))

    def folded_table(self, heading: str, table: pd.DataFrame) -> None:
        """A table that opens on a click."""
        self._blocks.append(("fold", heading))
        self.table(table)
        self._blocks.append(("unfold", None))

    def runs_of(self, results: pd.DataFrame, planned: int) -> pd.DataFrame:
        """Say how a batch's runs ended, and return those that did not fail."""
        counts = ", ".join(f"{count} {status}" for status, count in results["status"].value_counts().items())
        self.text(f"{len(results)} of {planned} runs have ended ({counts or 'none'}).")
        failed = results["status"] == "failed"
        if failed.any():
            self.text("These failed, and enter no other table or figure:")
            self.table(results[failed].dropna(axis=1, how="all"))
        return results[~failed]

    def figure(self, name: str, figure: Figure, caption: str = "") -> None:
        """Show a figure, and keep it in the folder's figures/ too."""
        file = self._folder / FIGURES / f"{name}.png"
        write_whole(file, png(figure))
        self.image(file, caption)

    def image(self, file: Path, caption: str = "") -> None:
        self._blocks.append(
            ("image", (file.stem.replace("_", " "), base64.b64encode(file.read_bytes()).decode(), caption))
        )

    def finish(self, settings: Mapping[str, Any], origin: Mapping[str, Any]) -> Path:
        """Add the settings, the command and the versions, and write the file."""
        self.folded("Settings", {key: textwrap.shorten(_shared(value), 300) for key, value in settings.items()})
        self.section(_LAST_HEADING)
        self._blocks.append(("code", " ".join(map(_shared, origin.get("command", "an unrecorded command").split(" ")))))
        self.values(origin.get("versions", {}), "package")
        source = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
        template = jinja2.Template(source, autoescape=True, trim_blocks=True)
        write_whole(self._folder / REPORT, template.render(title=self._title, blocks=self._blocks))
        return self._folder / REPORT


def _two_columns(values: Mapping[str, Any], what: str) -> pd.DataFrame:
    return pd.DataFrame({what: list(values), "value": pd.Series(list(values.values()), dtype=object)})


def _shared(value: object) -> str:
    """A report is sent to others, so it names no folder of this machine."""
    text = str(value)
    return "'" + file_name_only(text[1:]) if text.startswith("'") else file_name_only(text)


def _cell(value: Any) -> str:
    if value is None or value is pd.NA or value != value:
        return "–"
    if isinstance(value, float):
        if value.is_integer() and abs(value) > 1:
            return f"{value:.0f}"
        return f"{value:.1e}" if 0 < abs(value) < 1e-3 else f"{value:.3f}"
    return str(value)
