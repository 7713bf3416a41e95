"""The running state of a whole network, which an engine changes in place."""

import math
from collections import deque
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ...network import Network
from ...network.guards.sizes import require_delay_memory
from ...network.tensors import total_of
from ...support.errors import InputError
from ..description import Description
from ..job import Start
from .edits import Edits
from .synapses import LiveSynapses, Time


class Spikes(NamedTuple):
    """Spikes in the order of their steps, and within a step of their sources. Cells come before inputs."""

    step: np.ndarray
    source: np.ndarray

    @classmethod
    def merged(cls, *parts: "Spikes") -> "Spikes":
        """The parts must be in the order of their steps or of their sources."""
        filled = [part for part in parts if len(part.step)]
        if len(filled) < 2:
            return filled[0] if filled else NO_SPIKES
        step, source = (np.concatenate(arrays) for arrays in zip(*filled, strict=True))
        order = np.argsort(step, kind="stable")
        return cls(step[order], source[order])

    def since(self, step: int) -> "Spikes":
        if not len(self.step) or self.step[0] >= step:
            return self
        first = self.step.searchsorted(step)
        return Spikes(self.step[first:], self.source[first:])


NO_SPIKES = Spikes(np.zeros(0, np.int64), np.zeros(0, np.int64))


class Recent:
    """The spikes that may still be on their way. They are kept in parts, since long delays make them many."""

    def __init__(self) -> None:
        # Each part stands with the step at which its stretch ended.
        self._parts: deque[tuple[int, Spikes]] = deque()
        self._oldest_step = 0

    def add(self, parts: list[Spikes], end_step: int, oldest_step: int) -> None:
        """Also forgets those from before the oldest step."""
        self._oldest_step = max(self._oldest_step, oldest_step)
        self._parts.extend([(end_step, part) for part in parts])
        while self._parts and self._parts[0][0] <= oldest_step:
            self._parts.popleft()

    def since(self, step: int = 0) -> Spikes:
        step = max(step, self._oldest_step)
        latest = [part.since(step) for _, part in takewhile(lambda each: each[0] > step, reversed(self._parts))]
        return Spikes.merged(*reversed(latest))


class LiveState:
    """All that a simulation has besides the network's own buffers."""

    def __init__(self, network: Network) -> None:
        self.network, self.time = network, Time(network.step_ms)
        self._groups, self._device = _groups_of(network), network.device
        self.variables: dict[str, Tensor] = {}
        """Those of somas, branches and receptors, by their keys."""
        self.lent: set[str] = set()
        """The keys of those that a user has been given."""
        self.synapses: dict[str, LiveSynapses] = {}
        self.recent = Recent()
        self.spike_counts = np.zeros(network.total_cells + network.total_inputs, np.int64)
        self.longest_wait = 1
        self.edits = Edits()
        # The versions of the network at which the state was last fitted to it, and its values and shape were checked.
        self._fitted_at: Any = None, None, {}
        self._checked_at: Any = None, {}
        self._shaped_at: Any = None
        self.is_spoiled = False
        """Whether an engine had to stop with its work half done."""

    def is_half_done(self) -> bool:
        return self.is_spoiled or any(each.store.is_half_edited for each in self.synapses.values())

    def check_shape(self) -> None:
        """As the network was when `edits` last looked at it."""
        network = self.network
        if self._shaped_at is self.edits.outline:
            return
        if (_groups_of(network), network.step_ms, network.device) != (self._groups, self.time.step_ms, self._device):
            raise InputError(
                "A simulation cannot change its step, its device, or the names and sizes of its populations and "
                "inputs. Put them back, or make a new Simulation of the network."
            )
        self._shaped_at = self.edits.outline

    def fit(self, description: Description) -> None:
        """Takes on the network's models and projections as they are now. What is new starts at rest."""
        edits = self.edits
        if self._fits_models_of(description):
            stores = self._fitted_at[2]
            for projection in description.projections if stores is not edits.stores else ():
                known = self.synapses[projection.name]
                if edits.stores[known.synapses] is not stores[known.synapses]:
                    known.fit(projection)
            self._fitted_at = edits.outline, description, edits.stores
            return
        network, variables = self.network, {}
        like = next(iter(network.populations.values())).somas.excitability
        for part in description.parts():
            for name in () if part.key.endswith(".synapse") else part.equations.initial:
                old = self.variables.get(key := f"{part.key}.{name}")
                fits = old is not None and old.shape == (part.size,)
                variables[key] = old.to(like) if old is not None and fits else like.new_tensor(part.initial(name))
        synapses = {}
        for projection in description.projections:
            module = network.projections[projection.name]
            is_known = projection.name in self.synapses and self.synapses[projection.name].synapses is module
            known = self.synapses[projection.name] if is_known else LiveSynapses(projection.name, module, self.time)
            known.fit(projection)
            synapses[projection.name] = known
        self.variables, self.synapses, self._fitted_at = variables, synapses, (edits.outline, description, edits.stores)

    def _fits_models_of(self, description: Description) -> bool:
        outline, known, _ = self._fitted_at
        if outline is not self.edits.outline:
            return False
        if known.models is description.models:
            return True
        # Other inputs give another description, but the same variables.
        return bool(known.projections == description.projections and known.sizes == description.sizes)

    def check_network(self) -> None:
        """As it was when `edits` last looked at it."""
        network, edits, (outline, stores) = self.network, self.edits, self._checked_at
        if outline is edits.outline and stores is edits.stores:
            return
        self.check_shape()
        edited = {name: x for name, x in network.projections.items() if edits.stores[x] is not stores.get(x)}
        # Only a tensor that is on loan can share its memory with another projection's.
        is_local = outline is edits.outline and not any(each._buffers.has_loans for each in edited.values())
        network.check(edited if is_local else None)
        self.longest_wait, self._checked_at = network.longest_wait(), (edits.outline, edits.stores)

    def lend(self, key: str) -> Tensor:
        self.lent.add(key)
        return self.variables[key]

    def take_edits(self) -> None:
        """Checks all that a user may have written, and makes it count."""
        for key in self.lent.intersection(self.variables):
            values = self.variables[key]
            if not (math.isfinite(total_of(values)) or values.isfinite().all()):
                raise InputError(f"'{key}' was set to NaN or infinity. Give it finite numbers.")
        for each in self.synapses.values():
            each.take_edits()

    def take_new_delays(self) -> list[str]:
        """Lets the spikes on their way keep their delays. Returns the projections that have ever had late spikes."""
        network, step = self.network, self.time.step
        modules = network.projections
        # A projection that has been replaced takes its late spikes with it.
        present = {name: x for name, x in self.synapses.items() if name in modules and modules[name] is x.synapses}
        for each in present.values():
            if not each.delays.are_edited() or each.size != each.store.slots:
                continue
            each.store.close_gaps()
            group = network.source_slices[each.synapses.pre]
            recent = self.recent.since()
            fired = pd.DataFrame({"step": recent.step, "source": recent.source - group.start})
            first_heard = each.first_heard()
            each.delays.take_edit(network, fired, each.births() if first_heard is None else first_heard, step)
            each.note_births()
            each.delays.note()
        return [name for name, each in present.items() if each.delays.late is not None]

    def has_late_spikes(self) -> bool:
        """Whether a spike from before a change of delays may still have an effect."""
        lates = (each.delays.late for each in self.synapses.values())
        oldest = self.time.step - self.longest_wait
        return any(late is not None and len(late.step) and late.step[-1] >= oldest for late in lates)

    def renew_copies(self) -> None:
        for each in self.synapses.values():
            each.renew_copies()

    def moved_on(self, steps: int, of_cells: Spikes, of_inputs: Spikes) -> None:
        """Notes the steps that an engine has run, and their spikes."""
        self.time.step += steps
        oldest = self.time.step - self.longest_wait
        filled = [spikes for spikes in (of_cells, of_inputs) if len(spikes.step)]
        self.recent.add(filled, self.time.step, oldest)
        for spikes in filled:
            np.add.at(self.spike_counts, spikes.source, 1)

    def jump(self, steps: int, stops_clock: bool) -> None:
        """Lets time pass in which synapses only decay, and all else stands still: perhaps also the models' clock."""
        for each in self.synapses.values():
            each.catch_up()
            each.decay_through(steps)
        self.time.step += steps
        self.time.skipped += steps if stops_clock else 0
        self.recent = Recent()
        for each in self.synapses.values():
            each.mark_current()

    def as_start(self, description: Description) -> Start:
        """The state as a start for one trial."""
        network, time = self.network, self.time
        variables, first_heard, late = dict(self.variables), {}, {}
        for projection in description.projections:
            live = self.synapses[projection.name]
            live.store.close_gaps()
            own = live.now() | {name: getattr(live.synapses, name) for name in projection.learned}
            variables |= {f"{projection.name}.synapse.{name}": values for name, values in own.items()}
            if (steps := live.first_heard()) is not None:
                first_heard[projection.name] = steps - time.skipped
            if live.delays.late is not None:
                late[projection.name] = live.delays.late.step - time.skipped, live.delays.late.synapse
        require_delay_memory(self.longest_wait, len(self.spike_counts), 2)
        recent = torch.zeros(1, self.longest_wait, len(self.spike_counts), dtype=torch.bool, device=network.device)
        on_their_way = self.recent.since(time.step - self.longest_wait)
        recent[0, time.step - 1 - on_their_way.step, on_their_way.source] = True
        one_trial = {key: values[None] for key, values in variables.items()}
        return Start(one_trial, recent, time.step - time.skipped, first_heard, late)

    def take_final(self, final: dict[str, Tensor]) -> None:
        """Takes over the variables with which a trial from `as_start` ended. Call it after `moved_on`."""
        for key, values in final.items():
            owner, part, name = key.split(".")
            if part != "synapse":
                self.variables[key].copy_(values[0])
            elif name not in self.synapses[owner].names:
                getattr(self.synapses[owner].synapses, name).copy_(values[0])
        for owner, each in self.synapses.items():
            each.set_all({name: final[f"{owner}.synapse.{name}"][0] for name in each.names})


def _groups_of(network: Network) -> list[tuple[str, int, int]]:
    cells = [(name, each.cells, each.branches) for name, each in network.populations.items()]
    return [*cells, *((name, size, 0) for name, size in network.inputs.items())]
