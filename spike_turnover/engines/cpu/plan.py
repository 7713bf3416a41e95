"""The plan: all that the code of a trial depends on. It has no sizes or constants, so changing them compiles nothing.

A trial's memory is made of rows. A row holds one variable of 16 cells, one in each lane of a vector. A block is all the
rows of those 16 cells: first their "cell rows", and then the "branch rows" of their first branch, their second, and so
on. The blocks of a population follow each other.

A plan uses no names of the user's. In it, "c0" is the first population, and "p0" the first projection that needs code
of its own.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...compiler import LANES
from ...equations.program import Equations, Program, Traced
from ..description import Cells, Description, Projection
from ..live.noise import purpose_of
from ..shortcuts import (
    Product,
    SharedLeak,
    can_idle,
    direct_input,
    is_linear_in_current,
    only_listens,
    products,
    shared_leak,
    soma_outputs,
    synapse_outputs,
)

INPUTS = -1
# The shared scale starts anew after this many steps, for each of which a whole number has a bit.
WINDOW_STEPS = 64
# Each population that shares the leak has a bit of a whole number, which says that it has had input.
_MOST_SHARING = 62


class PopulationPlan(NamedTuple):
    soma: Program
    branch: Program | None
    shares_leak: bool
    """Whether its branches leak by the one scale that `shortcuts.shared_leak` explains."""
    cell_rows: tuple[str, ...]
    branch_rows: tuple[str, ...]
    injected: tuple[tuple[str, str], ...]
    """The name of each current that the schedule injects into it, and its site."""
    sends_now: bool
    """Some of its spikes are felt within their own step."""
    sends_later: bool
    backgrounds: tuple[tuple[str, str], ...]
    """The name of each background onto it, and the row to which its spikes are added."""
    flat: tuple[tuple[str, str, str], ...]
    """The site, the kind and the name of each of its flat arrays, which layout.py describes."""
    is_tree: bool
    is_linear: bool
    """Whether `shortcuts.is_linear_in_current` holds for the branches of its tree."""

    def row(self, site: str, name: str) -> int:
        return self.cell_row(name) if site == "soma" else self.branch_row(name)

    def cell_row(self, name: str) -> int:
        """Where the row begins, counted from the start of a block."""
        return self.cell_rows.index(name) * LANES

    def branch_row(self, name: str) -> int:
        """Where the row begins, counted from the start of a branch's rows."""
        return self.branch_rows.index(name) * LANES

    @property
    def first_branch(self) -> int:
        return len(self.cell_rows) * LANES

    @property
    def branch_size(self) -> int:
        return len(self.branch_rows) * LANES


class ProductPlan(NamedTuple):
    """The code of a `shortcuts.Product`."""

    name: str
    end: str
    inlet: str
    of_source: Program
    of_target: Program


class ProjectionPlan(NamedTuple):
    name: str
    origin: int
    """The place of the population that it comes from, or INPUTS."""
    post: int
    site: str
    receptor: Program | None
    receptor_idles: bool
    """Whether `shortcuts.can_idle` holds for it."""
    synapse: Program | None
    """None where the synapses are fixed, and lie in the common table."""
    arrivals: tuple[str, ...]
    """The groups of outputs that apply when a spike arrives, or at some lag after that."""
    changing: tuple[str, ...]
    """The variables that change within a trial, so that each trial needs a copy."""
    anew: tuple[str, ...]
    """The variables that do not last from one trial to the next."""
    in_rows: bool
    """Whether its synapses are stepped after the trial, as `writing/rows.py` explains."""
    has_young: bool
    """Whether some synapses must ignore spikes from before they grew."""
    inlet: str | None
    ends: tuple[tuple[str, int, str], ...]
    coupling: Program | None
    """None also where `products` take its place."""
    coupled_inputs: tuple[tuple[str, str], ...]
    products: tuple[ProductPlan, ...]


class Plan(NamedTuple):
    populations: tuple[PopulationPlan, ...]
    projections: tuple[ProjectionPlan, ...]
    queued: bool
    """Some spikes wait for more than a step."""
    probes: tuple[str, ...]
    variables: tuple[str, ...]
    """A fault is reported by its place among these."""
    team: bool
    """Several threads share the trial."""
    careful: bool
    """Looks for values that are not finite at once, even where they would still be found at the trial's end."""
    live: bool
    """It runs a stretch of a simulation, as `writing/live.py` explains."""
    real: str
    """The dtype of its floats."""

    @property
    def scaled(self) -> bool:
        return any(each.shares_leak for each in self.populations)


class Planned(NamedTuple):
    """A plan, with the constants that its code reads and with what ties it to the network's names."""

    plan: Plan
    constants: dict[str, Any]
    names: dict[str, str]
    """The plan's name for each "name.part" of the network."""
    own: frozenset[str]
    """The projections that have a table of their own."""
    in_rows: frozenset[str]
    inlets: dict[str, tuple[str, float]]
    """For each projection, the row to which its spikes are added, and the factor on them."""
    products: dict[str, list[Product]]
    """For each projection whose coupling is made of those."""


class Needs(NamedTuple):
    """What a run asks of its code, beyond the network's models."""

    delayed: tuple[str, ...]
    """The projections that have delays."""
    injected: tuple[str, ...]
    """The keys of the currents."""
    probes: tuple[str, ...]
    """The variables that are recorded."""
    wanted: tuple[str, ...]
    """The variables whose final values are needed."""
    continuing: bool
    """Whether the run has a start, so that spikes may already be on their way."""
    careful: bool
    brief: bool
    """Whether the voltages of all branches in all steps would fit in memory."""
    team: bool
    live: bool
    young: tuple[str, ...]
    """The projections whose synapses' births are known."""
    backgrounds: tuple[tuple[str, str | None], ...]
    """The population of each background, and the projection whose receptors it goes through, if any."""


def has_own_table(projection: Projection) -> bool:
    """False for fixed synapses that only pass on their weight. All of those share one table, in common_table.py."""
    synapse = projection.synapse
    has_variables = bool(synapse.initial) or len(projection.lasting) > 1
    only_passes_weight = list(synapse.outputs) == ["transmit"] and synapse.outputs["transmit"].label == "state.weight"
    if projection.coupling and products(projection) is None:
        return True
    return projection.plastic or has_variables or bool(projection.lags) or not only_passes_weight


def any_of_synapses(keys: Iterable[str], projection: Projection) -> bool:
    """Whether any of these variables belongs to the projection's synapses."""
    return any(key.startswith(f"{projection.name}.synapse.") for key in keys)


def make_plan(description: Description, needs: Needs) -> Planned:
    return _Planner(description, needs).planned()


class _Planner:
    """Fills in `constants`, `names` and `inlets` as it plans first the projections, and then the populations."""

    def __init__(self, description: Description, needs: Needs) -> None:
        self.description, self.needs = description, needs
        self.order = [cells.name for cells in description.populations]
        # The shared scale rounds by where a run begins, so the parts of a simulation would not add up exactly.
        self.takes_shortcuts = not description.features and not any("." in key for key in needs.injected)
        self.leaks = _shared_leaks(description) if self.takes_shortcuts and not needs.live else {}
        self.own = frozenset(each.name for each in description.projections if has_own_table(each)) | set(needs.young)
        self.in_rows = frozenset(each.name for each in description.projections if self._runs_in_rows(each))
        # A projection in rows handles its delays itself.
        self.delayed = set(needs.delayed) - self.in_rows
        self.constants: dict[str, Any] = {}
        self.names: dict[str, str] = {}
        self.inlets: dict[str, tuple[str, float]] = {}
        self.products = {each.name: found for each in description.projections if (found := products(each))}

    def planned(self) -> Planned:
        description, needs = self.description, self.needs
        projections: list[ProjectionPlan] = []
        for each in description.projections:
            if each.inlet:
                self.inlets[each.name] = self._input_row(each), 1
            if each.receptor or each.coupling or each.name in self.own:
                projections.append(self._projection(each, f"p{len(projections)}"))
        populations = [self._population(index, cells) for index, cells in enumerate(description.populations)]
        plan = Plan(
            populations=tuple(populations),
            projections=tuple(projections),
            queued=needs.continuing or bool(self.delayed) or _any_lag(description.projections),
            probes=self._renamed(needs.probes),
            variables=self._renamed(description.sizes),
            team=needs.team,
            careful=needs.careful,
            live=needs.live,
            real=np.dtype(description.dtype).name,
        )
        for part in description.all_parts():
            for draw in part.equations.draws:
                self.constants[f"{self.names[part.key]}.{draw}"] = purpose_of(part.key, draw)
        kept_per_step = next((leak.kept_per_step for leak in self.leaks.values()), 1)
        scale = kept_per_step ** np.arange(1, WINDOW_STEPS + 1)
        self.constants |= {"scale": scale.astype(np.float32), "per_scale": (1 / scale).astype(np.float32)}
        return Planned(plan, self.constants, self.names, self.own, self.in_rows, self.inlets, self.products)

    def _runs_in_rows(self, projection: Projection) -> bool:
        needs = self.needs
        if not needs.brief or needs.continuing or needs.careful or self.leaks or not self.takes_shortcuts:
            return False
        from_inputs = projection.pre not in self.order
        if not from_inputs or projection.receptor or projection.site != "branch" or not projection.size:
            return False
        needed_only_at_end = any_of_synapses(needs.wanted, projection) and not any_of_synapses(needs.probes, projection)
        return needed_only_at_end and only_listens(projection)

    def _program(self, part: str, traced: Traced) -> Program:
        """Sets the constants aside, as the argument that the part's code will read."""
        with np.errstate(over="ignore"):
            self.constants[f"{part}.constants"] = np.array(traced.constants, self.description.dtype)
        return traced.program

    def _renamed(self, keys: Iterable[str]) -> tuple[str, ...]:
        """Variables' keys in the plan's names: "cells.soma.voltage_mv" may become "c0.soma.voltage_mv"."""
        split_keys = (key.rpartition(".") for key in keys)
        return tuple(f"{self.names[part]}.{variable}" for part, _, variable in split_keys)

    def _input_row(self, projection: Projection) -> str:
        """The row to which the projection's spikes are added if it has no receptor."""
        if projection.inlet != "input_mv":
            return f"given.{projection.inlet}"
        if projection.site == "soma":
            return "soma_input"
        leak = self.leaks.get(projection.post)
        adds_input_as_it_is = leak is not None and not leak.traced.program.has("intake")
        return "branch.voltage_mv" if adds_input_as_it_is else "input"

    def _projection(self, projection: Projection, name: str) -> ProjectionPlan:
        self.names |= {f"{projection.name}.{part}": f"{name}.{part}" for part in ("synapse", "receptor")}
        watched = self.needs.live or any_of_synapses(self.needs.probes, projection)
        asked = watched or any_of_synapses(self.needs.wanted, projection)
        outputs = synapse_outputs(projection, asked, watched or self.needs.careful)
        groups = {key.partition(".")[0] for key in outputs}
        coupling = None if projection.name in self.products else projection.coupling
        return ProjectionPlan(
            name=name,
            origin=self.order.index(projection.pre) if projection.pre in self.order else INPUTS,
            post=projection.post,
            site=projection.site,
            receptor=self._receptor(projection, f"{name}.receptor"),
            receptor_idles=projection.site == "branch"
            and projection.receptor is not None
            and can_idle(projection.receptor),
            synapse=self._program(f"{name}.synapse", Traced.of(outputs)) if projection.name in self.own else None,
            arrivals=tuple(group for group, _ in projection.lags if group in groups),
            changing=(*projection.synapse.initial, *projection.learned) if asked or len(outputs) > 1 else (),
            anew=tuple(projection.synapse.initial),
            in_rows=projection.name in self.in_rows,
            has_young=projection.name in self.needs.young,
            inlet=projection.inlet,
            ends=projection.ends,
            coupling=self._program(f"{name}.coupling", coupling.traced) if coupling else None,
            coupled_inputs=tuple(projection.coupled_inputs()),
            products=tuple(
                self._product(f"{name}.product{number}", each)
                for number, each in enumerate(self.products.get(projection.name, ()))
            ),
        )

    def _product(self, name: str, product: Product) -> ProductPlan:
        of_source = self._program(f"{name}.of_source", product.of_source)
        return ProductPlan(
            name, product.end, product.inlet, of_source, self._program(f"{name}.of_target", product.of_target)
        )

    def _receptor(self, projection: Projection, part: str) -> Program | None:
        """Also leads the projection's spikes to the receptor."""
        if not projection.receptor:
            return None
        # With a shared leak, all input is stored divided by the scale. A receptor's variable cannot take it so.
        direct = None if self.leaks else direct_input(projection.receptor)
        if direct is None:
            self.inlets[projection.name] = part, 1
            return self._program(part, projection.receptor.traced)
        variable, factor, after_adding = direct
        self.inlets[projection.name] = f"{part}.{variable}", factor
        return self._program(part, after_adding)

    def _population(self, index: int, cells: Cells) -> PopulationPlan:
        self.names |= {f"{cells.name}.{part}": f"c{index}.{part}" for part in ("soma", "branch")}
        leak, rows = self.leaks.get(index), self._rows(index, cells)
        leaving = [each for each in self.description.projections if each.pre == cells.name]
        felt_at_once = [each.post > index and each.name not in self.delayed for each in leaving]
        return PopulationPlan(
            soma=self._program(f"c{index}.soma", soma_outputs(cells.soma)),
            branch=self._program(f"c{index}.branch", (leak or cells.branch).traced) if cells.branch else None,
            shares_leak=leak is not None,
            cell_rows=rows["soma"],
            branch_rows=rows["branch"],
            injected=self._injected(cells),
            sends_now=any(felt_at_once),
            sends_later=not all(felt_at_once) or _any_lag(leaving),
            backgrounds=self._backgrounds(cells),
            flat=self._flat(index),
            is_tree=cells.tree is not None,
            is_linear=bool(cells.tree and cells.branch and is_linear_in_current(cells.branch)),
        )

    def _injected(self, cells: Cells) -> tuple[tuple[str, str], ...]:
        return tuple(
            (f"i{number}", "soma" if key == cells.name else "branch")
            for number, key in enumerate(self.needs.injected)
            if key.partition(".")[0] == cells.name
        )

    def _flat(self, index: int) -> tuple[tuple[str, str, str], ...]:
        arrays = []
        for each in self.description.projections:
            for kind, pairs in (("shown", each.end_variables()), ("sum", each.coupled_inputs())):
                arrays += [(each.end(end)[1], kind, name) for end, name in pairs if each.end(end)[0] == index]
        return tuple(dict.fromkeys(arrays))

    def _backgrounds(self, cells: Cells) -> tuple[tuple[str, str], ...]:
        return tuple(
            (f"b{number}", "soma_input" if projection is None else self.inlets[projection][0])
            for number, (population, projection) in enumerate(self.needs.backgrounds)
            if population == cells.name
        )

    def _in_rows(self, part: str, equations: Equations, site: str) -> list[str]:
        """Its variables and its arrays. An array that is the same in all cells becomes a constant for each branch."""
        by_branch = {name: x for name, x in equations.each.items() if site == "branch" and x.ndim == 1}
        self.constants |= {f"{part}.{name}": x.astype(self.description.dtype) for name, x in by_branch.items()}
        return [name for name in (*equations.initial, *equations.each) if name not in by_branch]

    def _rows(self, index: int, cells: Cells) -> dict[str, tuple[str, ...]]:
        """The names of a block's rows, for the sites "soma" and "branch"."""
        incoming = [each for each in self.description.projections if each.post == index]
        rows = {"soma": [f"soma.{name}" for name in (*cells.soma.initial, *cells.soma.each)], "branch": []}
        if cells.branch:
            rows["branch"] += [f"branch.{name}" for name in self._in_rows(f"c{index}.branch", cells.branch, "branch")]
        if any(site == "branch" for _, site in self._injected(cells)):
            rows["branch"].append("given.current_pa")
        if index in self.leaks:
            rows["soma"] += ["branch_sum", "highest"]
        if any(each.name in self.own for each in incoming):  # synapses may read these as they were before the step
            rows["soma"] += ["soma_mv", "backprop_mv"]
        for each in incoming:
            if each.receptor:
                part = self.names[f"{each.name}.receptor"]
                rows[each.site] += [f"{part}.{name}" for name in self._in_rows(part, each.receptor, each.site)]
            if each.inlet:
                rows[each.site].append(self.inlets[each.name][0])
        rows["soma"] += [row for _, row in self._backgrounds(cells)]
        return {site: tuple(dict.fromkeys(names)) for site, names in rows.items()}


def _any_lag(projections: Iterable[Projection]) -> bool:
    return any(lag for each in projections for _, lag in each.lags)


def _shared_leaks(description: Description) -> dict[int, SharedLeak]:
    """The populations whose branches share the leak, by place. With one scale, all must leak as the first does."""
    leaks: dict[int, SharedLeak] = {}
    for index, cells in enumerate(description.populations[:_MOST_SHARING]):
        currents = any(x.receptor and (x.post, x.site) == (index, "branch") for x in description.projections)
        leak = shared_leak(cells.branch) if cells.branch and not currents else None
        if leak and all(leak.kept_per_step == each.kept_per_step for each in leaks.values()):
            leaks[index] = leak
    return leaks
