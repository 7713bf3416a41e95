"""Spiking networks with active dendrites, synaptic tag and capture, and synapse turnover.

The public names are those here and those in the `__all__` of `config`, `equations`, `network`, `engines`,
`learning` and the studies. They load on first use, so that importing the package does not import torch.
"""

import sys
from typing import TYPE_CHECKING

from .support.lazy import lazy_names
from .support.moved import MovedModules

if TYPE_CHECKING:
    from .classifier.choosing import own_data as own_data
    from .classifier.choosing import prepare as prepare
    from .classifier.classifier import Classifier as Classifier
    from .classifier.estimator import SpikingClassifier as SpikingClassifier
    from .classifier.export import to_nir as to_nir
    from .config import Config as Config
    from .config import load_config as load_config
    from .data.datasets import load_dataset as load_dataset
    from .data.images import ImageSet as ImageSet
    from .data.schedule import Schedule as Schedule
    from .learning.recording import Recorder as Recorder
    from .runs.checkpoint import load as load
    from .runs.checkpoint import save as save
    from .support.errors import InputError as InputError

_HOMES = {
    "Classifier": ".classifier.classifier",
    "Config": ".config",
    "ImageSet": ".data.images",
    "InputError": ".support.errors",
    "Recorder": ".learning.recording",
    "SpikingClassifier": ".classifier.estimator",
    "Schedule": ".data.schedule",
    "load": ".runs.checkpoint",
    "load_config": ".config",
    "load_dataset": ".data.datasets",
    "own_data": ".classifier.choosing",
    "prepare": ".classifier.choosing",
    "save": ".runs.checkpoint",
    "to_nir": ".classifier.export",
}
# `import *` must work without the extra that SpikingClassifier needs.
__all__ = [name for name in _HOMES if name != "SpikingClassifier"]
__getattr__ = lazy_names(__name__, _HOMES)
sys.meta_path.insert(0, MovedModules())


def __dir__() -> list[str]:
    return __all__
