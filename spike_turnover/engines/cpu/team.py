"""Running one trial of a large network on several threads."""

import ctypes
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ...compiler import LANES, aligned_zeros, in_turn
from ..base import Job
from ..shortcuts import synapse_outputs
from .circuit import Circuit
from .writing.team import MARK_SPACING

# Each member needs this many to itself, or waiting for the others in each step would cost more than it saves.
_LEAST_VARIABLES = 30_000
_GONE = 2**62


def members_for(job: Job, threads: int) -> int:
    """With a trial for each thread, none need wait for another. Synapses that change are not shared out."""
    sizes = job.description.sizes
    if job.schedule.trials >= threads or os.name != "posix":
        return 1
    for each in job.description.projections:
        has_variables = any(key.startswith(f"{each.name}.synapse.") for key in (*job.wanted, *job.probes))
        if has_variables or len(synapse_outputs(each, False, False)) > 1:
            return 1
    return max(min(threads, sum(size for key, size in sizes.items() if ".synapse." not in key) // _LEAST_VARIABLES), 1)


def run_as_team(circuit: Circuit, outputs: Mapping[str, Any]) -> bool:
    """Whether every value stayed finite."""
    members, size = circuit.members, circuit.layout.size
    shared: dict[str, Any] = {
        "memory": aligned_zeros(size),
        "unreset": aligned_zeros(size * bool(circuit.plan.probes)),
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
    whole, share = circuit.arguments, dict[str, Any]({"team.member": member})
    for key, values in whole.items():
        if key in ("single.start", "vector.start") or key.endswith(".ranges"):
            share[key] = values.ravel()[member * (values.size // circuit.members) :]
    for index in range(len(circuit.plan.populations)):
        name, blocks = f"c{index}", circuit.layout.first_blocks(index, circuit.members)
        start, end = whole[f"{name}.start"] + blocks[member : member + 2] * whole[f"{name}.block_size"]
        before = np.minimum(blocks * LANES, whole[f"{name}.cells"])
        share |= {f"{name}.start": start, f"{name}.end": end, f"{name}.cells": whole[f"{name}.cells"] - before[member]}
        share[f"{name}.first_cells"] = (whole[f"{name}.first_cell"] + before).astype(np.uint32)
        share[f"{name}.first_cell"] = share[f"{name}.first_cells"][member]
        if whole.get(f"{name}.current_cell"):
            share[f"{name}.current_pa"] = whole[f"{name}.current_pa"].ravel()[before[member] :]
    return share
