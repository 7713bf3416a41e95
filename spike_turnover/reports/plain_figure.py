"""A figure in which text is drawn as it is written."""

from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter


class PlainFigure(Figure):
    """Any text may hold a user's name, in which matplotlib would read what is between dollar signs as a formula."""

    def draw(self, renderer: Any) -> None:
        # Matplotlib writes the numbers of an axis as formulas itself.
        numbers = {
            text
            for axis in self.findobj(Axis)
            if isinstance(axis.get_major_formatter(), ScalarFormatter) or axis.get_scale() == "log"
            for text in axis.findobj(Text)
            if text is not axis.label
        }
        for text in set(self.findobj(Text)) - numbers:
            text.set(parse_math=False, usetex=False)
        super().draw(renderer)
