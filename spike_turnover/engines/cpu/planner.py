"""Makes the plan of a network: which rows its memory has, and which shortcuts its code takes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...equations.program import Equations, Program, Traced
from ..description import Cells, Description, Projection
from ..live.noise import purpose_of
from ..shortcuts import (
    SIDES,
    Product,
    SharedLeak,
    any_of_synapses,
    can_idle,
    direct_input,
    is_fixed,
    is_linear_in_current,
    only_listens,
    outputs_by_side,
    products,
    shared_leak,
    sides_read,
    soma_outputs,
    synapse_outputs,
)
from .plan import INPUTS, LONG_LIST, WINDOW_STEPS, Needs, Plan, Planned, PopulationPlan, ProductPlan, ProjectionPlan

# Each population that shares the leak has a bit of a whole number, which says that it has had input.
_MOST_SHARING = 62
_SYNAPSES_IN_CACHE = 2**18
_SHORT_SLOTS = 2**16


def has_own_table(projection: Projection) -> bool:
    """False for fixed synapses that only pass on their weight. All of those share one table, in tables/common.py."""
    if projection.coupling and products(projection) is None:
        return True
    return projection.plastic or not is_fixed(projection)


def only_passes_weight(projection: Projection, dtype: type) -> bool:
    """Whether a simulation's lists by source can hold all that a spike needs: its slot, and a weight of 32 bits."""
    return bool(projection.inlet) and dtype is np.float32 and is_fixed(projection) and not projection.learned


def list_columns(projection: Projection, side: str) -> tuple[str, ...]:
    """What a simulation keeps beside each entry of the projection's lists by "source" or by "cell"."""
    records = tuple(f"record.{each}" for each in sides_read(projection, side))
    return (*records, "slot") if side == "source" and projection.inlet else records


def make_plan(description: Description, needs: Needs) -> Planned:
    return _Planner(description, needs).planned()


class _Planner:
    """Fills in `constants`, `names` and `inlets` as it plans first the projections, and then the populations."""

    def __init__(self, description: Description, needs: Needs) -> None:
        self.description, self.needs = description, needs
        self.order = [cells.name for cells in description.populations]
        # The shared scale rounds by where a run begins, so the parts of a simulation would not add up exactly.
        self.takes_shortcuts = description.is_plain and not any("." in key for key in needs.injected)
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
        fixed = [each for each in description.projections if each.name not in self.own or is_fixed(each)]
        is_large = sum(each.size for each in fixed if needs.live or each.name not in self.own) > _SYNAPSES_IN_CACHE
        slots = sum(
            plan.size(cells.cells, cells.branches)
            for cells, plan in zip(description.populations, populations, strict=True)
        )
        plan = Plan(
            populations=tuple(populations),
            projections=tuple(projections),
            queued=needs.live or bool(self.delayed) or _any_lag(description.projections),
            large=is_large,
            slot_dtype="uint16" if is_large and slots <= _SHORT_SLOTS else "uint32",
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
        if not needs.brief or needs.live or needs.careful or self.leaks or not self.takes_shortcuts:
            return False
        from_inputs = projection.pre not in self.order
        if not from_inputs or projection.receptor or projection.site != "branch" or not projection.size:
            return False
        needed_only_at_end = any_of_synapses(needs.wanted, projection) and not any_of_synapses(needs.probes, projection)
        return needed_only_at_end and only_listens(projection)

    def _program(self, part: str, traced: Traced) -> Program:
        """Sets the constants aside, as the argument that the part's code will read."""
        dtype = np.float64 if traced.program.is_precise else self.description.dtype
        with np.errstate(over="ignore"):
            self.constants[f"{part}.constants"] = np.array(traced.constants, dtype)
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
        sides = outputs_by_side(projection) if self.needs.live else {"own": outputs}
        outputs = sides.pop("own")
        is_costly = len(outputs) > 1 or bool(sides and sides_read(projection, "source"))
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
            shared=tuple((side, self._program(f"{name}.{side}.synapse", Traced.of(x))) for side, x in sides.items()),
            columns=tuple((side, list_columns(projection, side)) for side in SIDES if self.needs.live),
            arrivals=tuple(group for group, _ in projection.lags if group in groups),
            changing=(*projection.synapse.initial, *projection.learned) if asked or len(outputs) > 1 else (),
            anew=tuple(projection.synapse.initial),
            in_rows=projection.name in self.in_rows,
            has_young=projection.name in self.needs.young,
            has_tries=projection.name in self.needs.tried,
            has_late=projection.has_late,
            only_passes_weight=self.needs.live and only_passes_weight(projection, self.description.dtype),
            many_by_channel=is_costly and projection.name in self.needs.fanning_out,
            many_by_cell="cell_spike" in groups
            and projection.size >= LONG_LIST * self.description.populations[projection.post].cells,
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
