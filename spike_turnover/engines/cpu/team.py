"""Running one trial of a large network on several threads: a team, each of whose members steps some of the cells."""

import ctypes
import os
import re
from collections.abc import Mapping
from functools import partial
from time import monotonic, thread_time
from typing import Any

import numpy as np

from ...compiler import LANES, aligned_zeros, in_turn, padded
from ...support.cores import Crew
from ..base import NotFinite
from ..description import Projection
from ..job import Job
from ..memo import Memo
from ..shortcuts import any_of_synapses, changes_only_at_spikes, synapse_outputs
from .circuit import Circuit
from .crowding import Crowding
from .writing.team import MARK_SPACING

# With fewer variables for each member, waiting for the others in each step would cost more than it saves.
_LEAST_VARIABLES = 15_000
# At usual rates, so many synapses take as long as one variable of a cell.
_SYNAPSES_AS_A_VARIABLE = 200
# A member's mark counts the meetings that it has reached. This one is past all of them.
_GONE = 2**62
# The arguments that say where the lists of a projection's synapses, or of their shared records, lie for each channel.
_RANGES = re.compile(r"p\d+\.(source\.)?ranges\.")


def members_for(job: Job, threads: int, is_live: bool = False) -> int:
    """How many threads should share each trial. It is 1 if there is a trial for every thread."""
    description = job.description
    if job.schedule.trials >= threads or os.name != "posix" or description.reads_ends:
        return 1
    variables = sum(size for key, size in description.sizes.items() if ".synapse." not in key)
    work = variables + sum(each.size for each in description.projections) // _SYNAPSES_AS_A_VARIABLE
    members = min(threads, work // _LEAST_VARIABLES)
    if members < 2 or not all(_can_be_shared(job, each, is_live) for each in description.projections):
        return 1
    return members


def gather_team(job: Job, threads: int, memo: Memo, is_live: bool = False) -> int:
    """Starts the members' threads. Returns how many members there are, which is fewer if some could not start."""
    wanted = members_for(job, threads, is_live)
    return _crew(memo).grow(wanted) if wanted > 1 else 1


def _crew(memo: Memo) -> Crew:
    """Threads are kept, since a new one begins on this one's core. A forked process has none of them."""
    return memo("team", os.getpid(), Crew)


def _can_be_shared(job: Job, projection: Projection, is_live: bool) -> bool:
    """In a simulation, a member may change the synapses on its own cells, one at a time. In trials, none may change."""
    if is_live:
        return changes_only_at_spikes(projection.synapse.traced.program, projection.synapse.initial)
    is_asked_for = any_of_synapses((*job.wanted, *job.probes), projection)
    return not is_asked_for and len(synapse_outputs(projection, asked=False, watched=False)) <= 1


def run_as_team(circuit: Circuit, outputs: Mapping[str, Any], memo: Memo, crowding: Crowding) -> list[NotFinite]:
    """Runs the trials one after another, each on all members. Returns the faults that they met."""
    members = circuit.members
    mailbox_size = padded(len(circuit.plan.populations) + 1 + circuit.cells)
    shared: dict[str, Any] = {
        "team.members": members,
        "team.marks": aligned_zeros(members * MARK_SPACING, np.int64),
        "team.mailboxes": aligned_zeros(2 * members * mailbox_size, np.uint32),
        "team.mailbox_size": mailbox_size,
        "team.yield": ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value,
    }

    started_s, processor_s = monotonic(), list[float]()

    def work(member: int) -> NotFinite | None:
        before_s = thread_time()
        try:
            with circuit.call({**outputs, **shared, **_share_of(circuit, member)}) as (calls, arrays):
                trial, result = in_turn(calls, 0, circuit.job.schedule.trials)
                return circuit.fault(result, arrays, trial) if result else None
        finally:  # so that no other waits for this one
            shared["team.marks"][member * MARK_SPACING] = _GONE
            processor_s.append(thread_time() - before_s)

    faults = _crew(memo).side_by_side([partial(work, member) for member in range(members)])
    crowding.note(monotonic() - started_s, processor_s, sum(each.size for each in circuit.job.description.projections))
    return [fault for fault in faults if fault]


def _share_of(circuit: Circuit, member: int) -> dict[str, Any]:
    """The arguments that confine a member to its own lists of synapses, and to its own blocks of cells."""
    whole = circuit.arguments
    share: dict[str, Any] = {"team.member": member}
    for key, values in whole.items():
        if key in ("single.start", "single.shared", "vector.start") or _RANGES.match(key):
            each_member = values.size // circuit.members
            share[key] = values.ravel()[member * each_member :]
    for index in range(len(circuit.plan.populations)):
        name, first_blocks = f"c{index}", circuit.layout.first_blocks(index, circuit.members)
        start, end = whole[f"{name}.start"] + first_blocks[member : member + 2] * whole[f"{name}.block_size"]
        cells_before = np.minimum(first_blocks * LANES, whole[f"{name}.cells"])
        share |= {
            f"{name}.start": start,
            f"{name}.end": end,
            f"{name}.cells": whole[f"{name}.cells"] - cells_before[member],
            f"{name}.member_cells": np.diff(cells_before).astype(np.uint32),
            f"{name}.first_cell": whole[f"{name}.first_cell"] + cells_before[member],
        }
    return share
