"""What a classifier's file holds of its turnover, besides its buffers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from ...network import Network
from ...network.stored.settings import differences, plain, revived
from ...support.errors import InputError
from ..learner import Learner
from .rounds import Rounds

# The Learner's attribute for each kind of turnover, and that turnover's for its interval.
_INTERVALS = {"turnover": "every_trials", "turnover_in_waits": "every_min"}


def _settings_of(learner: Learner) -> dict[str, dict[str, Any]]:
    """Of the library's turnovers that a user has put in."""
    parts = {name: getattr(learner, name) for name in _INTERVALS}
    return {
        name: {"turnover": part.turnover, _INTERVALS[name]: getattr(part, _INTERVALS[name]), "seed": part.seed}
        for name, part in parts.items()
        if isinstance(part, Rounds) and part.turnover
    }


def described(learner: Learner, network: Network) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """Plain facts, and the synapses' ids."""
    stores = {name: each._buffers for name, each in network.projections.items() if each._buffers.id_of is not None}
    facts = {"settings": plain(_settings_of(learner)), "ids_given": {x: stores[x].ids_given for x in stores}}
    return facts, {f"ids.{name}": torch.from_numpy(store.ids()) for name, store in stores.items()}


def put_turnovers(learner: Learner, facts: Mapping[str, Any], file: Path) -> None:
    """One that the learner has already must be that of the file."""
    given = _settings_of(learner)
    for name, stored in facts.get("settings", {}).items():
        if name in given:
            for key, saved, value in differences(stored, given[name], f"learner.{name}"):
                raise InputError(f"{key} is {saved} in {file}, and {value} in `into`. Build it as it was saved.")
        else:
            setattr(learner, name, revived(stored["turnover"], file))
            vars(getattr(learner, name)).update({key: int(stored[key]) for key in (_INTERVALS[name], "seed")})


def put_ids(network: Network, facts: Mapping[str, Any], ids: Mapping[str, Tensor]) -> None:
    for name, synapses in network.projections.items():
        synapses._buffers.set_ids(ids.get(f"ids.{name}"), facts.get("ids_given", {}).get(name, 0))
