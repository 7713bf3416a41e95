"""The kinds of input that a user gives to `Simulation.run`. drive.py turns them into spikes and currents."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ...support.errors import InputError


@dataclass(frozen=True, eq=False)
class SpikeTimes:
    """Makes a group of inputs fire at given times.

    The times are those of the simulation's clock. So one `SpikeTimes` can serve several runs in a row, and
    what you edit in between counts. A time that is already past when it is first given is refused.
    """

    trains_ms: Any
    """For each input, a list of its times. Or a table with the columns `time_ms` and `cell`, as in `Result.spikes`.

    Neo's spike trains, and other times with units, are converted. A spike falls in the step that holds its time. If its
    input already fires there, it takes the next free step.
    """
    _: KW_ONLY
    start_ms: float = 0
    """What is added to all times. With `simulation.time_ms`, they count from now."""
    # The spikes as steps, by the step's length and the group's size, so that a short run need not sort them again.
    _in_steps: dict[tuple[float, int], Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.trains_ms, Iterator):
            object.__setattr__(self, "trains_ms", list(self.trains_ms))


@dataclass(frozen=True, eq=False)
class Poisson:
    """Makes a group of inputs fire at random, each by itself, and at most once in a step.

    Example:
        >>> steady = Poisson(15)
        >>> pulsed = Poisson(lambda time_ms: 50 if time_ms % 1000 < 100 else 5)
        >>> two_inputs_in_turn = Poisson([[40, 0], [0, 40]], every_ms=500)
    """

    rate_hz: Any
    """One rate, or one for each input. Or a function that gives either from the time in ms. Or a table of them.

    A Neo signal or a pandas time series is a table that brings its own sampling and start.
    """
    _: KW_ONLY
    every_ms: float | None = None
    """How long each row of a table lasts, or each result of a function. By default a function is asked in each step.

    It need not be a whole number of steps: each step gets the mean over its length.
    """
    start_ms: float = 0
    """The time at which the input begins, with a table's first row. The rate is 0 before that."""


@dataclass(frozen=True, eq=False)
class Current:
    """A current into the somas of a population, or into one branch of each of its cells.

    Example:
        >>> ramp = Current(lambda time_ms: 0.2 * time_ms)
    """

    current_pa: Any
    """One current, or one for each cell. Or a function that gives either from the time in ms. Or a table of them.

    A Neo signal or a pandas time series is a table that brings its own sampling and start.
    """
    _: KW_ONLY
    every_ms: float | None = None
    """How long each row of a table lasts, or each result of a function. By default a function is asked in each step.

    It need not be a whole number of steps: each step gets the mean over its length.
    """
    start_ms: float = 0
    """The time at which the current begins, with a table's first row. It is 0 before that."""
    branch: int | None = None
    """The branch that it goes into, counted within a cell. By default it goes into the soma."""


@dataclass(frozen=True, eq=False)
class Background:
    """Random spikes onto the soma of each cell of a population, which stand for the rest of the brain.

    Each cell gets its own Poisson number of spikes in each step, so the rate has no upper limit. They need no inputs
    and no synapses. Give either `jump_mv` or `through`.

    Example:
        >>> jumps = Background(20_000, jump_mv=0.1)
        >>> currents = Background(8_000, through="excitation", weight=0.5)
    """

    rate_hz: Any
    """The summed rate onto a cell: one for all, or one for each."""
    _: KW_ONLY
    jump_mv: float | None = None
    """What a spike adds to the voltage."""
    through: str | None = None
    """The name of a projection onto these somas, whose receptor or `into` takes the spikes. It may have no synapses."""
    weight: float = 1
    """What a spike passes on there."""


def refuse_unread_labels(values: Any, what: str) -> None:
    """A pandas object counts by position. So its labels must not say otherwise."""
    if not hasattr(values, "iloc"):
        return
    for column in {"time_ms", "time_s"} & set(getattr(values, "columns", ())):
        raise InputError(f"{what} would take the column '{column}' for a cell's. Give table.set_index('{column}').")
    cells = values.axes[-1]
    if (
        cells.name == "cell"
        and sorted(cells, key=str) == sorted(range(len(cells)), key=str)
        and list(cells) != sorted(cells)
    ):
        raise InputError(
            f"{what} would count by position, but the cells are out of order. Sort them, as sort_index does."
        )
