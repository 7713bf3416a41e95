"""A projection: the synapses from one group of sources onto one population."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ..config import CalciumConfig
from ..equations import Clock
from ..equations.program import Equations
from ..equations.shapes import fitted
from ..equations.varying import Varying
from ..models.kinds import BRANCH_INPUTS, SOMA_INPUTS, ReceptorModel, SynapseModel
from ..models.published import CalciumInflux
from ..models.tracing import acting, lasting_variables, trace_synapse
from ..support.door import released
from ..support.errors import InputError, suggest, users_line
from ..support.memory import TABLE_BYTES, require_more_memory
from .buffers import Buffers, as_array
from .on_tensors import checked_model
from .rewiring import network_of, new_columns, places_of, watchers_of

# Which variables a model changes does not depend on the step, and no model is unstable at this one.
_ANY_LEARNING_CLOCK = Clock(0, 1e-6, learning=True)
# Delays are kept as a row of all sources for each step.
LONGEST_WAIT_STEPS = 10**6
# The inputs that come from the cell itself, and that no projection can add to.
CLOSED_INPUTS = {*SOMA_INPUTS, *BRANCH_INPUTS} - {"input_mv", "current_pa"}
_MISSPELT = {"weights": "weight", "w": "weight", "delay": "delay_ms", "delays": "delay_ms", "delays_ms": "delay_ms"}


def _indices(name: str, values: ArrayLike) -> Tensor:
    given = torch.as_tensor(values)
    if given.is_floating_point() and (given != given.round()).any():
        raise InputError(f"A synapse's {name} is not a whole number. Give the {name}'s place, counted from 0.")
    return torch.as_tensor(values, dtype=torch.int64).clone()


def _require_room(source: Any, floats: int) -> None:
    """Each synapse has two whole numbers of 8 bytes, and some floats of 4."""
    count = len(source) if getattr(source, "ndim", 0) or isinstance(source, Sequence) else 0
    require_more_memory(count * (16 + 4 * floats + TABLE_BYTES), f"{count:,} more synapses")


def _is_one_number(value: Any) -> bool:
    return not (isinstance(value, str) or np.ndim(value)) and bool(np.isfinite(float(value)))


@released("network.synapses")
class Synapses(nn.Module):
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
        redraw_delay_ms: The shortest and the longest delay of a regrown synapse. By default it keeps its delay.
        into: The name under which the branch's or soma's model finds this input in `given`. By default it is
            `input_mv`, or `current_pa` for a receptor's current. With `into` alone, a spike adds its weight.
        third: The name of a further population, whose variables the synapse models read as `site.third`.
        third_cell: For each synapse, the number of its cell within `third`. By default all read cell 0.
        rest_mv: For a receptor on a branch or soma whose model counts from rest: the voltage that 0 stands for there.
            The receptor sees the sum of the two. Give 0 if its reversal potential counts from rest too.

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
    _buffers: Buffers  # type: ignore[assignment]
    _id_of: np.ndarray | None = None
    _id_count = 0
    _given_delay_ms: float | None = None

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
    ) -> None:
        super().__init__()
        self._buffers = Buffers({})
        self.into, self.third, self.rest_mv, self._given_at = into, third, rest_mv, users_line()
        if redraw_delay_ms and (delay_ms is None or not 0 <= redraw_delay_ms[0] <= redraw_delay_ms[1] < np.inf):
            raise InputError("redraw_delay_ms is the shortest and the longest delay, from 0 up. Give delay_ms too.")
        self.pre, self.post, self.gain_mv, self.site, self.calcium = pre, post, gain_mv, site, calcium
        self.receptor, self.redraw_delay_ms, self._plastic = receptor, redraw_delay_ms, plastic
        _require_room(source, floats=2 if delay_ms is not None else 1)
        self.register_buffer("source", _indices("source", source))
        self.register_buffer("branch", _indices("branch", branch))
        self.register_buffer("weight", self._for_each(weight))
        self.register_buffer("delay_ms", None)
        self.delay_ms = delay_ms if delay_ms is None or np.ndim(delay_ms) == 0 else self._for_each(delay_ms)  # type: ignore[assignment]
        if calcium is not None:
            self.register_buffer("tag", torch.zeros_like(self.weight))
        if third is not None:
            cells = _indices("third_cell", 0 if third_cell is None else third_cell)
            self.register_buffer("third_cell", cells.repeat(len(self.source)) if cells.ndim == 0 else cells)
        elif third_cell is not None:
            raise InputError(f"third_cell is a place within a population. Name that with `third`.{self._given_at}")
        self._influx: CalciumInflux | None = None
        self.lasting: dict[str, float] = {}
        """The models' lasting variables, with the values that a new synapse has."""
        self.plasticity = plasticity
        self.check_settings()

    def __getstate__(self) -> dict[str, Any]:
        """A pickle may be shared, so it holds no line of the user's program."""
        state: dict[str, Any] = super().__getstate__()
        return state | {"_given_at": ""}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release pickled a plain dict."""
        buffers = state["_buffers"]
        super().__setstate__(state | {"_buffers": buffers if isinstance(buffers, Buffers) else Buffers(buffers)})

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "delay_ms" and value is not None and np.ndim(value) == 0:
            self._given_delay_ms = value = float(value)
        if name in ("weight", "delay_ms") and not (value is None or isinstance(value, Tensor)):
            value = self._for_each(value)
        elif meant := _MISSPELT.get(name):
            warnings.warn(f"Setting '{name}' has no effect on the synapses. Did you mean '{meant}'?", stacklevel=2)
        super().__setattr__(name, value)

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

    def _for_each(self, values: ArrayLike) -> Tensor:
        weight = self._buffers.get("weight")
        dtype = torch.float32 if weight is None else weight.dtype
        given = torch.as_tensor(values, dtype=dtype, device=self.source.device)
        return given.repeat(len(self.source)) if given.ndim == 0 else given.clone()

    def __len__(self) -> int:
        size: int = self._buffers.peek("weight").shape[0]
        return size

    @property
    def _is_delayed(self) -> bool:
        return self._buffers.peek("delay_ms") is not None

    def _column(self, name: str) -> np.ndarray:
        """A buffer, only to be read."""
        values: np.ndarray = self._buffers.peek(name).cpu().numpy()
        return values

    @property
    def gain(self) -> float:
        """What multiplies all that the synapses transmit."""
        return 1 if self.gain_mv is None else float(self.gain_mv)

    @property
    def plasticity(self) -> tuple[SynapseModel, ...]:
        """The synapse models, in the order in which they act. You can set one or several."""
        return self._plasticity

    @plasticity.setter
    def plasticity(self, models: SynapseModel | Sequence[SynapseModel]) -> None:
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
            self.register_buffer(name, torch.full_like(self.weight, lasting[name]))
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
            pruned: A mask over all synapses, or the positions of those to remove.

        Example:
            >>> synapses = Synapses("inputs", "cells", source=[0, 1], branch=[3, 3], weight=[0.05, 1.0], gain_mv=4)
            >>> synapses.prune(synapses.weight < 0.1)
            >>> synapses.source
            tensor([1])
        """
        survives = np.ones(len(self), bool)
        survives[places_of(pruned, len(self))] = False
        if survives.all():
            return
        watchers, kept = watchers_of(self), np.flatnonzero(survives)
        for watcher in watchers:
            watcher.pruning(np.flatnonzero(~survives))
        self._set_ids(self._ids()[kept], 0)
        for name, buffer in list(self.named_buffers(recurse=False)):
            setattr(self, name, buffer[kept])
        self._change_settings(lambda name, values: values[kept])
        for watcher in watchers:
            watcher.kept(kept)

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
            delay_ms: Their delays, in a projection that has delays. It can be left out if all there have the same one.
            settings: By name, their values of each setting that is an array in a synapse model. It also takes their
                `third_cell`, which is needed if the third population has several cells.

        Example:
            >>> synapses = Synapses("inputs", "cells", source=[], branch=[], weight=1, gain_mv=4, delay_ms=2)
            >>> synapses.grow(source=[0, 1], branch=3, weight=0.5)
            >>> synapses.branch, synapses.delay_ms
            (tensor([3, 3]), tensor([2., 2.]))
        """
        if delay_ms is None and self.delay_ms is not None:
            delay_ms = self._only_delay_ms()
        new = self._new_columns(source, branch, weight, delay_ms, settings or {}, count=None)
        if missing := [name for name in self._differing() if f"setting {name}" not in new]:
            raise InputError(
                f"The synapses differ in {missing[0]}, so new ones need a value for it. "
                f"Call grow(..., settings={{'{missing[0]}': ...}})."
            )
        count, old_count, watchers = len(new["source"]), len(self), watchers_of(self)
        if not count:
            return
        for watcher in watchers:
            watcher.changing()
        self._change_settings(lambda name, values: np.append(values, new[f"setting {name}"]), are_new=True)
        self._set_ids(np.concatenate([self._ids(), self._ids_given() + np.arange(count)]), count)
        for name, buffer in list(self.named_buffers(recurse=False)):
            added = buffer.new_tensor(new[name]) if name in new else buffer.new_zeros(count)
            setattr(self, name, torch.cat([buffer, added]))
        for watcher in watchers:
            watcher.grown(np.arange(old_count, len(self)))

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
            pruned: A mask over all synapses, or the positions of those to replace.
            source: The new synapses' sources, in the order of the old ones.
            branch: Their branches.
            weight: One weight for all of them, or one for each.
            delay_ms: Their delays. By default each keeps the delay of the synapse that it replaces.
            settings: As in `grow`. By default each keeps those of the synapse that it replaces.
        """
        places, watchers = places_of(pruned, len(self)), watchers_of(self)
        new = self._new_columns(source, branch, weight, delay_ms, settings or {}, len(places))
        if not len(places):
            return
        in_order = np.sort(places)
        replaced = in_order[np.diff(in_order, prepend=-1) > 0]  # several times quicker than np.unique
        for watcher in watchers:
            watcher.pruning(replaced)
        if settings:
            self._change_settings(lambda name, values: _replaced(values, places, new.get(f"setting {name}")), True)
        ids = self._ids().copy()
        ids[replaced] = self._ids_given() + np.arange(len(replaced))
        self._set_ids(ids, len(replaced))
        for name in new.keys() & self._buffers.keys():
            buffer = self._buffers[name]
            as_array(buffer)[places] = new[name] if buffer.is_cpu else buffer.new_tensor(new[name])
        for watcher in watchers:
            watcher.grown(replaced)

    def _differing(self) -> list[str]:
        """What a synapse has a value of its own for, and what no new one has by default."""
        names = [name for model in self._plasticity for name in model._arrays()]
        network = network_of(self)
        if self.third is not None and (network is None or network.size_of(self.third) > 1):
            names.append("third_cell")
        return names

    def _change_settings(self, change: Callable[[str, Varying], Any], are_new: bool = False) -> None:
        """Changes each array of the models. Values that `are_new` are first checked by the model."""
        models = [
            model._with_arrays(lambda _, name, values: Varying.frozen(change(name, values), values.given_at))
            for model in self._plasticity
        ]
        self._plasticity = tuple(model.replace() if are_new and model._arrays() else model for model in models)

    def _new_columns(
        self,
        source: ArrayLike,
        branch: ArrayLike,
        weight: ArrayLike,
        delay_ms: ArrayLike | None,
        settings: Mapping[str, ArrayLike],
        count: int | None,
    ) -> dict[str, np.ndarray]:
        """The new synapses' buffers by name, and their settings under "setting name"."""
        if delay_ms is not None and self.delay_ms is None:
            raise InputError("These synapses have no delays. Build them with delay_ms.")
        given: dict[str, Any] = {"source": source, "branch": branch, "weight": weight} | self.lasting
        if delay_ms is not None:
            given["delay_ms"] = delay_ms
        if self.calcium:
            given["tag"] = 0
        for name, values in settings.items():
            known = [*self._differing(), *(["third_cell"] if self.third else [])]
            if name not in known:
                remedy = suggest(name, dict.fromkeys(known)) if known else "Give the model an array for it first."
                raise InputError(f"The synapses do not differ in {name!r}. {remedy}")
            given[f"setting {name}"] = values
        if "third_cell" in settings:
            given["third_cell"] = settings["third_cell"]
        limits = dict.fromkeys(("source", "branch", "delay_ms", "third_cell"), np.inf)
        network = network_of(self)
        if network is not None and self.post in network.populations and self.pre in network.source_slices:
            limits["source"] = network.size_of(self.pre) - 1
            limits["branch"] = network.populations[self.post].total_branches - 1
            limits["delay_ms"] = LONGEST_WAIT_STEPS * network.step_ms
            if self.third in network.populations:
                limits["third_cell"] = network.size_of(self.third) - 1
        return new_columns(given, count, limits)

    def _only_delay_ms(self) -> float:
        """The delay that all synapses have or, if there are none, that the projection was given."""
        assert self.delay_ms is not None
        delays_ms = [float(each) for each in self.delay_ms.aminmax()] if len(self) else [self._given_delay_ms]
        if delays_ms[0] is None or delays_ms[0] != delays_ms[-1]:
            raise InputError("This projection has no single delay for new synapses to take. Give them delay_ms.")
        return delays_ms[0]

    def _ids(self) -> np.ndarray:
        """A number for each synapse that it keeps for life. The first synapses count from 0, and new ones go on."""
        if self._id_of is None or len(self._id_of) != len(self):
            return np.arange(len(self))
        return self._id_of

    def _ids_given(self) -> int:
        return max(self._id_count, len(self))

    def _set_ids(self, ids: np.ndarray, new: int) -> None:
        """Call it before the buffers change their length. The array is never changed in place."""
        self._id_of, self._id_count = ids, self._ids_given() + new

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
