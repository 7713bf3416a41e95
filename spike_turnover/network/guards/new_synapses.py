"""The values of synapses that are about to grow: checked, and completed with those that belong to their places."""

from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from ...support.errors import InputError, suggest
from ...support.memory import require_wiring_memory
from ...support.values import numbers_of, unit_of
from ..rewiring import LONGEST_WAIT_STEPS, network_of, note_network
from ..wiring.bonds import bound_names, find_bonds, values_at
from .self_contacts import refuse_self_contacts
from .weights import check_new_weights

_LARGEST = float(np.finfo(np.float32).max)


def length_of(values: Any) -> int:
    """It is 0 for one number. Nothing is converted, so it takes no memory."""
    return len(values) if isinstance(values, Sized) and getattr(values, "ndim", 1) > 0 else 0


def fitting_network(synapses: Any) -> Any:
    """The projection's network if it has one that knows its ends, with the bonds brought up to date. Otherwise None."""
    network = network_of(synapses)
    if network is None or synapses.post not in network.populations or synapses.pre not in network.source_slices:
        return None
    if synapses.third is not None and synapses.third not in network.populations:
        return None
    find_bonds(network, synapses)
    return network


def refuse_unclear_places(network: Any, synapses: Any) -> None:
    """For a turnover of the library, which cannot know what its user would give to `regrow`."""
    note_network(synapses, network)
    find_bonds(network, synapses)
    for name in bound_names(synapses):
        if synapses._bonds[name].to in ("unclear", "scattered"):
            values_at(synapses, name, np.zeros(0, np.int64), np.zeros(0, np.int64))


def new_values(
    synapses: Any, given: dict[str, Any], settings: Mapping[str, Any], slots: np.ndarray | None
) -> dict[str, np.ndarray]:
    """By name, the values of the buffers and the models' arrays, with an entry for each new synapse.

    `given` has the source, the branch, the weight and the delay, or None for that. `slots` are those of the synapses
    that they replace, which pass on whatever is missing here. With None, they are added, and nothing is missing.
    """
    network, arrays = fitting_network(synapses), synapses._array_names()
    if given["delay_ms"] is None:
        del given["delay_ms"]
    elif not synapses._is_delayed:
        raise InputError("These synapses have no delays. Build them with delay_ms.")
    known = dict.fromkeys([*arrays, *(["third_cell"] if synapses.third else [])])
    for name in settings.keys() - known.keys():
        remedy = suggest(name, known) if known else "Give the model an array for it first."
        raise InputError(f"The synapses do not differ in {name!r}. {remedy}")
    given |= synapses.lasting | ({"tag": 0} if synapses.calcium else {})
    given |= {_key_of(name, arrays): values for name, values in settings.items()}
    if slots is None:
        require_wiring_memory(max(map(length_of, given.values())))
    limits, done = limits_of(network, synapses), synapses._buffers.notes
    for purpose in ("wiring", "weights"):  # the checks here stand in for those only if they ask the same
        if purpose in done and (network is None or done[purpose][0] != demands_on(network, synapses)):
            del done[purpose]
    new = _checked(given, None if slots is None else len(slots), limits)
    source, branch = new["source"].astype(np.int64), new["branch"].astype(np.int64)
    check_new_weights(network, synapses, new["weight"])
    if network is not None:
        refuse_self_contacts(network, synapses, source, branch)

    stay = slots is not None and all((synapses._column(x, slots) == new[x]).all() for x in ("source", "branch"))
    bound = [] if stay else [name for name in bound_names(synapses) if _key_of(name, arrays) not in new]
    bound = [name for name in bound if not _is_left_to_the_caller(name, synapses._bonds[name].to)]
    of_places = {_key_of(name, arrays): values_at(synapses, name, source, branch) for name in bound}
    new |= _checked(of_places, len(source), limits)
    return new if slots is not None else new | _shared_values(network, synapses, new, arrays)


def _is_left_to_the_caller(name: str, bound_to: str) -> bool:
    """Where nothing shows a bond, `regrow` keeps the old value. But a third cell that fits an end is hardly chance."""
    return bound_to == "scattered" or (bound_to == "unclear" and name != "third_cell")


def _key_of(name: str, arrays: list[str]) -> str:
    """A model's setting may have the name of a buffer."""
    return f"setting {name}" if name in arrays else name


def _shared_values(network: Any, synapses: Any, new: Mapping[str, np.ndarray], arrays: list[str]) -> dict[str, Any]:
    """What added synapses still lack, if there is only one choice for it."""
    has_many_thirds = synapses.third is not None and (network is None or network.size_of(synapses.third) > 1)
    for name in [*arrays, *(["third_cell"] if has_many_thirds else [])]:
        if _key_of(name, arrays) not in new:
            raise InputError(
                f"The synapses differ in {name}, so new ones need a value for it. Call grow(..., settings="
                f"{{'{name}': ...}}), or give the Synapses follows={{'{name}': lambda source, branch: ...}}."
            )
    if "delay_ms" in new or not synapses._is_delayed:
        return {}
    delays_ms = set(synapses._buffers.extremes("delay_ms")) if len(synapses) else {synapses._given_delay_ms}
    if len(delays_ms) > 1 or None in delays_ms:
        raise InputError(
            "This projection has no single delay for new synapses to take. Give them delay_ms. For a turnover, "
            "give the Synapses redraw_delay_ms."
        )
    return {"delay_ms": np.full(len(new["source"]), delays_ms.pop())}


def demands_on(network: Any, synapses: Any) -> tuple[Any, ...]:
    """All that decides which values the synapses may have."""
    barred = synapses.self_contacts, synapses.pre, synapses.post, network.populations[synapses.post].branches
    models = synapses.receptor, synapses.plasticity, synapses._goes_on_as_stored
    return limits_of(network, synapses), barred, models, bool(len(synapses))


def limits_of(network: Any, synapses: Any) -> dict[str, float]:
    """The highest of each value that counts from 0."""
    limits = dict.fromkeys(("source", "branch", "delay_ms", "third_cell"), np.inf)
    if network is not None:
        limits["source"] = network.size_of(synapses.pre) - 1
        limits["branch"] = network.populations[synapses.post].total_branches - 1
        limits["delay_ms"] = LONGEST_WAIT_STEPS * network.step_ms
        if synapses.third is not None:
            limits["third_cell"] = network.size_of(synapses.third) - 1
    return limits


def _checked(given: Mapping[str, Any], count: int | None, limits: Mapping[str, float]) -> dict[str, np.ndarray]:
    """Copies with an entry for each new synapse. `count` is by default what the lists say."""
    arrays = {name: numbers_of(values, name, unit_of(name)) for name, values in given.items()}
    if count is None:
        count = next((len(array) for array in arrays.values() if array.ndim and len(array) != 1), 1)
    for name, array in arrays.items():
        if array.shape not in ((), (1,), (count,)):
            raise InputError(
                f"{name} has the shape {list(array.shape)}, for {count} new synapses. Give one value, or one for each."
            )
        lowest, highest = (float(array.min()), float(array.max())) if array.size else (0, 0)
        if not -_LARGEST <= lowest <= highest <= _LARGEST:
            raise InputError(f"A new synapse's {name} is NaN or infinite. Give finite numbers.")
        must_be_whole = name in ("source", "branch", "third_cell") and array.dtype.kind not in "iu"
        if must_be_whole and (array.dtype == bool or (array != np.round(array)).any()):
            raise InputError(f"A new synapse's {name} is not a whole number. Give the {name}'s place, counted from 0.")
        if name in limits and not 0 <= lowest <= highest <= limits[name]:
            outside = array[(array < 0) | (array > limits[name])]
            allowed = "0 or more" if limits[name] == np.inf else f"0 to {limits[name]:,.0f}"
            raise InputError(f"A new synapse cannot have the {name} {outside[0]}. Use {allowed}.")
    return {name: np.full(count, array) for name, array in arrays.items()}
