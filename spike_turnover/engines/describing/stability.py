"""Refusing a coupling that is too strong for the step, such as many gap junctions onto one cell.

A coupling's current is worked out as a step begins. If it would take a voltage much of the way to its neighbours'
at once, the cells overshoot each other ever more. A conductance that varies is held in check in each step instead.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...equations.program import Equations, Evaluation
from ...equations.shapes import filled
from ...equations.slopes import Chord, Sloped, with_slopes
from ...equations.state import round_step_ms
from ...models.kinds import OPEN_NS
from ...models.stepping.whole_step import MOST_SHARE
from ...models.tracing import own_voltage
from ...network import Network
from ...support.errors import InputError
from ..description import Description, Projection


class StableCoupling:
    """Checks again only if the models or the synapses may have changed."""

    def __init__(self) -> None:
        self._checked: Any = None

    def require(self, network: Network, description: Description) -> None:
        if not description.reads_ends:
            return
        coupled = [x for x in description.projections if x.coupling and own_voltage(x.site) in x.coupling.inputs]
        buffers = [network.projections[each.name]._buffers for each in coupled]
        basis = description, [(each.version(), each.fact("weight", _new_mark)) for each in buffers]
        if not coupled or network._goes_on_as_stored or basis == self._checked:
            return
        network.check({each.name: network.projections[each.name] for each in coupled})
        shares: dict[tuple[int, str], np.ndarray] = {}
        for each in coupled:
            share = shares[each.post, each.site] = shares.get((each.post, each.site), 0) + _shares(
                network, description, each
            )
            if share.max() > MOST_SHARE:
                cells = description.populations[each.post]
                cell = share.argmax() // (cells.branches if each.site == "branch" else 1)
                raise InputError(
                    f"Projection '{each.name}' couples cell {cell} of '{cells.name}' too strongly for a step of "
                    f"{network.step_ms:g} ms, and its voltage would swing ever wider. Use "
                    f"step_ms={round_step_ms(0.9 * network.step_ms * MOST_SHARE / share.max()):g} or less, or lower "
                    f"the weights.{network.projections[each.name]._given_at}"
                )
        self._checked = basis


def _new_mark(_: Any) -> object:
    """As a fact about the weights, it is another object after they have learned."""
    return object()


@np.errstate(all="ignore")
def _shares(network: Network, description: Description, projection: Projection) -> np.ndarray:
    """For each soma or branch at rest, the share of its own voltage that the coupling takes away in a step."""
    coupling, cells = projection.coupling, description.populations[projection.post]
    own, shape = getattr(cells, projection.site), cells.shape(projection.site)
    assert coupling
    inputs = _inputs_at_rest(network, description, projection)
    key = own_voltage(projection.site)
    voltage_mv = inputs[key] = with_slopes({"own": inputs[key]}, Chord)["own"]
    values = Evaluation(*coupling.traced, inputs.__getitem__)
    target = network.projections[projection.name]._column("branch") // (cells.branches if len(shape) == 1 else 1)

    shares, inlets = np.zeros(np.prod(shape)), coupling.traced.program.named("site")
    for inlet in inlets:
        if inlet != OPEN_NS and not (inlet == "current_pa" and OPEN_NS in inlets):
            fall = filled(-voltage_mv.slope_of(values[f"site.{inlet}"], "own"), target.shape)
            shares += np.bincount(target, fall, len(shares)) * filled(_response(own, inlet), shape)
    return np.nan_to_num(shares)


def _inputs_at_rest(network: Network, description: Description, projection: Projection) -> dict[str, Any]:
    synapses, coupling = network.projections[projection.name], projection.coupling
    assert coupling
    inputs = at_rest(coupling)
    inputs |= {f"state.{name}": x for name, x in projection.synapse.initial.items()}
    inputs |= {f"state.{name}": synapses._column(name).astype(float) for name in projection.lasting}
    for end, name in projection.end_variables():
        index, site = projection.end(end)
        cells = description.populations[index]
        members = synapses._column({"source": "source", "third": "third_cell"}.get(end, "branch"))
        members = members // cells.branches if end == "cell" else members
        inputs[f"site.{end}.{name}"] = filled(getattr(cells, site).initial[name], cells.shape(site))[members]
    return inputs


def at_rest(equations: Equations) -> dict[str, Any]:
    initial: Mapping[str, Any] = {f"state.{name}": np.asarray(x) for name, x in equations.initial.items()}
    return dict.fromkeys(equations.inputs, np.float64(0)) | equations.each | dict(initial)


def _response(cell: Equations, inlet: str) -> Any:
    """By how many mV a step from rest ends higher, for each unit of an input."""
    amount: Sloped = with_slopes({inlet: np.float64(0)})[inlet]
    inputs = at_rest(cell) | {f"given.{inlet}": amount}
    return amount.slope_of(Evaluation(*cell.traced, inputs.__getitem__)["next.voltage_mv"], inlet)
