"""Examples that unfold in time, as they came."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ...support.errors import InputError

SPIKE = np.dtype([("unit", np.int32), ("time_s", np.float32)])
MAX_SPIKES, MAX_SAMPLES, MAX_UNITS = 500_000_000, 500_000_000, 100_000
MAX_CHANNELS, MAX_SIDE_PIXELS, MAX_POLARITIES = 2000, 4096, 2


@dataclass(frozen=True, eq=False)
class Recordings:
    """An array for each example: of SPIKE for spikes, and [channels, samples] for series and for sound's bands.

    A spike's unit is a place in `units`. A sensor has none of those, and its spikes have a `sensor_unit`.
    """

    source: Literal["spikes", "series", "sound"]
    items: Sequence[np.ndarray]
    units: tuple[str, ...] = ()
    sample_ms: float | None = None
    """The grid that the times lie on, if there is one."""
    window_s: tuple[float, float] | None = None
    """What was taken of each trial, if the trials were cut from a longer recording."""
    align: str | None = None
    top_hz: float | None = None
    steps_first: bool = False
    bottom_hz: float | None = None
    from_first_spike: bool = False
    unit_columns: tuple[str, ...] = ()
    channel_names: tuple[str, ...] = ()
    sample_interval: float | None = None
    """The step of the grid that a table's samples were put on, in the unit of its times."""

    def __len__(self) -> int:
        return len(self.items)

    @property
    def is_sensor(self) -> bool:
        return self.source == "spikes" and not self.units

    def subset(self, which: slice | np.ndarray) -> Self:
        return replace(self, items=[self.items[row] for row in np.arange(len(self))[which]])

    def joined(self, other: Self) -> Self:
        if (self.source, self.is_sensor) != (other.source, other.is_sensor):
            raise InputError("The recordings are of different kinds, and cannot be joined. Make them alike.")
        units = {name: place for place, name in enumerate(dict.fromkeys((*self.units, *other.units)))}
        places = np.array([units[name] for name in other.units])
        theirs = [as_spikes(places[each["unit"]], each["time_s"]) if units else each for each in other.items]
        return replace(self, items=[*self.items, *theirs], units=tuple(units))

    def check(self, origin: str) -> None:
        size, limit = sum(each.size for each in self.items), MAX_SPIKES if self.source == "spikes" else MAX_SAMPLES
        require_at_most(size, limit, "spikes" if self.source == "spikes" else "values", origin)
        require_at_most(len(self.units), MAX_UNITS, "units", origin)
        if self.source != "spikes":
            if len(channels := sorted({len(each) for each in self.items})) > 1:
                raise InputError(
                    f"{origin} has series of {channels[0]} and of {channels[-1]} channels. Make them alike."
                )
            require_at_most(max(channels, default=0), MAX_CHANNELS, "channels", origin)


def require_at_most(count: float, limit: int, what: str, origin: object) -> None:
    if count > limit:
        raise InputError(f"{origin} has {count:,.0f} {what}, and the limit is {limit:,}. Give fewer.")


def as_spikes(unit: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    spikes = np.empty(len(unit), SPIKE)
    spikes["unit"], spikes["time_s"] = unit, time_s
    return spikes


def by_trial(trial: np.ndarray, trials: int, unit: np.ndarray, time_s: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(trial, kind="stable")
    return np.split(as_spikes(unit[order], time_s[order]), trial[order].searchsorted(np.arange(1, trials)))


def sensor_unit(row: np.ndarray, column: np.ndarray, polarity: np.ndarray, origin: object) -> np.ndarray:
    """A number that needs no knowledge of the sensor's size."""
    sides, places = (MAX_SIDE_PIXELS, MAX_SIDE_PIXELS, MAX_POLARITIES), (row, column, polarity)
    try:
        return np.ravel_multi_index(tuple(each.astype(np.int64) for each in places), sides)
    except ValueError:
        raise InputError(
            f"{origin} has an event outside any sensor. Give x and y from 0 to {MAX_SIDE_PIXELS - 1}, and p as 0 or 1."
        ) from None


def sensor_place(unit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    pixel, polarity = np.divmod(unit, MAX_POLARITIES)
    return *np.divmod(pixel, MAX_SIDE_PIXELS), polarity
