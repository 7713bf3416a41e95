"""Writes the code by which several threads share one trial.

Each member steps its own blocks of every population, and adds only to their slots. All get every spike, in the order
that one thread would have, so the result does not depend on their number.
"""

from typing import Any

from ....compiler import Array, Variable
from .writer import Writer

# Whole numbers from one member's mark to the next, so that no two share a cache line.
MARK_SPACING = 16
# Waiting longer than this, a member lets others have its core.
_SPINS = 2000


class TeamWriter:
    """For a plan with no team, it writes nothing."""

    def __init__(self, writer: Writer) -> None:
        self.writer, self.code = writer, writer.code

    def is_first_member(self) -> Any:
        """For work that only one should do."""
        return self.code.whole("team.member") == 0 if self.writer.plan.team else True

    def meet(self) -> None:
        """A barrier. Each member raises its own mark, and waits until all marks have reached it."""
        if not self.writer.plan.team:
            return
        code, marks = self.code, self.code.array("team.marks", "int64")
        own = code.whole("team.member") * MARK_SPACING
        meeting, spins = marks[own] + 1, code.variable(0)
        marks.release(own, meeting)
        with (
            code.loop(0, code.whole("team.members")) as member,
            code.while_(lambda: marks.acquire(member * MARK_SPACING) < meeting),
        ):
            spins.value += 1
            with code.when(spins.value > _SPINS, rare=True):
                code.call(code.whole("team.yield"), own, own)

    def exchange(self, population: int, fired: Array, first: Any, count: Variable) -> None:
        """Puts all members' spikes in place of this one's. Even and odd steps have their own lists."""
        code, members, parity = self.code, self.code.whole("team.members"), self.writer.step & 1
        lists = code.array("team.fired", "uint32").after(parity * code.whole("cells"))
        lengths = code.array("team.lengths", "uint32").after((2 * population + parity) * members)
        lists.after(code.whole(f"c{population}.first_cell")).fill(count.value - first, fired.after(first))
        lengths[code.whole("team.member")] = count.value - first
        count.value = first
        self.meet()
        with code.loop(0, members) as member:
            theirs = lists.after(code.table(f"c{population}.first_cells")[member])
            free, length = fired.after(count.value), lengths[member]
            free.fill(length, theirs)
            count.value += length
