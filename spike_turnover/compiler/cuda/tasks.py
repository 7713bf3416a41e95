"""Putting a stage's tasks into *phases*, between which the barriers lie."""

import re
from collections import defaultdict
from typing import NamedTuple

# Only reads go together, and only atomic changes.
_CLASHING = {"read": ("write", "atomic"), "atomic": ("read", "write"), "write": ("read", "write", "atomic")}
_SLOT = re.compile(r"slots\[(\d+)\]")
# A loop must look its arguments up in memory, so a few tasks are better written out.
_LEAST_IN_A_LOOP = 10


class Task(NamedTuple):
    lines: list[str]
    uses: set[tuple[str, str]]
    """Each array's name, with "read", "write" or "atomic"."""

    def disturbs(self, other: "Task") -> bool:
        return any((name, other_use) in other.uses for name, use in self.uses for other_use in _CLASHING[use])


def phases_of(tasks: list[Task]) -> list[list[Task]]:
    """Each task comes as early as those before it allow."""
    phases: list[list[Task]] = []
    for task in tasks:
        blocking = [number for number, phase in enumerate(phases) if any(map(task.disturbs, phase))]
        earliest = max(blocking, default=-1) + 1
        if earliest == len(phases):
            phases.append([])
        phases[earliest].append(task)
    return phases


def lines_of(phase: list[Task]) -> list[str]:
    """Many tasks that differ only in their arguments get one loop, since compiling takes long."""
    alike: dict[str, list[tuple[Task, list[str]]]] = defaultdict(list)
    for task in phase:
        text, slots = _with_slots_looked_up(task)
        alike[text].append((task, slots))
    lines = []
    for text, group in alike.items():
        if len(group) < _LEAST_IN_A_LOOP or not group[0][1]:
            lines += [line for task, _ in group for line in task.lines]
            continue
        rows = ", ".join(f"{{{', '.join(slots)}}}" for _, slots in group)
        lines += ["#pragma unroll 1", f"for (int turn = 0; turn < {len(group)}; turn++) {{"]
        lines += [f"static const int places[][{len(group[0][1])}] = {{{rows}}};", *text.split("\n"), "}"]
    return lines


def _with_slots_looked_up(task: Task) -> tuple[str, list[str]]:
    """Its text as the body of such a loop, and its own row of the table that this reads."""
    columns: dict[str, int] = {}

    def looked_up(found: re.Match[str]) -> str:
        return f"slots[places[turn][{columns.setdefault(found[1], len(columns))}]]"

    text = _SLOT.sub(looked_up, "\n".join(task.lines))
    return text, list(columns)
