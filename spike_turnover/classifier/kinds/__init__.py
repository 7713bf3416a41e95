"""The two kinds of example that a classifier takes, behind one interface: `Kind`.

A still example is one grid of intensities, which sets the inputs' rates for a whole trial: an image, a row of a table,
or spikes that were counted in bins. A timed example is the spikes of the inputs, step by step.
"""

from ...config import Config
from .base import Kind
from .still import Still
from .timed import Timed


def kind_of(config: Config) -> Kind:
    return Timed(config) if config.is_timed else Still(config)
