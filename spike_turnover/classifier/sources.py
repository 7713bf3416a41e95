"""What each of a classifier's sources stands for, in the terms of the user's data."""

import math
from collections.abc import Sequence

import numpy as np

from ..config import Config
from ..config.preparation import PreparationConfig, TimedPreparation
from ..data.encoders.recordings import counted_units
from ..data.encoders.signals import channels_of
from ..data.encoders.tables import rows_of
from ..network import Network
from .circuit import PIXELS

Source = tuple[str, str]


def describe_sources(
    config: Config, network: Network, image_shape: Sequence[int], group: str
) -> tuple[np.ndarray, np.ndarray]:
    """The kind and the name of each source in a group of inputs or cells."""
    size, preparation = network.size_of(group), config.preparation
    if group != PIXELS:
        sources = [("cell" if group in network.populations else "teacher", str(place)) for place in range(size)]
    elif config.is_timed:
        sources = _in_time(preparation.timed)
        sources += [("clock", str(tick)) for tick in range(size - len(sources))]
    else:
        pixels = [("pixel", "row {} column {}".format(*place[-2:])) for place in np.ndindex(1, *image_shape)]
        sources = (_of_table(preparation) if preparation.features else pixels) * config.inputs_per_pixel
        sources += [("clock", str(tick)) for tick in range(size - len(sources))]
    kinds, names = zip(*sources, strict=True)
    return np.array(kinds), np.array(names)


def _of_table(preparation: PreparationConfig) -> list[Source]:
    units, sources = counted_units(preparation.timed), list[Source]()
    for feature in preparation.features:
        inputs = rows_of(feature, preparation.width) * preparation.width
        if feature.name in units:
            sources += [("unit", units[feature.name])] * inputs
        else:
            names = [f"{feature.name}={each}" for each in feature.categories]
            sources += [("feature", name) for name in names + [feature.name] * (inputs - len(names))]
    return sources


def _in_time(timed: TimedPreparation) -> list[Source]:
    if timed.units:
        return [("unit", name) for name in timed.units]
    if timed.source == "sound":
        return [("band", str(band + 1)) for band in range(timed.layout[0])]
    if timed.source == "spikes":
        places = np.ndindex(*timed.layout)
        return [("sensor", f"row {row * timed.pool} column {x * timed.pool} polarity {p}") for row, x, p in places]
    # A series has several streams for each channel, and each stream has several thresholds.
    channels = timed.channel_names or [str(place + 1) for place in range(channels_of(timed))]
    thresholds = len(timed.levels[0])
    return [("channel", channels[place // thresholds % len(channels)]) for place in range(math.prod(timed.layout))]
