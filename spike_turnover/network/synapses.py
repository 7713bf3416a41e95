"""A projection: the synapses from one group of sources onto one population."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ..equations import Clock
from ..equations.program import Equations
from ..equations.shapes import fitted
from ..equations.varying import Varying
from ..models.kinds import BRANCH_INPUTS, SOMA_INPUTS, ReceptorModel, SynapseModel
from ..models.published import CalciumInflux
from ..models.settings.published import CalciumConfig
from ..models.tracing import acting, lasting_variables, trace_synapse
from ..support.errors import InputError, users_line
from ..support.interrupts import uninterrupted
from ..support.memory import TABLE_BYTES, require_more_memory
from ..support.values import numbers_of, refuse_gradients, unit_of
from .guards.attributes import KnownAttributes
from .guards.new_synapses import fitting_network, length_of, new_values
from .on_tensors import checked_model
from .rewiring import places_of
from .store.columns import ENDS
from .store.store import ALL, Chosen, Store
from .stored.arrays import arrays_in, with_stored
from .trainers import catch_up
from .wiring.bonds import Bond, bonds_from, trust_bonds
from .wiring.edges import edges_of
from .wiring.origin import Origin, origin_of

# Which variables a model changes does not depend on the step, and no model is unstable at this one.
_ANY_LEARNING_CLOCK = Clock(0, 1e-6, learning=True)
# The inputs that come from the cell itself, and that no projection can add to.
CLOSED_INPUTS = {*SOMA_INPUTS, *BRANCH_INPUTS} - {"input_mv", "current_pa"}
# A column is copied before it is narrowed.
_COPY_BYTES = 8


def _copied(name: str, values: ArrayLike, dtype: torch.dtype, device: torch.device | None) -> Tensor:
    """With no device, a tensor stays on its own."""
    refuse_gradients(values, f"The {name}")
    array = numbers_of(values, name, unit_of(name))
    with np.errstate(all="ignore"):  # the network refuses what is not finite
        if name in ENDS and array.dtype.kind not in "iu" and (array.dtype == bool or (array % 1 != 0).any()):
            raise InputError(f"A synapse's {name} is not a whole number. Give the {name}'s place, counted from 0.")
        plain = array.astype({torch.int64: np.int64, torch.float32: np.float32}.get(dtype, np.float64))
    copy = torch.from_numpy(np.array(plain, order="C", copy=None)).to(dtype)
    return copy.to(device or (values.device if isinstance(values, Tensor) else torch.get_default_device()))


def _checked_range(delays_ms: Any) -> tuple[float, float]:
    array = numbers_of(delays_ms, "redraw_delay_ms", "ms")
    if array.shape != (2,) or not 0 <= array[0] <= array[1] < np.inf:
        raise InputError("redraw_delay_ms is the shortest and the longest delay, from 0 up. Give delay_ms too.")
    return float(array[0]), float(array[1])


def _is_one_number(value: Any) -> bool:
    return not (isinstance(value, str) or np.ndim(value)) and bool(np.isfinite(float(value)))


class Synapses(KnownAttributes, nn.Module):
    """A projection: a list of synapses from one group of sources onto one population.

    `source`, `branch`, `weight` and `delay_ms` become tensors with an entry for each synapse, which you can read and
    change. Two synapses may join the same source and branch.

    What a spike does is decided by `gain_mv`, by a `receptor`, or by `into` alone. Synapses whose model has `couple`
    need none of these.

    Args:
        pre: The name of the input group or population that sends the spikes.
        post: The name of the population that receives them.
        source: For each synapse, the number of its source within `pre`.
        branch: For each synapse, the number of its branch within `post`. For point cells this is the cell's number.
        weight: One weight for all synapses, or one for each.
        gain_mv: A spike makes the voltage jump by `gain_mv * weight`.
        site: Whether a spike acts on the branch, or on that branch's soma.
        calcium: With these settings, the synapses collect calcium in learning, and each has a `tag`.
        receptor: A spike passes its weight to this model, which turns it into a current.
        plasticity: One `SynapseModel` or several, which act on each synapse as the network runs.
        plastic: Lets rules and turnover act on synapses that have neither calcium nor a model that learns.
        delay_ms: One delay for all synapses, or one for each. A spike is felt that long after the step that follows it.
        redraw_delay_ms: The shortest and the longest delay of a regrown synapse, which draws a new one.
        into: The name under which the branch's or soma's model finds this input in `given`. By default it is
            `input_mv`, or `current_pa` for a receptor's current. With `into` alone, a spike adds its weight.
        third: The name of a further population, whose variables the synapse models read as `site.third`.
        third_cell: For each synapse, the number of its cell within `third`. By default all read cell 0.
        rest_mv: For a receptor on a branch or soma whose model counts from rest: the voltage that 0 stands for there.
            The receptor sees the sum of the two. Give 0 if its reversal potential counts from rest too.
        self_contacts: Whether a cell may contact itself, now or after any rewiring. By default it is as the wiring
            function was told, or else True.
        follows: What `delay_ms`, `third_cell` or a model's array goes with when a synapse is regrown, by name:
            "source", "cell", "branch", "synapse" for the one that it replaces, or a function of the arrays `source`
            and `branch`. By default it is found from the synapses. Functions for `weight` and `probability` serve
            turnovers.

    >>> synapses = Synapses("inputs", "cells", source=[0, 0], branch=[3, 3], weight=[0.5, 1.0], gain_mv=4)
    >>> synapses(torch.tensor([[True]]), total_branches=4)
    tensor([[0., 0., 0., 6.]])
    """

    source: Tensor
    branch: Tensor
    weight: Tensor
    tag: Tensor
    delay_ms: Tensor | None
    third_cell: Tensor
    _buffers: Store  # type: ignore[assignment]
    _given_delay_ms: float | None = None
    _bonds: dict[str, Bond]
    _origin: Origin | None = None
    """That of a wiring without self-contacts, until a network has settled it."""
    _goes_on_as_stored = False
    """A file from before weights were checked may hold any, and its regrown synapses keep the old ones' values."""

    def __init__(
        self,
        pre: str,
        post: str,
        *,
        source: ArrayLike,
        branch: ArrayLike,
        weight: ArrayLike,
        gain_mv: float | None = None,
        site: Literal["branch", "soma"] = "branch",
        calcium: CalciumConfig | None = None,
        receptor: ReceptorModel | None = None,
        plasticity: SynapseModel | Sequence[SynapseModel] = (),
        plastic: bool = False,
        delay_ms: ArrayLike | None = None,
        redraw_delay_ms: tuple[float, float] | None = None,
        into: str | None = None,
        third: str | None = None,
        third_cell: ArrayLike | None = None,
        rest_mv: float | None = None,
        self_contacts: bool | None = None,
        follows: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__()
        self._buffers = store = Store({})
        self.into, self.third, self.rest_mv, self._given_at = into, third, rest_mv, users_line()
        if redraw_delay_ms is not None and delay_ms is None:
            raise InputError("redraw_delay_ms is the shortest and the longest delay, from 0 up. Give delay_ms too.")
        self.pre, self.post, self.gain_mv, self.site, self.calcium = pre, post, gain_mv, site, calcium
        self.receptor, self.redraw_delay_ms, self._plastic = receptor, redraw_delay_ms, plastic
        # Each synapse has two whole numbers of mostly 2 bytes, and one or two floats of 4.
        count, synapse_bytes = length_of(source), 8 if delay_ms is None else 12
        require_more_memory(count * (synapse_bytes + _COPY_BYTES + TABLE_BYTES), f"{count:,} more synapses")
        store.own("source", _copied("source", source, torch.int64, None))
        if store.in_slots("source").ndim != 1:
            raise InputError(f"source must be a list, with a number for each synapse.{self._given_at}")
        store.own("branch", self._for_each("branch", branch))
        store.own("weight", self._for_each("weight", weight))
        store.own("delay_ms", None)
        if delay_ms is not None:
            self.delay_ms = numbers_of(delay_ms, "delay_ms", "ms")  # type: ignore[assignment]
        if calcium is not None:
            store.own("tag", torch.zeros_like(store.in_slots("weight")))
        if third is not None:
            store.own("third_cell", self._for_each("third_cell", 0 if third_cell is None else third_cell))
        elif third_cell is not None:
            raise InputError(f"third_cell is a place within a population. Name that with `third`.{self._given_at}")
        self._influx: CalciumInflux | None = None
        self.lasting: dict[str, float] = {}
        """The models' lasting variables, with the values that a new synapse has."""
        self.plasticity = plasticity
        origin = origin_of(source, branch)
        self.follows = dict(follows or {})
        self._bonds = bonds_from(origin, self) if origin else {}
        self._origin = origin if origin and origin.own_branches and not self_contacts else None
        self.self_contacts = self._origin is None if self_contacts is None else bool(self_contacts)
        self.check_settings()

    def __init_subclass__(cls) -> None:
        if "calcium_influx" in vars(cls):
            raise InputError(f"{cls.__name__}.calcium_influx would never be called. Write it as a SynapseModel.")

    def __getstate__(self) -> dict[str, Any]:
        """A pickle may be shared, so it holds no line of the user's program."""
        state: dict[str, Any] = super().__getstate__()
        return state | {"_given_at": ""}

    def __setattr__(self, name: str, value: Any) -> None:
        """A tensor is taken as it is, so that whoever holds it can still write to it. Anything else is copied."""
        if name in ("gain_mv", "rest_mv", *vars(self).get("_buffers", ())):
            refuse_gradients(value, f"The {name}")
        if value is None or name.startswith("_"):
            pass
        elif name in vars(self).get("_buffers", ()):
            if isinstance(value, Tensor) and value.ndim:
                return self._buffers.borrow(name, value.detach() if value.requires_grad else value)
            if name == "delay_ms" and not (delay_ms := numbers_of(value, name, "ms")).ndim:
                self._given_delay_ms = float(delay_ms)
            return self._buffers.own(name, self._for_each(name, value))
        elif name in ("gain_mv", "rest_mv") and not isinstance(value, Tensor | str):
            value = numbers_of(value, name, "mV").tolist()
        elif name == "redraw_delay_ms":
            value = _checked_range(value)
        return super().__setattr__(name, value)

    def _apply(self, convert: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Torch calls this for `to`. It would borrow each column, which takes most of the time for many synapses."""
        store, self._buffers = self._buffers, Store({})
        try:
            super()._apply(convert, recurse)
        finally:
            self._buffers = store
        store.convert(convert)
        return self

    def _save_to_state_dict(self, state: dict[str, Any], prefix: str, *arguments: Any) -> None:
        """Settings with a value for each synapse move with the wiring. `st.save` has its own place for them."""
        super()._save_to_state_dict(state, prefix, *arguments)
        for place, model in enumerate(self.plasticity if isinstance(self._buffers, Store) else ()):
            state.update(arrays_in(model, f"{prefix}settings.{place}."))

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *arguments: Any) -> None:
        """The stored projection may have been pruned or grown since."""
        stored, models = state.get(f"{prefix}weight"), self._plasticity
        arrays = {key: state.pop(key) for key in list(state) if key.startswith(f"{prefix}settings.")}
        if isinstance(self._buffers, Store) and isinstance(stored, Tensor):
            models = tuple(with_stored(x, f"{prefix}settings.{k}.", arrays) for k, x in enumerate(models))
            for name, values in (pair for model in models for pair in model._arrays().items()):
                if values.size != stored.numel():
                    raise InputError(
                        f"{stored.numel()} synapses cannot be loaded in place of {len(self)} that each have their own "
                        f"{name}, which the state_dict lacks. Build the projection as it was saved."
                    )
            for name in list(self._buffers) if stored.numel() != len(self) else ():
                if self._buffers.peek(name) is not None:
                    self._buffers.own(name, self._buffers.in_slots(name).new_zeros(stored.numel()))
        super()._load_from_state_dict(state, prefix, *arguments)
        if arrays:
            self.plasticity = models

    def check_settings(self) -> None:
        if self.site not in ("branch", "soma") or (self.site == "soma" and self.calcium is not None):
            raise InputError(f"site is '{self.site}'. Use 'branch', or 'soma' for synapses without calcium.")
        has_no_effect = self._inlet is None and not acting(self._plasticity, "couple", True)
        if has_no_effect or (self.gain_mv is not None and self.receptor is not None):
            raise InputError("Give a projection either gain_mv, for a jump in voltage, or a receptor, for a current.")
        if self.receptor is not None:
            checked_model(self.receptor, ReceptorModel, "receptor")
        if self.gain_mv is not None and not _is_one_number(self.gain_mv):
            raise InputError("gain_mv is one finite number for the projection. Put what differs in `weight`.")
        if self.rest_mv is not None and (self.receptor is None or not _is_one_number(self.rest_mv)):
            raise InputError(f"rest_mv is one finite number, and only a receptor uses it.{self._given_at}")
        if self.into is not None and (not str(self.into).isidentifier() or self.into in CLOSED_INPUTS):
            raise InputError(f"A projection cannot go into {self.into!r}. Give the input another name.{self._given_at}")
        if self._inlet is None and self._is_delayed and not acting(self.models, "on_arrival", True):
            raise InputError(
                f"Only spikes can be delayed, and these synapses take none. Leave delay_ms out.{self._given_at}"
            )

    @property
    def _inlet(self) -> str | None:
        """The input of the cells that its spikes reach, or None if they reach none."""
        if self.into is not None:
            return self.into
        if self.receptor is not None:
            return "current_pa"
        return None if self.gain_mv is None else "input_mv"

    def _for_each(self, name: str, values: ArrayLike) -> Tensor:
        """A new buffer, from one value for all synapses or from one for each."""
        self._buffers.close_gaps()
        source, weight = self._buffers.peek("source"), self._buffers.peek("weight")
        float_type = torch.float32 if weight is None else weight.dtype
        given = _copied(name, values, torch.int64 if name in ENDS else float_type, source.device)
        return given.repeat(len(source)) if given.ndim == 0 else given

    def __len__(self) -> int:
        return self._buffers.size

    @property
    def _is_delayed(self) -> bool:
        return self._buffers.in_slots("delay_ms") is not None

    def _column(self, name: str, slots: Chosen = ALL) -> np.ndarray:
        """A buffer's values, only to be read."""
        return self._buffers.read(name, slots)

    @property
    def ids(self) -> Tensor:
        """A number for each synapse that it keeps for life. The first synapses count from 0, and new ones go on."""
        return torch.as_tensor(self._buffers.ids(), device=self._buffers.in_slots("weight").device)

    @property
    def gain(self) -> float:
        """What multiplies all that the synapses transmit."""
        return 1 if self.gain_mv is None else float(self.gain_mv)

    @property
    def receptor(self) -> ReceptorModel | None:
        """The receptor's model, or None. You can set it."""
        catch_up(self)
        return self._receptor

    @receptor.setter
    def receptor(self, model: ReceptorModel | None) -> None:
        self._receptor = model

    @property
    def plasticity(self) -> tuple[SynapseModel, ...]:
        """The synapse models, in the order in which they act. You can set one or several."""
        catch_up(self)
        return self._plasticity

    @plasticity.setter
    def plasticity(self, models: SynapseModel | Sequence[SynapseModel]) -> None:
        self._buffers.close_gaps()  # since the models' arrays have none
        if models is None:
            models = ()
        given = models if isinstance(models, Sequence) else [models]
        chosen = tuple(checked_model(model, SynapseModel, "plasticity") for model in given)
        chosen = tuple(fitted(model, (len(self),), "synapses") for model in chosen)
        equations = trace_synapse(self._after_calcium(chosen), _ANY_LEARNING_CLOCK) if chosen else None
        lasting = lasting_variables(chosen)
        for name in lasting.keys() - self.lasting.keys():
            if hasattr(self, name):
                raise InputError(f"A lasting variable cannot be called '{name}'. Give it another name.")
        for name in self.lasting.keys() - lasting.keys():
            delattr(self, name)
        for name in [name for name in lasting if name not in self.lasting]:
            self.register_buffer(name, torch.full_like(self._buffers.peek("weight"), lasting[name]))
        self._plasticity, self.lasting = chosen, lasting
        self.note_changes(equations)

    def note_changes(self, in_learning: Equations | None) -> None:
        """Sets `learned`: the lasting variables that its models change within a learning trial."""
        changed = [name.partition(".")[2] for name in in_learning.outputs] if in_learning else []
        learned = tuple(name for name in ("weight", *self.lasting) if name in changed)
        if learned != vars(self).get("learned"):  # since any new attribute counts as an edit
            self.learned = learned

    @property
    def models(self) -> tuple[SynapseModel, ...]:
        """All that act within a trial, in order."""
        return self._after_calcium(self._plasticity)

    def _after_calcium(self, models: tuple[SynapseModel, ...]) -> tuple[SynapseModel, ...]:
        if self.calcium is None:
            return models
        if self._influx is None or self._influx.calcium is not self.calcium:
            self._influx = CalciumInflux(calcium=self.calcium)
        return (self._influx, *models)

    @property
    def plastic(self) -> bool:
        """Whether rules and turnover act on it: it was built with `plastic` or `calcium`, or a model of it learns."""
        return self._plastic or self.calcium is not None or bool(self.learned)

    def forward(self, spikes: Tensor, total_branches: int) -> Tensor:
        """The summed input in mV to each branch, [trials, branches], from spikes [trials, sources]."""
        return self.summed(spikes.index_select(1, self.source), self.weight, total_branches)

    def summed(self, arrived: Tensor, amount: Tensor, total_branches: int) -> Tensor:
        """The same, from [trials, synapses] of where spikes arrive and of what each would transmit."""
        arriving = torch.where(arrived, self.gain * amount, 0)
        return arriving.new_zeros(len(arrived), total_branches).index_add_(1, self.branch, arriving)

    def prune(self, pruned: ArrayLike) -> None:
        """Removes some synapses. The others keep their order, their variables and the spikes on their way to them.

        The projection gets new, shorter tensors. So read `weight` and the others anew after this.

        Args:
            pruned: A mask of True and False over all synapses, or the positions of those to remove.

        Example:
            >>> synapses = Synapses("inputs", "cells", source=[0, 1], branch=[3, 3], weight=[0.05, 1.0], gain_mv=4)
            >>> synapses.prune(synapses.weight < 0.1)
            >>> synapses.source
            tensor([1])
        """
        self._prune_slots(self._buffers.slots_of(np.sort(places_of(pruned, len(self)))))

    def _prune_slots(self, slots: np.ndarray) -> None:
        """They are in rising order."""
        if not len(slots):
            return
        fitting_network(self)  # so that the bonds know the synapses that are about to go
        with uninterrupted():
            if self._is_delayed and len(slots) == len(self):  # new ones go on with the delay, if there was only one
                shortest_ms, longest_ms = self._buffers.extremes("delay_ms")
                self._given_delay_ms = shortest_ms if shortest_ms == longest_ms else None
            self._buffers.remove(slots)
            if arrays := self._array_names():
                self._change_settings(lambda name, values: np.delete(values, slots))
                self._buffers.close_gaps()
                trust_bonds(self, arrays)

    def grow(
        self,
        source: ArrayLike,
        branch: ArrayLike,
        weight: ArrayLike,
        delay_ms: ArrayLike | None = None,
        settings: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        """Adds synapses after the others. They start at rest, and get no spike that was fired before now.

        Each argument is one value for all new synapses, or a list with one for each. The projection gets new, longer
        tensors. So read `weight` and the others anew after this.

        Args:
            source: The numbers of their sources within `pre`.
            branch: The numbers of their branches within `post`.
            weight: Their weights.
            delay_ms: Their delays, in a projection that has delays. It can be left out if all there have the same one,
                or if it belongs to the place.
            settings: By name, their values of each setting that is an array in a synapse model. It also takes their
                `third_cell`, which is needed if the third population has several cells. Those that belong to the place
                can be left out.

        Example:
            >>> synapses = Synapses("inputs", "cells", source=[], branch=[], weight=1, gain_mv=4, delay_ms=2)
            >>> synapses.grow(source=[0, 1], branch=3, weight=0.5)
            >>> synapses.branch, synapses.delay_ms
            (tensor([3, 3]), tensor([2., 2.]))
        """
        given = {"source": source, "branch": branch, "weight": weight, "delay_ms": delay_ms}
        new = new_values(self, given, settings or {}, slots=None)
        if len(new["source"]):
            with uninterrupted():
                self._change_settings(lambda name, values: np.append(values, new[f"setting {name}"]), are_new=True)
                self._buffers.append(new)
                self._trust_bonds(delay_ms, settings)

    def regrow(
        self,
        pruned: ArrayLike,
        source: ArrayLike,
        branch: ArrayLike,
        weight: ArrayLike,
        delay_ms: ArrayLike | None = None,
        settings: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        """Replaces some synapses by as many new ones, in their places. They start as those of `grow` do.

        Args:
            pruned: A mask of True and False over all synapses, or the positions of those to replace.
            source: The new synapses' sources, in the order of the old ones.
            branch: Their branches.
            weight: One weight for all of them, or one for each.
            delay_ms: Their delays. By default each has that of its new place if delays belong to places, as `follows`
                explains, and else that of the synapse that it replaces.
            settings: As in `grow`, with the same default as the delays.
        """
        slots = self._buffers.slots_of(places_of(pruned, len(self)))
        self._regrow_slots(slots, source, branch, weight, delay_ms, settings)

    def _regrow_slots(
        self, slots: np.ndarray, source: Any, branch: Any, weight: Any, delay_ms: Any, settings: Any = None
    ) -> None:
        given = {"source": source, "branch": branch, "weight": weight, "delay_ms": delay_ms}
        new = new_values(self, given, settings or {}, slots)
        if not len(slots):
            return
        order = np.argsort(slots)
        with uninterrupted():
            if any(name.startswith("setting ") for name in new):
                self._change_settings(lambda name, values: _replaced(values, slots, new.get(f"setting {name}")), True)
            self._buffers.replace(slots[order], {name: values[order] for name, values in new.items()})
            self._trust_bonds(delay_ms, settings)

    def _trust_bonds(self, given_delay_ms: Any, given_settings: Mapping[str, Any] | None) -> None:
        """After growth. Values that were not given outright are those that the bonds gave."""
        delays = [] if given_delay_ms is None else ["delay_ms"]
        trust_bonds(self, [*delays, *(given_settings or ()), *self._array_names()])

    def _array_names(self) -> list[str]:
        return [name for model in self._plasticity for name in model._arrays()]

    def _change_settings(self, change: Callable[[str, Varying], Any], are_new: bool = False) -> None:
        """Changes each array of the models. Values that `are_new` are first checked by the model."""
        if not self._array_names():
            return
        models = [
            model._with_arrays(lambda _, name, values: Varying.frozen(change(name, values), values.given_at))
            for model in self._plasticity
        ]
        self._plasticity = tuple(model.replace() if are_new and model._arrays() else model for model in models)

    def to_edges(self, sources: Iterable[Hashable] | None = None, targets: Iterable[Hashable] | None = None) -> Any:
        """The synapses as a table, which `from_edges` reads.

        Args:
            sources: The name of each input or cell that sends. By default they are called by their numbers.
            targets: The same for each branch that receives, or for each cell if they have no branches.

        Returns:
            A DataFrame of `source`, `target` and `weight`, and `delay_ms` if they have delays. Its index is their ids.
        """
        return edges_of(self, sources, targets)

    def drawn_delays_ms(self, rng: np.random.Generator, count: int) -> np.ndarray | None:
        """Delays for `count` regrown synapses, or None if they are to keep the old ones."""
        return rng.uniform(*self.redraw_delay_ms, count) if self.redraw_delay_ms else None

    def extra_repr(self) -> str:
        options = {"gain_mv": self.gain_mv, "into": self.into, "third": self.third}
        parts = [f"{self.pre} -> {self.post} ({self.site}), {len(self)} synapses"]
        parts += [f"{name}={value}" for name, value in options.items() if value is not None]
        return ", ".join([*parts, *(repr(model) for model in (self.receptor, *self._plasticity) if model)])


def _replaced(values: np.ndarray, places: np.ndarray, new: np.ndarray | None) -> np.ndarray:
    copy = np.array(values)
    if new is not None:
        copy[places] = new
    return copy
