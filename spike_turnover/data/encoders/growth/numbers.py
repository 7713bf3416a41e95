"""Where a column of numbers, or a stream of a series, needs more inputs.

A row of added inputs covers one stretch of values. A gap is a stretch that no row covers yet.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ....config.preparation import AddedInputs
from ....support.errors import InputError
from ...checks.chance import beyond_chance

# A class needs new inputs if clearly more than this share of its values is poorly encoded. A few always are.
_POOR_BY_CHANCE = 0.1
# However few its examples, it needs them if this share lies far out: by this share of the first row's span.
_FAR_SHARE, _FAR_SPANS = 0.25, 0.25
# A row is too coarse for a class whose values fill less than this share of it.
_LEAST_FILLED = 0.01
_FEWEST_FOR_A_SPREAD, _FEWEST_FOR_QUANTILES, _TRIMMED = 3, 5, 0.1
# A new row reaches beyond its values by this share of their range.
_HEADROOM = 0.25
# These keep a long stream bounded. After the first, a row fills a whole gap or doubles the range. After the second, no
# row is added only to be finer.
_MOST_FITTED_ROWS, _MOST_FINE_ROWS, _MOST_ROWS = 8, 12, 48
_LARGEST = np.finfo(float).max / 4


@dataclass
class Scale:
    """How one number is encoded so far."""

    name: str
    in_words: str
    first: Sequence[float]
    """The thresholds of its first row."""
    seen: Sequence[float]
    """The lowest and the highest value that the first row was fitted to, if they are known."""
    width: int
    """The inputs in a row."""
    added: list[AddedInputs] = field(default_factory=list)

    def grow(self, values: np.ndarray, classes: np.ndarray, looks: int, per_example: int = 1) -> list[AddedInputs]:
        """Adds the rows that these values need, and returns them.

        Args:
            values: Those of the new examples.
            classes: For each, the number of its class.
            looks: How many numbers and classes are looked at in all, since some will seem in need by chance.
            per_example: How many of the values come from one example.
        """
        rows_before, known = len(self.added), np.isfinite(values)
        values, classes = values[known].astype(float).clip(-_LARGEST, _LARGEST), classes[known]
        if not len(values):
            return []
        for groups in (np.zeros_like(classes), classes):  # all together first, since one row may serve all classes
            is_poor = self._ramp_lengths(values) > self._longest_ramps(values, groups)[groups]
            if is_poor.any():
                for needy in self._needy(values, groups, is_poor, looks, per_example):
                    self._add_row(needy, values)
        return self.added[rows_before:]

    def _needy(
        self, values: np.ndarray, groups: np.ndarray, is_poor: np.ndarray, looks: int, per_example: int
    ) -> Iterator[np.ndarray]:
        """The poorly encoded values of each group, for each stretch between two edges in which it has many."""
        edges, sizes = self._edges(), np.bincount(groups)
        is_poor = is_poor & ~np.isin(values, edges)
        values, groups = values[is_poor], groups[is_poor]
        keys, places = np.unique(groups * (len(edges) + 1) + edges.searchsorted(values), return_inverse=True)
        sizes = sizes[keys // (len(edges) + 1)]
        is_far = np.isinf(self._ramp_lengths(values))
        is_far &= abs(values[:, None] - edges).min(axis=1) > _FAR_SPANS * np.ptp(self.first)
        are_many = beyond_chance(np.bincount(places), sizes, _POOR_BY_CHANCE, looks)
        are_far = np.bincount(places, is_far) >= _FAR_SHARE * sizes / per_example
        for place in np.flatnonzero(are_many | are_far):
            yield values[places == place]

    def _add_row(self, needy: np.ndarray, values: np.ndarray) -> None:
        middle, edges = np.sort(needy)[len(needy) // 2], self._edges()
        length = self._ramp_lengths(middle[None])[0]
        if np.isfinite(length):  # perhaps by a row that was added a moment ago
            is_fine_enough = length <= self._longest_ramps(needy, np.zeros(len(needy), int))[0]
            if is_fine_enough or len(self.added) >= _MOST_FINE_ROWS:
                return
        if len(self.added) >= _MOST_ROWS:
            raise InputError(
                f"The values of {self.in_words} keep leaving their range, and its inputs have grown {_MOST_ROWS} "
                "times. Take its logarithm or leave it out, and train a new network."
            )
        low, high = np.array([-np.inf, *edges, np.inf])[edges.searchsorted(middle) + np.arange(2)]
        members = values if np.isinf(length) else needy
        members = np.unique(members[(members > low) & (members < high)])
        # Counted away from the first row's median, as that row's ramps are.
        outward = 1 if middle > np.median(self.first) else -1
        inner, outer = sorted((outward * low, outward * high))
        points = self._points(np.sort(outward * members), inner, outer, is_gap=bool(np.isinf(length)))
        levels = np.interp(np.linspace(0, len(points) - 1, self.width + 1), np.arange(len(points)), points)
        thresholds = tuple((outward * levels).clip(-_LARGEST, _LARGEST).tolist())
        self.added.append(AddedInputs(name=self.name, thresholds=thresholds, is_open=bool(np.isinf(outer))))

    def _points(self, members: np.ndarray, inner: float, outer: float, is_gap: bool) -> np.ndarray:
        """Rising values, from the start of a row to its end, that its ramps are to share equally."""
        if is_gap and len(self.added) >= _MOST_FITTED_ROWS:
            doubled = max(2 * members[-1] - inner, inner + np.ptp(self._edges()))
            return np.array([inner, doubled if np.isinf(outer) else outer])
        spread, first_span = np.ptp(members), np.ptp(self.first)
        if len(members) >= _FEWEST_FOR_QUANTILES:
            room = _HEADROOM * spread
        else:  # so few say little of the values to come
            room = max(spread, first_span / 2, members[0] - inner) if is_gap else spread
        room_beyond = max(room, _HEADROOM * first_span) if np.isinf(outer) else room
        return np.array([max(members[0] - room, inner), *members, min(members[-1] + room_beyond, outer)])

    def _edges(self) -> np.ndarray:
        """No new row crosses one of these, so that it stays silent for the earlier data on the other side."""
        levels, counts = np.unique(self.first, return_counts=True)
        common_values = levels[counts > 1]
        ends = [each.thresholds[end] for each in self.added for end in (0, -1)]
        return np.unique([levels[0], np.median(self.first), levels[-1], *common_values, *self.seen, *ends])

    def _ramp_lengths(self, values: np.ndarray) -> np.ndarray:
        """For each value, that of the shortest ramp that it lies on. It is infinite in a gap."""
        shortest = np.full(len(values), np.inf)
        for thresholds in (self.first, *(each.thresholds for each in self.added)):
            levels = np.sort(thresholds)
            lengths = np.diff(levels)[(levels.searchsorted(values) - 1).clip(0, len(levels) - 2)]
            shortest = np.where((values >= levels[0]) & (values <= levels[-1]), np.fmin(shortest, lengths), shortest)
        return shortest

    def _longest_ramps(self, values: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """For each group, the longest ramp that is fine enough. Any is, if the group has no spread to judge by."""
        ordered, sizes = values[np.lexsort((values, groups))], np.bincount(groups)
        ends, skipped = np.cumsum(sizes), (_TRIMMED * sizes).astype(int)
        spreads = ordered.take(ends - 1 - skipped, mode="clip") - ordered.take(ends - sizes + skipped, mode="clip")
        has_spread = (spreads > 0) & (sizes >= _FEWEST_FOR_A_SPREAD)
        with np.errstate(over="ignore"):
            return np.where(has_spread, spreads / (_LEAST_FILLED * self.width), _LARGEST).clip(max=_LARGEST)
