"""What a spike through a projection does to its cell, found by calling the models for a few short steps."""

from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...equations import State
from ...equations.shapes import fitted
from ...equations.state import DrawingClock
from ...models.kinds import BRANCH_INPUTS, SOMA_INPUTS
from ...models.tracing import acting

_STEPS = 8
_CLOCK = DrawingClock.of(np.float64(0), 0.01, False, lambda _: np.float64(0))
# Every reversal potential lies within this of 0, whether it counts from rest or from outside.
_FAR_MV = 200.0
# A cell is about to fire at its threshold. If it has none, that is so far above rest, and at least the second voltage.
_FIRING_ABOVE_REST_MV, _LOWEST_FIRING_MV = 15, -45
# For each projection, its receptor and what that gave.
_WRONG_SIGNS: WeakKeyDictionary[Any, tuple[Any, tuple[int, ...]]] = WeakKeyDictionary()


def negative_conductance_signs(network: Any, synapses: Any) -> tuple[int, ...]:
    """The signs of what may arrive at its receptor that would push the voltage away from the reversal potential."""
    if synapses.receptor is None:
        return ()
    receptor, signs = _WRONG_SIGNS.get(synapses, (None, ()))
    if receptor is not synapses.receptor:
        signs = ()
        # A model that cannot be called gets a better message when it is traced.
        with suppress(Exception), np.errstate(all="ignore"):
            for sign in (-1, 1):
                below, above = (_current(network, synapses, sign, x) for x in (-_FAR_MV, _FAR_MV))
                signs += (sign,) if np.any((below < 0) & (above > 0)) else ()
        _WRONG_SIGNS[synapses] = synapses.receptor, signs
    return signs


def transmitted_sign(synapses: Any, sign: int) -> int:
    """That of what a synapse at rest passes on, if its weight has this one."""
    amount: Any = np.float64(sign)
    if models := acting(synapses.plasticity, "transmit", learning=False):
        with suppress(Exception), np.errstate(all="ignore"):
            at_rest = {name: x for model in synapses.models for name, x in vars(model.rest(_CLOCK)).items()}
            state = State(weight=amount, **synapses.lasting, **at_rest)
            for model in models:
                amount = model.transmit(state, amount, _CLOCK)
        return -sign if np.any(amount * sign < 0) else sign
    return sign


def effect_sign(network: Any, synapses: Any, weight: float) -> int:
    """1 if a synapse of this weight excites cells that are about to fire, -1 if it inhibits them, and else 0."""
    if synapses._inlet is None:
        return 0
    population, site = network.populations[synapses.post], network.site_of(synapses)
    model = fitted(getattr(population, site), network._shape_of(synapses.post, site), "cells")
    amount: Any = transmitted_sign(synapses, -1 if weight < 0 else 1) * synapses.gain
    with suppress(Exception), np.errstate(all="ignore"):
        at_rest, zero_mv = model.rest(_CLOCK), network._rest_mv(synapses) or 0
        firing_mv = np.maximum(at_rest.voltage_mv + _FIRING_ABOVE_REST_MV, _LOWEST_FIRING_MV - zero_mv)
        firing_mv = np.minimum(firing_mv, getattr(model, "threshold_mv", np.inf))
        if synapses.receptor:
            amount = _current(network, synapses, amount, firing_mv + zero_mv)
        if synapses._inlet not in ("input_mv", "current_pa"):
            start = at_rest.replace(voltage_mv=firing_mv)
            inlets = [each._inlet for each in network.projections.values() if each._inlet]
            quiet = State(**dict.fromkeys([*SOMA_INPUTS, *BRANCH_INPUTS, *inlets], np.float64(0)))
            fed = quiet.replace(**{synapses._inlet: amount})
            amount = _voltage(model, start, fed, quiet) - _voltage(model, start, quiet, quiet)
        return int(np.any(amount > 0)) - int(np.any(amount < 0))
    return 0


def _current(network: Any, synapses: Any, arriving: float, voltage_mv: Any) -> Any:
    """What one arrival adds to the receptor's current at a fixed voltage, summed over the steps."""
    receptor = fitted(synapses.receptor, network._shape_of(synapses.post, network.site_of(synapses)), "cells")

    def summed_pa(first: float) -> Any:
        state, total_pa = receptor.rest(_CLOCK), 0
        for step in range(_STEPS):
            given = State(arriving=np.float64(0 if step else first), voltage_mv=np.float64(0) + voltage_mv)
            state, current_pa = receptor.step(state, given, _CLOCK._later(step))
            total_pa = total_pa + current_pa
        return total_pa

    return summed_pa(arriving) - summed_pa(0)


def _voltage(model: Any, state: State, first: State, later: State) -> Any:
    """That of a soma or a branch after the steps, given the inputs of the first step and of the later ones."""
    for step in range(_STEPS):
        result = model.step(state, later if step else first, _CLOCK._later(step))
        state = result[0] if isinstance(result, tuple) else result
    return state.voltage_mv
