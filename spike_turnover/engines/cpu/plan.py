"""All that the code of a trial depends on. Sizes and constants are no part of it, so changing them compiles nothing.

Cells go in blocks of 16, one to a lane. A block is a run of 16-wide rows: the cell's, then those of each branch.
In names, "c0" is the first population, and "p0" the first projection that needs code of its own.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ...compiler import LANES
from ...equations.program import Program, Traced
from ..description import Description, Projection
from ..shortcuts import SharedLeak, direct_input, only_listens, shared_leak, soma_outputs, synapse_outputs

INPUTS = -1
# The shared scale starts anew after this many steps, for each of which a whole number has a bit.
WINDOW_STEPS = 64
# Each population that shares the leak has a bit of a whole number, which says that it has had input.
_MOST_SHARING = 62


class PopulationPlan(NamedTuple):
    soma: Program
    branch: Program | None
    shares_leak: bool
    cell_rows: tuple[str, ...]
    branch_rows: tuple[str, ...]
    injected: bool
    sends_now: bool
    """Some of its spikes are felt within their own step."""
    sends_later: bool

    def cell_row(self, name: str) -> int:
        return self.cell_rows.index(name) * LANES

    def branch_row(self, name: str) -> int:
        return self.branch_rows.index(name) * LANES

    @property
    def first_branch(self) -> int:
        return len(self.cell_rows) * LANES

    @property
    def branch_size(self) -> int:
        return len(self.branch_rows) * LANES


class ProjectionPlan(NamedTuple):
    name: str
    origin: int
    """The place of the population that it comes from, or INPUTS."""
    post: int
    site: str
    receptor: Program | None
    synapse: Program | None
    """None where the synapses are fixed, and lie in the common table."""
    arrivals: tuple[str, ...]
    changing: tuple[str, ...]
    """The variables of which each trial has its own."""
    anew: tuple[str, ...]
    """Those that do not last from one trial to the next."""
    in_rows: bool
    """Whether it is run as `rows.py` says."""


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

    @property
    def scaled(self) -> bool:
        return any(each.shares_leak for each in self.populations)


class Planned(NamedTuple):
    plan: Plan
    constants: dict[str, Any]
    names: dict[str, str]
    """The plan's name for each "name.part" of the network."""
    own: frozenset[str]
    """The projections that have a table of their own."""
    in_rows: frozenset[str]
    inlets: dict[str, tuple[str, float]]
    """For each projection, the row to which its spikes are added, and the factor on them."""


def has_own_table(projection: Projection) -> bool:
    synapse = projection.synapse
    plain = list(synapse.outputs) == ["transmit"] and synapse.outputs["transmit"].label == "state.weight"
    return projection.plastic or bool(synapse.initial or projection.lags) or len(projection.lasting) > 1 or not plain


def make_plan(
    description: Description,
    delayed: Collection[str],
    injected: Collection[str],
    probes: Collection[str],
    wanted: Collection[str],
    continuing: bool,
    careful: bool,
    brief: bool,
    team: bool,
) -> Planned:
    """In a `brief` trial, the record of all branches fits in memory."""
    order, constants, names = [cells.name for cells in description.populations], {}, dict[str, str]()

    def program(name: str, traced: Traced) -> Program:
        with np.errstate(over="ignore"):
            constants[f"{name}.constants"] = np.array(traced.constants, np.float32)
        return traced.program

    own, leaks = frozenset(x.name for x in description.projections if has_own_table(x)), _shared_leaks(description)
    in_rows = frozenset(
        each.name
        for each in description.projections
        if brief
        and not (leaks or continuing or careful or each.receptor or each.pre in order)
        and (each.site == "branch" and each.size and only_listens(each))
        and not any(key.startswith(f"{each.name}.synapse.") for key in probes)
        and any(key.startswith(f"{each.name}.synapse.") for key in wanted)
    )
    delayed = set(delayed) - in_rows
    projections, inlets = list[ProjectionPlan](), dict[str, tuple[str, float]]()
    for each in description.projections:
        leak = leaks.get(each.post)
        onto_branch = "branch.voltage_mv" if leak and not leak.traced.program.has("intake") else "input"
        inlets[each.name] = "soma_input" if each.site == "soma" else onto_branch, 1
        if each.receptor or each.name in own:
            name = f"p{len(projections)}"
            names |= {f"{each.name}.{part}": f"{name}.{part}" for part in ("synapse", "receptor")}
            watched = any(key.startswith(f"{each.name}.synapse.") for key in probes)
            asked = watched or any(key.startswith(f"{each.name}.synapse.") for key in wanted)
            outputs = synapse_outputs(each, asked, watched or careful)
            receptor = each.receptor.traced if each.receptor else None
            if each.receptor:
                inlets[each.name] = f"{name}.receptor", 1
                # With a shared leak all input is stored over the scale, which a variable cannot be.
                if not leaks and (direct := direct_input(each.receptor)):
                    inlets[each.name], receptor = (f"{name}.receptor.{direct[0]}", direct[1]), direct[2]
            projections.append(
                ProjectionPlan(
                    name,
                    order.index(each.pre) if each.pre in order else INPUTS,
                    each.post,
                    each.site,
                    program(f"{name}.receptor", receptor) if receptor else None,
                    program(f"{name}.synapse", Traced.of(outputs)) if each.name in own else None,
                    tuple(group for group, _ in each.lags if any(key.startswith(f"{group}.") for key in outputs)),
                    (*each.synapse.initial, *each.learned) if asked or len(outputs) > 1 else (),
                    tuple(each.synapse.initial),
                    each.name in in_rows,
                )
            )

    populations = []
    for index, cells in enumerate(description.populations):
        names |= {f"{cells.name}.{part}": f"c{index}.{part}" for part in ("soma", "branch")}
        leak, onto = leaks.get(index), [each for each in description.projections if each.post == index]
        rows = {"soma": [f"soma.{name}" for name in cells.soma.initial] + ["branch_sum", "highest"] * bool(leak)}
        rows["soma"] += ["soma_mv", "backprop_mv"] * any(each.name in own for each in onto)
        rows["branch"] = [f"branch.{name}" for name in cells.branch.initial] if cells.branch else []
        for each in onto:
            variables = (
                [f"{names[f'{each.name}.receptor']}.{x}" for x in each.receptor.initial] if each.receptor else []
            )
            rows[each.site] = list(dict.fromkeys([*rows[each.site], *variables, inlets[each.name][0]]))
        leaving = [each for each in description.projections if each.pre == cells.name]
        at_once = [each.post > index and each.name not in delayed for each in leaving]
        populations.append(
            PopulationPlan(
                program(f"c{index}.soma", soma_outputs(cells.soma)),
                program(f"c{index}.branch", (leak or cells.branch).traced) if cells.branch else None,
                leak is not None,
                tuple(rows["soma"]),
                tuple(rows["branch"]),
                cells.name in injected,
                any(at_once),
                not all(at_once) or any(lag for each in leaving for _, lag in each.lags),
            )
        )

    def renamed(keys: Collection[str]) -> tuple[str, ...]:
        return tuple(f"{names[part]}.{name}" for part, _, name in (key.rpartition(".") for key in keys))

    queued = continuing or bool(delayed) or any(lag for each in description.projections for _, lag in each.lags)
    plan = Plan(
        tuple(populations), tuple(projections), queued, renamed(probes), renamed(description.sizes), team, careful
    )
    scale = next((each.kept_per_step for each in leaks.values()), 1) ** np.arange(1, WINDOW_STEPS + 1)
    constants |= {"scale": scale.astype(np.float32), "per_scale": (1 / scale).astype(np.float32)}
    return Planned(plan, constants, names, own, in_rows, inlets)


def _shared_leaks(description: Description) -> dict[int, SharedLeak]:
    """By population. There is one scale, so all must leak as the first does."""
    leaks: dict[int, SharedLeak] = {}
    for index, cells in enumerate(description.populations[:_MOST_SHARING]):
        currents = any(x.receptor and (x.post, x.site) == (index, "branch") for x in description.projections)
        leak = shared_leak(cells.branch) if cells.branch and not currents else None
        if leak and all(leak.kept_per_step == each.kept_per_step for each in leaks.values()):
            leaks[index] = leak
    return leaks
