"""Traces a network's models into a `Description`, and checks that they fit together."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import torch

from ...equations import Clock
from ...equations.program import Equations
from ...equations.shapes import fitted
from ...models.kinds import OPEN_NS
from ...models.pitfalls import require_known_rest, slow_variables
from ...models.tracing import (
    arrival_groups,
    require_input,
    trace_cell,
    trace_coupling,
    trace_receptor,
    trace_synapse,
)
from ...network import Network, Population, Synapses
from ...network.checks import check_ends
from ...network.synapses import CLOSED_INPUTS
from ...support.errors import InputError
from ...support.subclasses import built_in_code
from ..description import Cells, Description, Projection
from .bindings import Bindings
from .stability import StableCoupling
from .voltages import require_one_zero

_USUAL_INPUTS = ("input_mv", "current_pa", "branch_sum_mv")
_DERIVED: WeakKeyDictionary[Equations, dict[Hashable, Any]] = WeakKeyDictionary()
T = TypeVar("T")


def derived(plain: Equations, key: Hashable, make: Callable[[], T]) -> T:
    """Users' models are traced again and again. What follows from their plain equations is made only once."""
    known = _DERIVED.setdefault(plain, {})
    if key not in known:
        known[key] = make()
    found: T = known[key]
    return found


class _Described(NamedTuple):
    version: Hashable
    basis: Any
    """All that the description depends on, apart from the numbers of synapses and what the bindings hold."""
    bindings: Bindings
    description: Description


class Describer:
    """Traces only the models that may have changed since it last did."""

    def __init__(self) -> None:
        self._traced: dict[tuple[Any, ...], Equations] = {}
        self._last: dict[Hashable, _Described] = {}
        self._looked_at: dict[str, Equations] = {}
        self._stable_coupling, self._may_drift = StableCoupling(), True

    def _equations(self, place: str, models: Sequence[Any], trace: Callable[..., Any], *arguments: Any) -> Any:
        models = _with_inner(models)
        code = tuple(built_in_code(type(model)) for model in models)
        if None not in code and not any(model._arrays() for model in models):  # arrays are too large to keep for good
            return _traced_once(code, trace, *arguments)
        key = place, trace, *arguments[1:]
        new = trace(*arguments, known=self._traced.get(key)) if trace is trace_synapse else trace(*arguments)
        if new is None:
            return None
        if not new.same_as(self._traced.get(key)):
            self._traced[key] = new
        return self._traced[key]

    def _slow(self, plain: Equations, probe: Callable[[], tuple[Equations, float]]) -> tuple[str, ...]:
        """The variables that need remainders. `probe` gives the equations that show which, and their step."""
        return derived(plain, "slow", lambda: slow_variables(*probe())) if self._may_drift else ()

    def __call__(
        self,
        network: Network,
        learning: bool,
        injected: Collection[str] = (),
        jumping: Collection[str] = (),
        version: Hashable = None,
        users_code_ran: bool = True,
        *,
        is_long: bool = True,
        late: Collection[str] = (),
    ) -> Description:
        """An unchanged network gives the very same object.

        `injected` has the keys of the currents, and `jumping` the populations whose voltage a background makes jump.
        A `version`, if there is one, must change whenever anything but the projections' stores does. A user's models
        may read a global, so they are traced anew if the user's code has run and may have changed one. Only a run that
        `is_long` has slow variables. `late` has the projections for which `Projection.has_late` holds.
        """
        mode = learning, tuple(injected), tuple(jumping), is_long, tuple(late)
        last = self._last.get(mode)
        code_holds = last is not None and (not users_code_ran or last.bindings.still_hold())
        is_as_it_was = last and code_holds and version is not None and version is last.version
        if last and is_as_it_was and (resized := _with_present_sizes(network, last.description)):
            self._stable_coupling.require(network, resized)
            if resized is not last.description:
                self._last[mode] = last._replace(description=resized)
            return resized
        models = _models_of(network)
        kinds = {type(model) for each in models for model in each if model}
        code = {kind: built_in_code(kind) for kind in kinds}
        basis = _layout_of(network), models, network.step_ms, network._dtype, code
        self._may_drift = is_long and network._dtype == torch.float32
        kept = _with_present_sizes(network, last.description) if last and last.basis == basis else None
        if last and kept and code_holds:
            description, bindings = kept, last.bindings
        else:
            bindings = Bindings(type(x) if code[type(x)] else x for each in models for x in each if x)
            untouched = {
                each.name: each
                for each in (kept.projections if kept else ())
                if all(code[type(model)] is not None for model in _models_in(network.projections[each.name]) if model)
            }
            description = self._describe(network, learning, injected, jumping, untouched, late)
            self._require_known_rests(network, description)
            if last and description == last.description:
                description = last.description
            elif not network._goes_on_as_stored:
                require_one_zero(network, description)
        self._stable_coupling.require(network, description)
        self._last[mode] = _Described(version, basis, bindings, description)
        return description

    def _describe(
        self,
        network: Network,
        learning: bool,
        injected: Collection[str],
        jumping: Collection[str],
        kept: Mapping[str, Projection],
        late: Collection[str],
    ) -> Description:
        clock = Clock(0, network.step_ms, learning)
        projections = [kept.get(name) or self._projection(network, name, clock) for name in network.projections]
        projections = [each._replace(has_late=each.name in late) for each in projections]
        inputs = _inputs_of(network, projections, injected, jumping)
        populations = []
        for index, (name, population) in enumerate(network.populations.items()):
            soma_model = fitted(population.soma, (population.cells,), "cells")
            soma = self._cell_part(f"{name}.soma", population, soma_model, clock, inputs[index, "soma"])
            branch = None
            if population.branch:
                model = fitted(population.branch, (population.cells, population.branches), "branches")
                branch = self._cell_part(f"{name}.branch", population, model, clock, inputs[index, "branch"])
            populations.append(Cells(name, population.cells, population.branches, soma, branch, population.tree))
        for each in projections:
            _check_end_variables(network, each, populations, clock)
        dtype = np.float64 if network._dtype == torch.float64 else np.float32
        return Description(tuple(populations), tuple(projections), dtype)

    def _projection(self, network: Network, name: str, clock: Clock) -> Projection:
        synapses = network.projections[name]
        check_ends(network, name, synapses)
        synapses.check_settings()
        site, receptor = network.site_of(synapses), None
        models = tuple(fitted(model, (len(synapses),), "synapses") for model in synapses.models)
        synapse = self._equations(name, models, trace_synapse, models, clock)
        if slow := self._slow(synapse, lambda: (synapse, clock.step_ms)):
            synapse = derived(synapse, slow, partial(trace_synapse, models, clock, None, slow))
        if synapses.plasticity and clock.learning:
            synapses.note_changes(synapse)
        if synapses.receptor:
            model = fitted(synapses.receptor, network._shape_of(synapses.post, site), "cells")
            arguments = model, clock, network._rest_mv(synapses), synapses._inlet == "current_pa"
            receptor = self._equations(name, [model], trace_receptor, *arguments)
            if slow := self._slow(receptor, partial(_probe, trace_receptor, model, clock)):
                receptor = derived(receptor, slow, partial(trace_receptor, *arguments, slow))
        return Projection(
            name=name,
            pre=synapses.pre,
            post=list(network.populations).index(synapses.post),
            site=site,
            size=len(synapses),
            synapse=synapse,
            receptor=receptor,
            lags=tuple((group, lag) for group, (lag, _) in arrival_groups(models, clock).items()),
            lasting=("weight", *synapses.lasting),
            learned=synapses.learned,
            plastic=synapses.plastic,
            inlet=synapses._inlet,
            coupling=self._equations(name, models, trace_coupling, models, clock, site) if models else None,
            ends=_ends_of(network, name),
        )

    def _cell_part(
        self, name: str, population: Population, model: Any, clock: Clock, inputs: Mapping[str, str]
    ) -> Equations:
        """A soma's or a branch's equations, in which the inputs that nothing feeds are zero."""
        absent = {"input_mv", "current_pa"} - inputs.keys()
        if not population.branch or population.tree:
            absent.add("branch_sum_mv")
        needed, in_tree = {x: origin for x, origin in inputs.items() if x != OPEN_NS}, population.tree is not None
        arguments = model, clock, frozenset(absent), tuple(needed.items()), in_tree
        plain: Equations = self._equations(name, [model], _trace_cell, *arguments)
        # Whether a variable is slow must not depend on the inputs that one run happens to have.
        named = [each for each in needed if each not in _USUAL_INPUTS]
        slow = self._slow(plain, partial(_probe, trace_cell, model, clock, (), named))
        conductance = [OPEN_NS] if OPEN_NS in inputs and not in_tree else []  # a tree's solution takes it in
        if not (slow or conductance):
            return plain
        in_full = partial(trace_cell, model, clock, absent, named + conductance, in_tree, slow)
        return derived(plain, (*slow, *conductance), in_full)

    def _require_known_rests(self, network: Network, description: Description) -> None:
        for each in description.projections:
            synapses, cells = network.projections[each.name], description.populations[each.post]
            local = cells.branch if each.site == "branch" else cells.soma
            rests_at_zero = local is not None and not np.any(local.initial["voltage_mv"])
            is_new = each.receptor is not self._looked_at.get(each.name)
            if each.receptor and is_new and rests_at_zero and synapses.rest_mv is None:
                soma_rest_mv = 0 if cells.tree else cells.soma.initial["voltage_mv"]
                require_known_rest(each.name, each.receptor, each.site, soma_rest_mv, synapses._given_at)
                self._looked_at[each.name] = each.receptor


def _probe(trace: Callable[..., Equations], model: Any, clock: Clock, *arguments: Any) -> tuple[Equations, float]:
    """The equations of one substep, since each of those is rounded."""
    step_ms = clock.step_ms / model._substeps(clock.step_ms)
    return trace(model, clock._replace(step_ms=step_ms), *arguments), step_ms


def _layout_of(network: Network) -> list[tuple[Any, ...]]:
    """All that a description depends on, apart from the models."""
    cells = [(name, each.cells, each.branches, each.tree) for name, each in network.populations.items()]
    synapses = [
        (name, x.pre, x.post, x.site, x.gain_mv is None, x.plastic, x.into, x.third, x.rest_mv)
        for name, x in network.projections.items()
    ]
    return [*cells, *synapses]


def _with_present_sizes(network: Network, description: Description) -> Description | None:
    """None if a projection whose number of synapses has changed has settings for each of them."""
    sizes = [len(each) for each in network.projections.values()]
    if sizes == [each.size for each in description.projections]:
        return description
    if any(synapses._array_names() for synapses in network.projections.values()):
        return None
    return description.with_sizes(sizes)


def _with_inner(models: Sequence[Any]) -> tuple[Any, ...]:
    return (*models, *(inner for model in models if model for inner in model._inner()))


def _models_of(network: Network) -> list[tuple[Any, ...]]:
    of_cells = [_with_inner((each.soma, each.branch)) for each in network.populations.values()]
    return [*of_cells, *map(_models_in, network.projections.values())]


def _models_in(synapses: Synapses) -> tuple[Any, ...]:
    return _with_inner((synapses.receptor, *synapses.models))


def _ends_of(network: Network, projection: str) -> tuple[tuple[str, int, str], ...]:
    synapses, order = network.projections[projection], list(network.populations)
    ends = [("source", synapses.pre, "soma"), ("cell", synapses.post, "soma"), ("third", synapses.third, "soma")]
    if network.populations[synapses.post].branch:
        ends.append(("branch", synapses.post, "branch"))
    return tuple((end, order.index(group), site) for end, group, site in ends if group in order)


def _inputs_of(
    network: Network, projections: Sequence[Projection], injected: Collection[str], jumping: Collection[str]
) -> dict[tuple[int, str], dict[str, str]]:
    """For each population's somas and branches: each input that the model must read, and what feeds it."""
    order, populations = list(network.populations), list(network.populations.values())
    inputs: dict[tuple[int, str], dict[str, str]] = {
        (index, site): {"current_pa": "the current from its neighbours in the tree"} if population.tree else {}
        for index, population in enumerate(populations)
        for site in ("soma", "branch")
    }

    def feed(index: int, site: str, name: str, origin: str) -> None:
        inputs[index, site][name] = origin
        if site == "branch" and not populations[index].tree:
            inputs[index, "soma"]["branch_sum_mv"] = origin

    for key in injected:
        name, branch = network._injection_site(key)
        feed(order.index(name), "soma" if branch is None else "branch", "current_pa", "the injected current")
    for each in projections:
        origin, given_at = f"the projection '{each.name}'", network.projections[each.name]._given_at
        if each.inlet:
            feed(each.post, each.site, each.inlet, origin)
        if each.receptor and "conductance_ns" in each.receptor.outputs:
            feed(each.post, each.site, OPEN_NS, origin)
        for end, name in each.coupled_inputs():
            if end == "third" and network.projections[each.name].third is None:
                raise InputError(f"Projection '{each.name}' adds to a third population. Name it with third=.{given_at}")
            if name in CLOSED_INPUTS:
                raise InputError(f"Projection '{each.name}' cannot add to '{name}'. Use another name.{given_at}")
            feed(*each.end(end), name, origin)
    for name in jumping:
        feed(order.index(name), "soma", "input_mv", "the background")
    return inputs


def _check_end_variables(network: Network, projection: Projection, populations: Sequence[Cells], clock: Clock) -> None:
    """Synapses are traced before cells, so they could read any name. A second trace shows the line of a wrong one."""
    if not (read := projection.end_variables()):
        return
    known = {end: list(getattr(populations[index], site).initial) for end, index, site in projection.ends}
    for end, name in read:
        if name not in known.get(end, ()):
            models = network.projections[projection.name].models
            trace_synapse(models, clock, known)
            trace_coupling(models, clock, projection.site, known)
            raise InputError(
                f"Projection '{projection.name}' reads site.{end}.{name}, and there is none. Leave it out."
            )


@lru_cache(256)
def _traced_once(code: Any, trace: Callable[..., Any], *arguments: Any) -> Any:
    return trace(*arguments)


def _trace_cell(
    model: Any, clock: Clock, absent: Collection[str], needed: Sequence[tuple[str, str]], in_tree: bool
) -> Equations:
    equations = trace_cell(model, clock, absent, [name for name, _ in needed if name not in _USUAL_INPUTS], in_tree)
    for name, origin in needed:
        require_input(model, equations, name, origin)
    return equations
