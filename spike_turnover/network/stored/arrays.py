"""The settings of a synapse model that have a value for each synapse, as tensors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...equations.model import Model, Models
from ...equations.varying import Varying


def arrays_in(setting: Any, prefix: str) -> dict[str, Tensor]:
    """Those of a model and of the models within it."""
    arrays = {}
    for name, value in dict(setting).items():
        if isinstance(value, Varying):
            arrays[prefix + name] = torch.tensor(np.asarray(value))
        elif isinstance(value, Model | Models):
            arrays |= arrays_in(value, f"{prefix}{name}.")
    return arrays


def with_stored(setting: Any, prefix: str, tensors: Mapping[str, Tensor]) -> Any:
    """The model, or the models, with the arrays that `arrays_in` gave."""
    changed: dict[str, Any] = {}
    for name, value in dict(setting).items():
        if prefix + name in tensors:
            changed[name] = Varying.frozen(tensors[prefix + name].cpu().numpy().copy())
        elif isinstance(value, Model | Models) and any(key.startswith(f"{prefix}{name}.") for key in tensors):
            changed[name] = with_stored(value, f"{prefix}{name}.", tensors)
    if not changed:
        return setting
    return Models(setting | changed) if isinstance(setting, Models) else setting.replace(**changed)
