"""A network's synapses as the kernel reads them. Only what has been edited comes from the host anew."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...network import Network, Synapses
from ...network.store.edit_log import EditLog
from ...network.store.room import lengthened
from ...network.store.store import ALL, Chosen
from ...support.errors import InputError
from ...support.memory import require_device_memory
from ..description import Projection
from ..live.synapses import LiveSynapses
from .lists import Part, lists_of, no_lists, parts_of
from .plan import Plan

# Once this share of the slots has been edited, the main lists are made anew.
_MOST_MOVED_SHARE = 0.1
_MOST_SLOTS = 2**31 - 2**24
_BYTES_OF_A_SLOT = 26


def prefixed(owner: str, arguments: dict[str, Any]) -> dict[str, Any]:
    return {f"{owner}.{name}": value for name, value in arguments.items()}


def common_lists(network: Network, plan: Plan, projections: list[Projection]) -> dict[str, Any]:
    """For fixed synapses. An entry has the number of its `sum`, the `amount` that it adds to that, and its `wait`."""
    modules = [network.projections[each.name] for each in projections]
    ranges = [network._wait_range(each) for each in modules if len(each)] or [range(1, 2)]
    waits = range(min(each.start for each in ranges), max(each.stop for each in ranges))

    def parts() -> Iterator[Part]:
        for projection, synapses in zip(projections, modules, strict=True):
            store, first_sum = synapses._buffers, plan.first_sums[plan.inlet_of(projection)]
            branches = network.populations[synapses.post].branches
            for part in parts_of(len(synapses)):
                source, branch, weight = (store.in_slots(name)[part] for name in ("source", "branch", "weight"))
                member = branch.int() // branches if projection.site == "soma" and branches > 1 else branch.int()
                columns = {"sum": first_sum + member, "amount": weight.detach() * synapses.gain}
                wait = network.waits(synapses, part)
                if len(waits) > 1:
                    columns["wait"] = wait.int() if isinstance(wait, Tensor) else torch.full_like(member, wait)
                yield Part(plan.sources[synapses.pre].start + source.long(), wait, columns)

    lists = lists_of(parts, sum(map(len, modules)), plan.all_sources, waits, network.device)
    return lists if lists["shift"] else lists | {"wait": np.zeros(0)}  # a list then has only one wait


class OwnTable:
    """The wiring of one projection, with a value for each slot of its store, and lists that lead to those slots.

    An edit leaves the *main* lists alone. Its slots are marked as `moved`, and lie in short *fresh* lists instead.
    `sides` are those that it has lists by: "source" and "cell". `state` is given if some synapses are young.
    """

    def __init__(
        self, network: Network, synapses: Synapses, sides: tuple[str, ...], state: LiveSynapses | None
    ) -> None:
        self._network, self._synapses, self._sides, self._state = network, synapses, sides, state
        self._store, self._log = synapses._buffers, EditLog()
        self._store.logs.add(self._log)
        self._of_each: dict[str, Tensor] = {}
        self._lists: dict[str, Any] = {}

    def arguments(self) -> dict[str, Any]:
        """As the synapses are now."""
        self._store.version()  # which logs what a user has written
        if (edited := self._log.take()) is None:
            self._copy_all()
        elif len(edited):
            self._follow(edited)
        self._log.restart()
        return self._of_each | self._lists | {"size": self._store.slots}

    def _values(self, slots: Chosen, on_device: slice | Tensor) -> dict[str, Tensor]:
        store, synapses = self._store, self._synapses
        ends = [end for end in ("source", "branch", "third_cell") if end in store]
        values = {end: store.in_slots(end)[on_device].to(torch.int32, copy=True) for end in ends}
        if synapses._is_delayed:
            waits = self._network._waits_with(synapses, store.in_slots("delay_ms"), on_device)
            values["wait"] = torch.as_tensor(waits, dtype=torch.int32, device=self._network.device)
        if self._state and (first_heard := self._state.first_heard()) is not None:
            values["born"] = torch.tensor(first_heard[slots], device=self._network.device)
        return values

    def _copy_all(self) -> None:
        self._store.close_gaps()
        if (size := self._store.slots) > _MOST_SLOTS:
            raise InputError(f"The cuda engine cannot count {size:,} synapses in one projection. Split it in two.")
        self._of_each, self._lists = {}, {}
        require_device_memory(self._network.device, _BYTES_OF_A_SLOT * size, f"the table of {size:,} synapses")
        self._of_each = self._values(ALL, ALL)
        moved = torch.zeros(size, dtype=torch.bool, device=self._network.device)
        self._of_each |= {"moved": moved, "living": ~moved}
        self._list("main", torch.arange(size, dtype=torch.int32, device=moved.device))
        for side in self._sides:
            self._lists |= prefixed(f"by_{side}.fresh", no_lists())

    def _follow(self, edited: np.ndarray) -> None:
        store, slots = self._store, torch.as_tensor(edited, device=self._network.device)
        of_each = self._of_each = {name: lengthened(values, store.slots) for name, values in self._of_each.items()}
        for name, values in self._values(edited, slots).items():
            of_each[name][slots] = values
        is_living = ~store.gaps.is_gap[edited] if store.gaps else np.ones(len(edited), bool)
        of_each["living"][slots] = torch.as_tensor(is_living, device=slots.device)
        of_each["moved"].index_fill_(0, slots, True)
        if int(of_each["moved"].sum()) > _MOST_MOVED_SHARE * store.slots:
            of_each["moved"].zero_()
            self._list("main", _places_of(of_each["living"]))
        self._list("fresh", _places_of(of_each["moved"] & of_each["living"]))

    def _list(self, kind: str, slots: Tensor) -> None:
        network, synapses, of_each = self._network, self._synapses, self._of_each
        post = network.populations[synapses.post]

        def parts(side: str) -> Iterator[Part]:
            for some in (slots[part] for part in parts_of(len(slots))):
                if side == "cell":
                    yield Part(of_each["branch"][some] // post.branches, 0, {"slot": some})
                else:
                    yield Part(of_each["source"][some], of_each["wait"][some] if is_delayed else 0, {"slot": some})

        for side in self._sides:
            is_delayed = side == "source" and synapses._is_delayed
            waits = network._wait_range(synapses) if is_delayed else range(1)
            owners = network.size_of(synapses.pre) if side == "source" else post.cells
            lists = lists_of(partial(parts, side), len(slots), owners, waits, network.device)
            self._lists |= prefixed(f"by_{side}.{kind}", lists)

    def hand_over_births(self) -> None:
        """After a stretch with `Tries`: the host learns what they have decided, and will itself edit the store."""
        assert self._state
        assert self._state.born is not None
        if (tries := self._state.tries) and len(tries.slot):
            born, slots = self._of_each["born"], torch.as_tensor(tries.slot, device=self._network.device)
            self._state.born[tries.slot] = born[slots].cpu().numpy()
            born[slots] = torch.as_tensor(tries.birth, device=born.device)


def _places_of(flags: Tensor) -> Tensor:
    return flags.nonzero()[:, 0].int()
