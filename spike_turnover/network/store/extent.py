"""The lowest and the highest value of a column, followed through edits without reading the column again."""

from typing import Any, NamedTuple


class Extent(NamedTuple):
    lowest: float
    highest: float
    at_lowest: int
    """How many have the lowest value."""
    at_highest: int

    @classmethod
    def of(cls, values: Any) -> "Extent":
        lowest, highest = extremes_of(values)
        return cls(lowest, highest, int((values == lowest).sum()), int((values == highest).sum()))

    def after(self, gone: Any, new: Any) -> "Extent | None":
        """None if the last one with an extreme value has gone, so that the next is unknown."""
        lowest, highest, at_lowest, at_highest = self
        if len(new):
            added = Extent.of(new)
            lowest, highest = min(lowest, added.lowest), max(highest, added.highest)
            at_lowest = at_lowest * (lowest == self.lowest) + added.at_lowest * (lowest == added.lowest)
            at_highest = at_highest * (highest == self.highest) + added.at_highest * (highest == added.highest)
        at_lowest -= int((gone == lowest).sum())
        at_highest -= int((gone == highest).sum())
        return Extent(lowest, highest, at_lowest, at_highest) if at_lowest and at_highest else None


def extremes_of(values: Any) -> tuple[float, float]:
    """Of an array or a tensor. Both are NaN if any value is, and 0 if there are none."""
    if values is None or 0 in values.shape:
        return 0, 0
    return values.min().item(), values.max().item()
