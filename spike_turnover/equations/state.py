"""Named variables, and the clock: what an equation is given."""

import sys
from typing import Any, NamedTuple, NoReturn

from ..support.errors import InputError, suggest


class UnknownVariable(AttributeError):
    """Its text is the cause and the remedy."""


class State:
    """Named values, which are read as attributes. A model's methods take and return them.

    A state never changes: `replace` gives a new one.

    Args:
        **variables: Each value under its name. In a model's `rest` it is one number. In `step` it stands for the values
            of all cells, branches or synapses at once.

    Example:
        >>> state = State(voltage_mv=-60, adaptation_pa=1)
        >>> state.voltage_mv
        -60
        >>> state.replace(voltage_mv=-50)
        State(voltage_mv=-50, adaptation_pa=1)
    """

    # `made_at` is the file and line that a message can point to.
    __slots__ = ("__dict__", "made_at")
    made_at: tuple[str, int]

    def __init__(self, /, **variables: Any) -> None:
        self._fill(variables)

    def replace(self, /, **changes: Any) -> "State":
        """Makes a copy in which some values are new.

        Args:
            **changes: The new values, by name.

        Returns:
            The new state. This one stays as it was.
        """
        new = object.__new__(State)
        new._fill(self.__dict__ | changes)
        return new

    def _fill(self, variables: dict[str, Any]) -> None:
        caller = sys._getframe(2)  # whoever called `State(...)` or `replace`
        object.__setattr__(self, "__dict__", variables)
        object.__setattr__(self, "made_at", (caller.f_code.co_filename, caller.f_lineno))

    def __getattr__(self, name: str) -> Any:
        raise UnknownVariable(f"there is no variable '{name}' here. {suggest(name, self.__dict__)}")

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise UnknownVariable(f"a State cannot be changed in place. Return state.replace({name}=...).")

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.__dict__,)

    def __repr__(self) -> str:
        return f"State({', '.join(f'{name}={value!r}' for name, value in self.__dict__.items())})"


def _restored(variables: dict[str, Any]) -> State:
    return State(**variables)


class Clock(NamedTuple):
    """The time, as a model's methods are given it.

    `step` and `now_ms` are variables, so decide on them with `where`. `step_ms` and `learning` are plain Python values,
    which an `if` may test.

    Example:
        >>> clock = Clock(step=30, step_ms=0.5)
        >>> clock.now_ms, clock.steps(2), clock.share_of(10)
        (15.0, 4, 0.05)
    """

    step: Any
    """The number of the current step, counted from 0."""
    step_ms: float
    """The length of a step."""
    learning: bool = False
    """Whether this is a run in which the network learns."""

    @property
    def now_ms(self) -> Any:
        """The time at which the current step begins."""
        return self.step * self.step_ms

    def steps(self, duration_ms: float) -> int:
        """Converts a duration to steps.

        Args:
            duration_ms: A plain number, such as one of the model's settings.

        Returns:
            The nearest whole number of steps.
        """
        return round(duration_ms / self.step_ms)

    def share_of(self, tau_ms: float) -> float:
        """The share of the way to its target that a variable covers in one step of forward Euler.

        For dx/dt = (target − x)/τ, write `x + (target - x) * clock.share_of(tau_ms)`.

        Args:
            tau_ms: The time constant τ, as a plain number.

        Returns:
            `step_ms / tau_ms`.

        Raises:
            InputError: If the step is longer than the time constant, so that x would overshoot.
        """
        if self.step_ms > tau_ms:
            raise InputError(
                f"A step of {self.step_ms:g} ms is unstable with a time constant of {tau_ms:g} ms. Lower step_ms."
            )
        return self.step_ms / tau_ms
