"""The running state of one projection's synapses, which follows them through pruning and growth."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...equations import Clock
from ...equations.program import Equations, Evaluation
from ...equations.shapes import filled
from ...network import Synapses
from ...network.rewiring import watch
from ...support.errors import InputError


class Time:
    """A simulation's clock, in steps. The models' own clock leaves out the steps that were skipped."""

    def __init__(self, step_ms: float) -> None:
        self.step_ms, self.step, self.skipped = step_ms, 0, 0

    def ms(self, steps: Any) -> Any:
        """The time after so many steps. The rounding makes three steps of 0.1 ms give 0.3."""
        return np.round(steps * float(self.step_ms), 9)


class LiveSynapses:
    """Holds the variables that are not buffers of the projection, such as the traces of STDP.

    The cpu engine lets a variable decay only when a spike touches its synapse. So `stored` has each value as it was
    after the step `decayed_at`. It stays so between runs: decay in two parts would round otherwise than in one.

    A user gets copies that are up to date. What they write into those is taken over by `take_edits`.
    """

    def __init__(self, name: str, synapses: Synapses, time: Time) -> None:
        self.name, self.synapses, self.time = name, synapses, time
        self.equations: Equations | None = None
        self.size = len(synapses)
        self.stored: dict[str, Tensor] = {}
        # The equations' arrays, which follow the synapses until the equations are traced anew.
        self._each: dict[str, Tensor] = {}
        self.decayed_at = synapses.source.new_zeros(0, dtype=torch.int32)
        """The low 32 bits of a step. It is empty if there are no variables."""
        self.born: np.ndarray | None = np.full(self.size, time.step) if time.step else None
        """The first step of each synapse's life. None if the projection is as it was at time 0."""
        self.changes: list[dict[str, np.ndarray]] = []
        """Rows for the synapses that were pruned or grown since a recording last took them."""
        # For each variable that a user has read: their copy, and what it held before they could write to it.
        self._lent: dict[str, tuple[Tensor, Tensor]] = {}
        watch(synapses, self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        watch(self.synapses, self)

    def fit(self, equations: Equations) -> None:
        """Takes on the projection's models as they are now. A variable that is new starts at rest."""
        if {len(self.synapses), len(self.synapses._buffers.peek("source"))} != {self.size}:
            raise InputError(
                f"Projection '{self.name}' had {self.size} synapses, and its tensors now have other lengths. "
                "Put the old ones back, and use prune and grow to change the number."
            )
        like = self.synapses._buffers.peek("weight")
        self.stored = {name: values.to(like) for name, values in self.stored.items()}
        if any(theirs.dtype != like.dtype for theirs, _ in self._lent.values()):
            self.take_edits()
            self._lent = {}
        if equations is self.equations:
            return
        if self.equations is not None and not equations.same_as(self.equations):
            self.catch_up()
        self.equations = equations
        self._each = {name: torch.tensor(values) for name, values in equations.each.items()}
        at_rest = {name: like.new_tensor(filled(x, (self.size,))) for name, x in equations.initial.items()}
        self.stored = {name: self.stored.get(name, values) for name, values in at_rest.items()}
        self._lent = {name: pair for name, pair in self._lent.items() if name in self.stored}
        if len(self.decayed_at) != (self.size if self.stored else 0):
            self.decayed_at = self.decayed_at.new_full((self.size if self.stored else 0,), self._last_step())

    def _last_step(self) -> int:
        return int(np.int64(self.time.step - 1).astype(np.int32))

    def _decayed(self, steps: Tensor) -> dict[str, Tensor]:
        """The variables that decay, after so many more steps."""
        assert self.equations
        inputs = {f"state.{name}": values for name, values in {**self.synapses._buffers, **self.stored}.items()}
        inputs |= {name: values.to(self.synapses.weight) for name, values in self._each.items()}
        inputs["elapsed_ms"] = steps.to(self.synapses.weight.dtype) * self.time.step_ms
        program, constants = self.equations.traced
        decayed = Evaluation(program, constants, inputs.__getitem__).group("decay")
        return {name: torch.where(steps == 0, inputs[f"state.{name}"], x) for name, x in decayed.items()}

    def now(self) -> dict[str, Tensor]:
        """The present value of each stored variable."""
        if not self.stored:
            return {}
        behind = self._last_step() - self.decayed_at
        decayed = self._decayed(behind) if behind.any() else {}
        return {name: decayed.get(name, values) for name, values in self.stored.items()}

    def catch_up(self) -> None:
        """Stores the present values."""
        self.take_edits()
        self.stored = self.now()
        self.mark_current()

    def mark_current(self) -> None:
        self.decayed_at.fill_(self._last_step())

    def decay_through(self, steps: int) -> None:
        """Lets everything decay that can, the weights too. Call `catch_up` before, and `mark_current` after."""
        for name, values in self._decayed(torch.full_like(self.synapses.source, steps)).items():
            (self.stored[name] if name in self.stored else getattr(self.synapses, name)).copy_(values)

    def restart(self, name: str) -> None:
        self.catch_up()
        self.stored[name].copy_(self._at_rest(name))
        self.renew_copies()

    def _at_rest(self, name: str) -> Tensor:
        """Where a variable starts in each synapse. If that differs, only the models know it for the newest ones."""
        assert self.equations
        initial = self.equations.initial[name]
        if np.ndim(initial):
            states = (vars(model.rest(Clock(0, self.time.step_ms))) for model in self.synapses.models)
            initial = next((state[name] for state in states if name in state), 0)
        return self.synapses.weight.new_tensor(np.array(initial)).expand(self.size)

    def lend(self, name: str) -> Tensor:
        """A tensor with a variable's present value. It stays current until the number of synapses changes."""
        if name not in self._lent:
            values = self.now()[name]
            self._lent[name] = values.clone(), values.clone()
        return self._lent[name][0]

    def take_edits(self) -> None:
        edits = {name: (theirs, theirs != given) for name, (theirs, given) in self._lent.items()}
        edits = {name: pair for name, pair in edits.items() if pair[1].any()}
        if not edits:
            return
        for name, (theirs, _) in edits.items():
            if not theirs.isfinite().all():
                raise InputError(f"'{self.name}.synapse.{name}' was set to NaN or infinity. Give it finite numbers.")
        touched = torch.stack([is_edited for _, is_edited in edits.values()]).any(0)
        for name, values in self.now().items():
            self.stored[name][touched] = (edits[name][0] if name in edits else values)[touched].to(self.stored[name])
        self.decayed_at[touched] = self._last_step()
        self.renew_copies()

    def renew_copies(self) -> None:
        now = self.now() if self._lent else {}
        for name, pair in self._lent.items():
            for copy in pair:
                copy.copy_(now[name])

    def changing(self) -> None:
        self.take_edits()

    def pruning(self, places: np.ndarray) -> None:
        self.take_edits()
        self._note("pruned", places)

    def kept(self, places: np.ndarray) -> None:
        self.born = self.births()[places]
        self._each = {name: values[places] for name, values in self._each.items()}
        if self.stored:
            self.stored = {name: values[places] for name, values in self.stored.items()}
            self.decayed_at = self.decayed_at[places]
        self.size, self._lent = len(places), {}

    def grown(self, places: np.ndarray) -> None:
        added = len(self.synapses) - self.size
        self.born = np.concatenate([self.births(), np.zeros(added, np.int64)])  # a copy, so that it can be undone
        self.born[places] = self.time.step
        if added:
            self._lengthen(added)
        if self.stored:
            chosen = torch.as_tensor(places, device=self.decayed_at.device)
            for name, values in self.stored.items():
                values[chosen] = self._at_rest(name)[chosen]
            self.decayed_at[chosen] = self._last_step()
        self.renew_copies()
        self._note("grown", places)

    def _lengthen(self, added: int) -> None:
        def longer(values: Tensor) -> Tensor:
            return torch.cat([values, values.new_zeros(added)])

        self._each = {name: longer(values) for name, values in self._each.items()}
        if self.stored:
            self.stored = {name: longer(values) for name, values in self.stored.items()}
            self.decayed_at = longer(self.decayed_at)
        self.size, self._lent = self.size + added, {}

    def births(self) -> np.ndarray:
        return np.zeros(self.size, np.int64) if self.born is None else self.born

    def _note(self, event: str, places: np.ndarray) -> None:
        self.changes.append(self.rows(event, places))

    def rows(self, event: str, places: np.ndarray) -> dict[str, np.ndarray]:
        """What happens now to these synapses, as the columns of a table."""
        synapses, time = self.synapses, self.time
        return {
            "time_ms": np.full(len(places), time.ms(time.step)),
            "event": np.broadcast_to(np.array(event, object), len(places)),
            "synapse": synapses._ids()[places],
            **{name: synapses._buffers.peek(name).cpu().numpy()[places] for name in ("source", "branch", "weight")},
            "age_ms": time.ms(time.step - self.births()[places]),
        }
