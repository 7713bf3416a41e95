"""Rounds of `PairRewiring` that fall within a stretch, as engines/live/tries.py explains.

They give what the same rounds give one by one, to the last bit.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ...engines.description import Description, Projection
from ...engines.live.state import LiveState
from ...engines.live.synapses import LiveSynapses
from ...engines.live.tries import NEVER, NO_TRIES, Tries
from ...engines.shortcuts import can_have_gaps
from ...learning.turnover.pairs import PairRewiring
from ...learning.turnover.partners import synapses_between
from ...network.guards.new_synapses import fitting_network
from ...network.wiring.bonds import bound_names
from .repeated import Repeated

# A stretch takes in no more than so many of a projection's pairs.
_MOST_PAIRS = 2**18


def rounds_ahead(
    actions: list[Repeated],
    live: LiveState,
    description: Description,
    next_sample_step: Callable[[str], int],
    is_plain: Callable[[Any], bool],
) -> dict[Repeated, int]:
    """The actions whose rounds a stretch can take in, each with the step at which that must end at the latest.

    `next_sample_step` tells when a projection's synapses are next recorded, which must find only real ones. A
    function can be called ahead if it `is_plain`.
    """
    rewiring = {each: each.what._projections(live.network) for each in actions if type(each.what) is PairRewiring}
    names = [name for projections in rewiring.values() for name in projections]
    able = {x.name for x in description.projections if names.count(x.name) == 1 and _is_able(live.synapses[x.name], x)}
    limits = {}
    for action in (each for each, own in rewiring.items() if able.issuperset(own)):
        most_steps = _MOST_PAIRS // action.what.pairs * action._period
        limit = min(live.time.step + most_steps, *(next_sample_step(name) - 1 for name in rewiring[action]))
        bonds = (bond for synapses in rewiring[action].values() for bond in synapses._bonds.values())
        if action._next_step() < limit and all(is_plain(bond.code.users_part) for bond in bonds):
            limits[action] = limit
    return limits


def _is_able(live: LiveSynapses, projection: Projection) -> bool:
    """Synapses that are not yet born must leave all tables and channels as they would be without them."""
    synapses = live.synapses
    if live.born is None or live.delays.changed_at is not None or not can_have_gaps(projection):
        return False
    fitting_network(synapses)  # since `follows` may have been edited
    has_one_delay = not synapses.redraw_delay_ms and len(set(live.store.extremes("delay_ms"))) == 1
    return has_one_delay and not any(bound_names(synapses))


class Ahead:
    """An action's rounds in one projection, from now to before the step `end`."""

    def __init__(self, action: Any, name: str, seed: int, end: int) -> None:
        self._network, self._live = action._live.network, action._live.synapses[name]
        rounds = range(action._next_step() // action._period, -(-end // action._period))
        self._tried = action.what._tried(self._network, name, partial(action.stream, seed), rounds)
        self._step, self._first_id = self._tried.round * action._period, self._live.store.ids_given
        self._new_count = 0

    def _found(self) -> tuple[np.ndarray, np.ndarray]:
        return synapses_between(self._network, self._live.synapses, self._tried.source, self._tried.branch)

    def _new_slots(self) -> np.ndarray:
        """They stay the last, also if the gaps are closed."""
        return np.arange(self._live.store.slots - self._new_count, self._live.store.slots)

    def last_safe_step(self) -> int:
        """Where the stretch must end, since a projection with no synapses would have no delay either."""
        if not self._live.synapses._is_delayed:
            return NEVER
        pair, slots = self._found()
        slots, firsts = np.unique(slots, return_index=True)
        return NEVER if len(slots) < len(self._live.synapses) else int(self._step[pair[firsts].max(initial=0)])

    def __enter__(self) -> None:
        live, tried, growing = self._live, self._tried, self._tried.growing
        with self._unnoted():
            live.synapses.grow(tried.source[growing], tried.branch[growing], tried.new_weight)
        self._new_count = len(growing)
        live.put_off_births(self._new_slots(), self._step[growing])
        pair, slots = self._found()
        rival = np.full(len(self._step), -1)
        rival[growing] = self._new_slots()
        live.tries = Tries(self._step[pair], slots, live.births()[slots], tried.weak_below[pair], rival[pair])

    def __exit__(self, *_: object) -> None:
        """Puts into the store what the stretch has decided. If it has not run, that is nothing."""
        live, born, new = self._live, self._live.births(), self._new_slots()
        assert live.tries
        slots, firsts = np.unique(live.tries.slot, return_index=True)
        ended_at, births = born[slots] - NEVER, live.tries.birth[firsts]
        born[slots], live.tries = births, NO_TRIES
        has_ended = (ended_at >= 0) & (ended_at < live.time.step)
        is_pruned = has_ended & (ended_at > births)
        has_grown = (born[new] < live.time.step) & ~np.isin(new, slots[has_ended & ~is_pruned])
        pruned, grown = slots[is_pruned], new[has_grown]
        live.store.renumber(grown, self._first_id)
        if live.notes_changes:
            of_grown = live.rows("grown", grown, born[grown])
            of_grown["weight"] = self._tried.new_weight[has_grown].astype(of_grown["weight"].dtype)
            live.changes.append(_in_order_of_time(live.rows("pruned", pruned, ended_at[is_pruned]), of_grown))
        live.note_births(live.store.slots - len(new))
        with self._unnoted():
            live.synapses._prune_slots(np.union1d(pruned, new[~has_grown]))

    @contextmanager
    def _unnoted(self) -> Iterator[None]:
        notes_changes, self._live.notes_changes = self._live.notes_changes, False
        try:
            yield
        finally:
            self._live.notes_changes = notes_changes


def _in_order_of_time(*parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    rows = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    order = np.argsort(rows["time_ms"], kind="stable")
    return {name: values[order] for name, values in rows.items()}
