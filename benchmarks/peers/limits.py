"""The least time that a network's arithmetic takes on this core, and the least for fetching its synapses.

Both come from bare loops that never wait and never guess wrong, so no simulator that does this work can reach them.
"""

from functools import partial

import numpy as np
from measurement import seconds_of

import spike_turnover as st
from spike_turnover.compiler import LANES, Call, Code, aligned_zeros, compiled

# So many slots and amounts stay in the second-level cache. So many floats stay in none.
CACHED_ADDS, UNCACHED_FLOATS = 2**14, 2**27
TURNS, REPEATS, UNROLLED = 500, 7, 8


def write_adds(code: Code) -> None:
    memory, slots, amounts = code.array("memory"), code.table("slots"), code.reals("amounts")
    with code.loop(0, code.index), code.loop(0, CACHED_ADDS, UNROLLED) as first:
        for entry in (first + offset for offset in range(UNROLLED)):
            memory[slots[entry]] = memory[slots[entry]] + amounts[entry]


def write_leaks(code: Code) -> None:
    memory = code.array("memory")
    with code.loop(0, code.index), code.loop(0, code.whole("size"), LANES) as row:
        memory.set_vector(row, memory.vector(row) * 0.99 + 1)


def write_reading(code: Code) -> None:
    total = code.variable(code.number(0, wide=True))
    with code.loop(0, code.index, LANES) as row:
        total.value += code.reals("values").vector(row)
    code.array("total").set_vector(0, total.value)


def seconds_each(call: Call, index: int, count: int) -> float:
    return min(seconds_of(partial(call, index)) for _ in range(REPEATS)) / count


def seconds_for_a_byte() -> float:
    values = np.ones(UNCACHED_FLOATS, np.float32)
    reading = Call(compiled(write_reading), {"values": values, "total": aligned_zeros(LANES)})
    return seconds_each(reading, len(values), values.nbytes)


def work_of(simulation: st.Simulation, spike_counts: dict) -> tuple[int, int]:
    """How often these spikes touch a synapse, and the bytes of those: 2 for a target, and 4 for a weight of its own."""
    network, touches, fetched_bytes = simulation.network, 0, 0
    for synapses in network.projections.values():
        ends = [(synapses.pre, synapses.source), *([(synapses.post, synapses.branch)] if synapses.plastic else [])]
        count = sum(int(spike_counts[group] @ end.bincount(minlength=network.size_of(group))) for group, end in ends)
        touches += count
        fetched_bytes += count * (6 if synapses.plastic or synapses.weight.min() < synapses.weight.max() else 2)
    return touches, fetched_bytes


def limits_s(simulation: st.Simulation, spike_counts: dict, duration_ms: float) -> tuple[float, float]:
    """For a run with these spikes. Arithmetic is one addition for each touch, and one for each variable and step."""
    network, (touches, fetched_bytes) = simulation.network, work_of(simulation, spike_counts)
    names = [name for name in simulation.state if ".synapse." not in name and not name.endswith("excitability")]
    variables = sum(len(simulation.state[name]) for name in names)
    slots = np.random.default_rng(0).integers(network.total_cells, size=CACHED_ADDS, dtype=np.uint32)
    given = {
        "memory": aligned_zeros(variables),
        "size": variables,
        "slots": slots,
        "amounts": aligned_zeros(CACHED_ADDS),
    }
    add_s = seconds_each(Call(compiled(write_adds), given), TURNS, TURNS * CACHED_ADDS)
    step_s = seconds_each(Call(compiled(write_leaks), given), TURNS, TURNS)
    return touches * add_s + duration_ms / network.step_ms * step_s, fetched_bytes * seconds_for_a_byte()


def show_limits(name: str, seconds: float, limits: tuple[float, float]) -> None:
    arithmetic, memory = (f"{seconds / each:.1f}" for each in limits)
    print(f"{name} takes {arithmetic} times as long as its arithmetic, and {memory} times as long as its fetching.")
