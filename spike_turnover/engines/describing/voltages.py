"""Refusing a cell in which a true voltage meets one that counts from rest."""

from typing import Any

import numpy as np

from ...equations.program import Equations, Evaluation
from ...network import Network
from ...support.errors import InputError
from ..description import Cells, Description
from .stability import at_rest

# A part that rests below this has a true voltage.
_TRUE_BELOW_MV = -30


def require_one_zero(network: Network, description: Description) -> None:
    for cells in description.populations:
        if cells.branch:
            _check_branches(cells, cells.branch)
    for each in description.projections:
        synapses, part = network.projections[each.name], getattr(description.populations[each.post], each.site)
        if synapses.rest_mv and synapses.rest_mv < _TRUE_BELOW_MV and _is_true(part):
            raise InputError(
                f"Projection '{each.name}' has rest_mv={synapses.rest_mv:g}, which is for a voltage that counts from "
                f"rest. That of its {each.site} is a true one already. Leave rest_mv out.{synapses._given_at}"
            )


def _check_branches(cells: Cells, branch: Equations) -> None:
    if cells.tree:
        for true, other in ((cells.soma, branch), (branch, cells.soma)):
            if _is_true(true) and not np.any(other.initial["voltage_mv"]):
                raise InputError(
                    f"In the tree of '{cells.name}', the {'soma rests' if other is cells.soma else 'branches rest'} at "
                    f"0 mV and the rest of the cell near {_rest_mv(true):.0f} mV, so current would flow for ever. Give "
                    "all parts true voltages, as LIF and Compartment have, or leave the tree out."
                )
    elif _is_true(branch) and _drift_mv(cells.soma, cells.branches * _rest_mv(branch)) > _drift_mv(cells.soma, 0):
        raise InputError(
            f"The branches of '{cells.name}' rest near {_rest_mv(branch):.0f} mV, and its soma adds up their voltages "
            "as if they counted from rest. Join them with tree=st.Tree(...), or take a branch that rests at 0."
        )


def _rest_mv(part: Equations) -> float:
    return float(np.mean(part.initial["voltage_mv"]))


def _is_true(part: Equations) -> bool:
    return _rest_mv(part) < _TRUE_BELOW_MV


@np.errstate(all="ignore")
def _drift_mv(soma: Equations, branch_sum_mv: float) -> Any:
    """How far a step from rest moves the soma."""
    inputs = at_rest(soma) | {"given.branch_sum_mv": np.float64(branch_sum_mv)}
    return np.max(abs(Evaluation(*soma.traced, inputs.__getitem__)["next.voltage_mv"] - soma.initial["voltage_mv"]))
