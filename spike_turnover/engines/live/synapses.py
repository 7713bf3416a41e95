"""The running state of one projection's synapses, which follows them through pruning and growth."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...equations import Clock
from ...equations.program import Equations, Evaluation
from ...equations.shapes import filled
from ...network import Synapses
from ...network.store.loans import Loan
from ...network.store.room import lengthened
from ...network.store.store import Store
from ...network.tensors import put
from ...support.errors import InputError
from ..description import Projection
from ..shortcuts import can_have_gaps, names_by_side
from .delays import Delays
from .records import Records
from .tries import Tries

_MOST_RECENT_BIRTHS = 64


class Time:
    """A simulation's clock, in steps. The models' own clock may leave out steps that were `skipped`."""

    def __init__(self, step_ms: float) -> None:
        self.step_ms, self.step, self.skipped = step_ms, 0, 0

    def ms(self, steps: Any) -> Any:
        """The time after so many steps. The rounding makes three steps of 0.1 ms give 0.3."""
        nanos = steps * float(self.step_ms) * 1e9
        return (float(round(nanos)) if type(nanos) is float else np.rint(nanos)) / 1e9  # as np.round does, but quickly


class LiveSynapses:
    """Holds the variables that are not buffers of the projection, such as the traces of STDP.

    The cpu engine lets a variable decay only when a spike changes it. So `records` has each value as it was after an
    earlier step. It stays so between runs: decay in two parts would round otherwise than in one.

    A user gets copies that are up to date. What they write into those is taken over by `take_edits`.
    """

    def __init__(self, name: str, synapses: Synapses, time: Time) -> None:
        self.name, self.synapses, self.time = name, synapses, time
        self.store.version()  # what was written before now is no edit
        self.store.close_gaps()
        self.store.is_half_edited = False
        self.equations: Equations | None = None
        self.size = len(synapses)
        """The slots of the store, for each of which its arrays have a value."""
        self.records: dict[str, Records] = {}
        """The variables of each side that `shortcuts.shared_variables` finds, and under "own" any others."""
        self.version = object()
        """A new object whenever a synapse may have got another record."""
        # The equations' arrays, which follow the synapses until the equations are traced anew.
        self._each: dict[str, Tensor] = {}
        self.born: np.ndarray | None = np.full(self.size, time.step) if time.step else None
        """The first step of each synapse's life. None if the projection is as it was at time 0."""
        # The recent steps in which synapses were born or got another delay, each with the first slot that it touched.
        self._recent_births = [(time.step, 0)]
        self.tries: Tries | None = None
        """Those of the stretch to come. None if there have never been any."""
        self.delays = Delays(synapses)
        self.changes: list[dict[str, np.ndarray]] = []
        """Rows for the synapses that were pruned or grown since a recording last took them."""
        self.notes_changes = True
        # For each variable that a user has read: their copy, and what it held before they could write to it.
        self._lent: dict[str, tuple[Tensor, Tensor]] = {}
        self._loans: dict[str, Loan] = {}
        self._copied_at = time.step
        self.store.watchers.add(self)

    def __getstate__(self) -> dict[str, Any]:
        """As in the store, a lent tensor is copied as the user has it."""
        held = {name: tensor for name, loan in self._loans.items() if (tensor := loan.held_tensor()) is not None}
        lent = {name: (held.get(name, theirs), given) for name, (theirs, given) in self._lent.items()}
        return vars(self) | {"_lent": lent, "_loans": list(held)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._loans = {name: Loan(pair[0], for_good=name in state["_loans"]) for name, pair in self._lent.items()}
        self.store.watchers.add(self)

    @property
    def store(self) -> Store:
        return self.synapses._buffers

    @property
    def names(self) -> list[str]:
        """Of its variables."""
        return list(self.equations.initial) if self.equations else []

    def fit(self, projection: Projection) -> None:
        """Takes on the projection's models as they are now. A variable that is new starts at rest."""
        if {self.store.slots, len(self.store.in_slots("source"))} != {self.size}:
            raise InputError(
                f"Projection '{self.name}' had {self.size} synapses, and its tensors now have other lengths. "
                "Put the old ones back, and use prune and grow to change the number."
            )
        if not can_have_gaps(projection):
            self.store.close_gaps()
        like, equations = self.store.in_slots("weight"), projection.synapse
        for records in self.records.values():
            records.values = {name: values.to(like) for name, values in records.values.items()}
        if any(theirs.dtype != like.dtype for theirs, _ in self._lent.values()):
            self.take_edits()
            self._keep_loans(())
        sides = names_by_side(projection)
        has_same_sides = sides == {side: tuple(records.values) for side, records in self.records.items()}
        if equations is self.equations and has_same_sides:
            return
        if not (has_same_sides and equations.same_as(self.equations)):
            self.catch_up()
        if not has_same_sides:
            values = {name: like.new_tensor(filled(x, (self.size,))) for name, x in equations.initial.items()}
            values |= self.now()
            self.records = {
                side: Records({name: values[name] for name in names}, self._last_step())
                for side, names in sides.items()
            }
            self.version = object()
        self.equations = equations
        self._each = {name: torch.tensor(values, device="cpu") for name, values in equations.each.items()}
        self._keep_loans(equations.initial)

    def _keep_loans(self, names: Collection[str]) -> None:
        self._lent = {name: pair for name, pair in self._lent.items() if name in names}
        self._loans = {name: self._loans[name] for name in self._lent}

    def _last_step(self) -> int:
        return int(np.int64(self.time.step - 1).astype(np.int32))

    def _decayed(self, values: dict[str, Tensor], steps: Tensor) -> dict[str, Tensor]:
        """These variables after so many more steps."""
        assert self.equations
        weight, (program, constants) = self.store.in_slots("weight"), self.equations.traced

        def read(key: str) -> Any:
            if key == "elapsed_ms":
                return steps.to(weight.dtype) * self.time.step_ms
            if key in self._each:
                return self._each[key].to(weight)
            name = key.removeprefix("state.")
            return values[name] if name in values else self.store.in_slots(name)

        after = Evaluation(program, constants, read)
        decaying = [name for name in program.named("decay") if name in values]
        return values | {name: torch.where(steps == 0, values[name], after[f"decay.{name}"]) for name in decaying}

    def _present(self, records: Records) -> dict[str, Tensor]:
        behind = self._last_step() - records.decayed_at
        return self._decayed(records.values, behind) if behind.any() else records.values

    def now(self) -> dict[str, Tensor]:
        """The present value of each variable in each synapse. It is only to be read."""
        self.store.close_gaps()
        return {
            name: records.for_each_synapse(values)
            for records in self.records.values()
            for name, values in self._present(records).items()
        }

    def set_all(self, values: Mapping[str, Tensor]) -> None:
        """Gives every variable a present value for each synapse."""
        for records in self.records.values():
            records.replace({name: values[name].clone() for name in records.values}, self._last_step())
        self.version = object()

    def catch_up(self) -> None:
        """Stores the present values."""
        self.take_edits()
        self.store.close_gaps()
        self.version = object()
        for records in self.records.values():
            records.values = self._present(records)
        self.mark_current()

    def mark_current(self) -> None:
        self.version = object()
        for records in self.records.values():
            records.decayed_at = torch.full_like(records.decayed_at, self._last_step())

    def decay_through(self, steps: int) -> None:
        """Lets everything decay that can, the weights too. Call `catch_up` before, and `mark_current` after."""
        assert self.equations
        elapsed = torch.tensor(steps, device=self.store.in_slots("weight").device)
        decaying = [name for name in self.equations.traced.program.named("decay") if name not in self.names]
        own = self.records["own"].values if "own" in self.records else {}
        lasting = self._decayed(own | {name: getattr(self.synapses, name) for name in decaying}, elapsed)
        for records in self.records.values():
            records.values = self._decayed(records.values, elapsed)
        for name in decaying:
            getattr(self.synapses, name).copy_(lasting[name])

    def restart(self, name: str) -> None:
        self.take_edits()
        self.set_all(
            self.now() | {name: self.store.in_slots("weight").new_tensor(self._at_rest(name, np.arange(self.size)))}
        )
        self._copy_anew()

    def _at_rest(self, name: str, slots: np.ndarray) -> np.ndarray:
        """Where a variable starts in these synapses. If that differs, only the models know it for the newest ones."""
        assert self.equations
        initial = self.equations.initial[name]
        if np.ndim(initial):
            states = (vars(model.rest(Clock(0, self.time.step_ms))) for model in self.synapses.models)
            initial = next((state[name] for state in states if name in state), 0)
        return np.broadcast_to(np.asarray(initial, float), self.size)[slots]

    def lend(self, name: str) -> Tensor:
        """A tensor with a variable's present value. It stays current until the number of synapses changes."""
        if name not in self._lent:
            self.renew_copies()
            values = self.now()[name]
            self._lent[name] = values.clone(), values.clone()
            self._loans[name] = Loan(self._lent[name][0])
        return self._loans[name].tensor()

    def take_edits(self) -> None:
        if not self._lent:
            return
        for name, loan in self._loans.items():
            if (tensor := loan.changed_tensor()) is not None:
                self._lent[name], self._loans[name] = (tensor, self._lent[name][1]), Loan(tensor, for_good=True)
        edits = {name: (theirs, theirs != given) for name, (theirs, given) in self._lent.items()}
        edits = {name: pair for name, pair in edits.items() if pair[1].any()}
        for name, (theirs, _) in edits.items():
            if not theirs.isfinite().all():
                raise InputError(f"'{self.name}.synapse.{name}' was set to NaN or infinity. Give it finite numbers.")
        self._keep_loans([name for name, loan in self._loans.items() if not loan.has_ended()])
        if edits:
            touched = torch.stack([is_edited for _, is_edited in edits.values()]).any(0)
            values = self.now() | {name: theirs for name, (theirs, _) in edits.items()}
            self._put(np.flatnonzero(touched.cpu().numpy()), {name: x[touched] for name, x in values.items()})

    def _put(self, slots: np.ndarray, values: Mapping[str, Any]) -> None:
        """Sets all variables of some synapses."""
        for records in self.records.values():
            records.put(slots, values, self._last_step())
        self.version = object()
        self._copy_anew()

    def renew_copies(self) -> None:
        """If no time has passed, they are left alone: they may hold what a user has written."""
        if self._copied_at != self.time.step:
            self._copy_anew()

    def _copy_anew(self) -> None:
        self._copied_at = self.time.step
        now = self.now() if self._lent else {}
        for name, pair in self._lent.items():
            for copy in pair:
                copy.copy_(now[name])

    def changing(self) -> None:
        self.take_edits()
        if self.born is None:
            self.born, self.version = self.births(), object()

    def pruning(self, slots: np.ndarray) -> None:
        self._note("pruned", slots)

    def emptied(self, slots: np.ndarray) -> None:
        self.version = object()
        self.delays.emptied(slots)
        self._keep_loans(())

    def kept(self, slots: np.ndarray) -> None:
        self.born = self.births()[slots]
        self._recent_births = [(self.last_birth, 0)]
        self.delays.kept(slots)
        self.tries = self.tries and self.tries.after_keeping(slots)
        self._each = {name: values[slots] for name, values in self._each.items()}
        for records in self.records.values():
            records.keep(slots)
        self.size, self.version = len(slots), object()

    def grown(self, slots: np.ndarray) -> None:
        assert self.born is not None
        self.note_births(int(slots[0]))
        if self.store.slots > self.size:
            self.size = self.store.slots
            self.born = lengthened(self.born, self.size)
            self._each = {name: lengthened(values, self.size) for name, values in self._each.items()}
            for records in self.records.values():
                records.lengthen(self.size)
            self._keep_loans(())
        self.delays.grown(slots)
        self.born[slots] = self.time.step
        self._put(slots, {name: self._at_rest(name, slots) for name in self.names})
        self._note("grown", slots)

    def put_off_births(self, slots: np.ndarray, steps: np.ndarray) -> None:
        """Makes synapses that have just grown as if they were to grow in these later steps."""
        assert self.born is not None
        self.born[slots] = steps
        for records in self.records.values():
            places = slots if records.of_synapse is None else records.of_synapse[slots]
            put(records.decayed_at, places, (steps - 1).astype(np.int32))

    def delays_rewritten(self, before: Tensor | None) -> None:
        self.delays.rewritten(before)

    @property
    def has_young(self) -> bool:
        """Whether some synapses may have to ignore spikes from before their birth, or before their delay changed."""
        return self.born is not None or self.delays.changed_at is not None

    @property
    def last_birth(self) -> int:
        """No synapse was born, or got another delay, after this step."""
        return self._recent_births[-1][0]

    def note_births(self, first_slot: int = 0) -> None:
        if len(self._recent_births) >= _MOST_RECENT_BIRTHS:  # two that are taken as one only cost some speed
            (_, slot), (step, next_slot) = self._recent_births[:2]
            self._recent_births[:2] = [(step, min(slot, next_slot))]
        self._recent_births.append((self.time.step, first_slot))
        self.version = object()

    def first_slot_born_since(self, step: int) -> int:
        """No synapse before it was born in that step or later."""
        return min((slot for born_at, slot in self._recent_births if born_at >= step), default=self.size)

    def births(self) -> np.ndarray:
        return np.zeros(self.size, np.int64) if self.born is None else self.born

    def first_heard(self) -> np.ndarray | None:
        """The step from which on each synapse gets its source's spikes. None if all have got them from the start."""
        changed_at = self.delays.changed_at
        return self.born if changed_at is None else np.maximum(self.births(), changed_at)

    def events(self, projection: Projection, owner: str, ticks: np.ndarray, dtype: type) -> dict[str, np.ndarray]:
        """Its tries and late spikes, as a kernel's arguments. `ticks` are a stretch's steps, and the one after."""
        arguments = self.tries.arguments(owner, ticks, dtype) if self.tries else {}
        if (late := self.delays.late) is not None:
            lags = {"arrival": 0, **dict(projection.lags)}
            arguments |= {f"{owner}.late.{group}": late.step.searchsorted(ticks - lag) for group, lag in lags.items()}
            arguments[f"{owner}.late_synapse"] = late.synapse
        return arguments

    def _note(self, event: str, slots: np.ndarray) -> None:
        if self.notes_changes:
            self.changes.append(self.rows(event, slots))

    def rows(self, event: str, slots: np.ndarray, steps: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """What happens to these synapses, now or in these steps, as the columns of a table."""
        synapses, time = self.synapses, self.time
        steps = np.full(len(slots), time.step) if steps is None else steps
        return {
            "time_ms": time.ms(steps),
            "event": np.broadcast_to(np.array(event, object), len(slots)),
            "synapse": self.store.ids(slots),
            **{name: synapses._column(name, slots) for name in ("source", "branch", "weight")},
            "age_ms": time.ms(steps - self.births()[slots]),
        }
