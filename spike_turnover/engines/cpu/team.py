"""Running one trial of a large network on several threads: a team, each of whose members steps some of the cells."""

import ctypes
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ...compiler import LANES, aligned_zeros, in_turn
from ..job import Job
from ..shortcuts import synapse_outputs
from .circuit import Circuit
from .planner import any_of_synapses
from .writing.team import MARK_SPACING

# With fewer variables for each member, waiting for the others in each step would cost more than it saves.
_LEAST_VARIABLES = 30_000
# A member's mark counts the meetings that it has reached. This one is past all of them.
_GONE = 2**62


def members_for(job: Job, threads: int) -> int:
    """How many threads should share each trial.

    It is 1 if there is a trial for every thread, or if any synapses change or read their ends, since those are
    not shared out.
    """
    if job.schedule.trials >= threads or os.name != "posix" or job.description.reads_ends:
        return 1
    for each in job.description.projections:
        is_asked_for = any_of_synapses((*job.wanted, *job.probes), each)
        if is_asked_for or len(synapse_outputs(each, asked=False, watched=False)) > 1:
            return 1
    variables = sum(size for key, size in job.description.sizes.items() if ".synapse." not in key)
    return max(min(threads, variables // _LEAST_VARIABLES), 1)


def run_as_team(circuit: Circuit, outputs: Mapping[str, Any]) -> bool:
    """Runs the trials one after another, each on all members. Returns whether every value stayed finite."""
    members, size = circuit.members, circuit.layout.size
    shared: dict[str, Any] = {
        "memory": aligned_zeros(size, circuit.layout.dtype),
        "unreset": aligned_zeros(size if circuit.plan.probes else 0, circuit.layout.dtype),
        "team.members": members,
        "team.marks": aligned_zeros(members * MARK_SPACING, np.int64),
        "team.fired": aligned_zeros(2 * circuit.cells, np.uint32),
        "team.lengths": aligned_zeros(2 * members * len(circuit.plan.populations), np.uint32),
        "team.yield": ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value,
    }

    def work(member: int) -> int:
        try:
            with circuit.call({**outputs, **shared, **_share_of(circuit, member)}) as (calls, _):
                return in_turn(calls, 0, circuit.job.schedule.trials)[1]
        finally:  # so that no other waits for this one
            shared["team.marks"][member * MARK_SPACING] = _GONE

    with ThreadPoolExecutor(members) as pool:
        return not any(list(pool.map(work, range(members))))


def _share_of(circuit: Circuit, member: int) -> dict[str, Any]:
    """The arguments that confine a member to its own lists of synapses, and to its own blocks of cells."""
    whole = circuit.arguments
    share: dict[str, Any] = {"team.member": member}
    for key, values in whole.items():
        if key in ("single.start", "vector.start") or key.partition(".")[2].startswith("ranges."):
            each_member = values.size // circuit.members
            share[key] = values.ravel()[member * each_member :]
    for index in range(len(circuit.plan.populations)):
        name, first_blocks = f"c{index}", circuit.layout.first_blocks(index, circuit.members)
        start, end = whole[f"{name}.start"] + first_blocks[member : member + 2] * whole[f"{name}.block_size"]
        cells_before = np.minimum(first_blocks * LANES, whole[f"{name}.cells"])
        first_cells = (whole[f"{name}.first_cell"] + cells_before).astype(np.uint32)
        share |= {
            f"{name}.start": start,
            f"{name}.end": end,
            f"{name}.cells": whole[f"{name}.cells"] - cells_before[member],
            f"{name}.first_cells": first_cells,
            f"{name}.first_cell": first_cells[member],
        }
    return share
