"""Writes the code by which several threads share one trial.

Each member steps its own blocks of every population, and adds only to their slots. All get every spike, in the order
that one thread would have, so the result does not depend on their number.

Each has a memory of its own, and leaves the others' blocks in it untouched. In a shared one, a core that reads ahead
would keep taking cache lines from the others.
"""

from typing import Any

from ....compiler import Array, Variable
from ....equations import minimum
from .writer import Writer

# Whole numbers from one member's mark to the next, so that no two share a cache line.
MARK_SPACING = 16
# Waiting longer than this, a member lets others have its core.
_SPINS = 2000
# With shorter turns, members would write to the same cache lines.
_STEPS_ON_DUTY = 32


class TeamWriter:
    """For a plan with no team, it writes nothing.

    A member lists its spikes in a mailbox, of which it has one for even steps and one for odd ones. A mailbox begins
    with the place at which each population's spikes begin, and the end of the last.
    """

    def __init__(self, writer: Writer) -> None:
        self.writer, self.code = writer, writer.code
        self.posted = self.code.variable(0)
        """The next free place in this member's mailbox."""

    def is_on_duty(self, step: Any) -> Any:
        """For work that only one member should do. They take turns."""
        if not self.writer.plan.team:
            return True
        return step // _STEPS_ON_DUTY % self.code.whole("team.members") == self.writer.member

    def meet(self) -> None:
        """A barrier."""
        if self.writer.plan.team:
            self.signal()
            self.wait()

    def signal(self) -> None:
        """Raises this member's mark."""
        marks, own = self.code.array("team.marks", "int64"), self.writer.member * MARK_SPACING
        marks.release(own, marks[own] + 1)

    def wait(self) -> None:
        """Waits until all marks have reached this member's."""
        code, marks = self.code, self.code.array("team.marks", "int64")
        own = self.writer.member * MARK_SPACING
        meeting, spins = marks[own], code.variable(0)
        with (
            code.loop(0, code.whole("team.members")) as member,
            code.while_(lambda: marks.acquire(member * MARK_SPACING) < meeting),
        ):
            spins.value += 1
            with code.when(spins.value > _SPINS, rare=True):
                code.call(code.whole("team.yield"), own, own)

    def _mailbox(self, member: Any, step: Any) -> Array:
        first = (2 * member + (step & 1)) * self.code.whole("team.mailbox_size")
        return self.code.array("team.mailboxes", "uint32").after(first)

    def own_mailbox(self) -> Array:
        return self._mailbox(self.writer.member, self.writer.step)

    def open_mailbox(self) -> None:
        self.own_mailbox()[0] = self.posted.value = len(self.writer.plan.populations) + 1

    def end_population(self, population: int) -> None:
        self.own_mailbox()[population + 1] = self.posted.value

    def collect(self, population: int, step: Any, fired: Array, count: Variable) -> None:
        """Appends all members' spikes of a population to `fired`."""
        code = self.code
        with code.loop(0, code.whole("team.members")) as member:
            mailbox, cells = self._mailbox(member, step), code.table(f"c{population}.member_cells")[member]
            first = mailbox[population]
            # A member that stopped at a fault may have left places that do not belong together.
            with code.loop(first, minimum(mailbox[population + 1], first + cells)) as place:
                fired[count.value] = mailbox[place]
                count.value += 1
