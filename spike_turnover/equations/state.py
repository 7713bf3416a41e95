"""Named variables, and the clock: what an equation is given."""

import sys
from typing import Any, NamedTuple, NoReturn

from ..support.errors import InputError, suggest


class UnknownVariable(AttributeError):
    """Its text is the cause and the remedy."""


class State:
    """Named values, read as attributes. It never changes: `replace` gives a new one.

    >>> State(voltage_mv=0, adaptation=1).replace(voltage_mv=5)
    State(voltage_mv=5, adaptation=1)
    """

    # `made_at` is the file and line that a message can point to.
    __slots__ = ("__dict__", "made_at")
    made_at: tuple[str, int]

    def __init__(self, /, **variables: Any) -> None:
        self._fill(variables)

    def replace(self, /, **changes: Any) -> "State":
        new = object.__new__(State)
        new._fill(self.__dict__ | changes)
        return new

    def _fill(self, variables: dict[str, Any]) -> None:
        caller = sys._getframe(2)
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
    """`step` counts from 0 and is a variable. `step_ms` and `learning` are plain, so `if` may ask them."""

    step: Any
    step_ms: float
    learning: bool = False

    @property
    def now_ms(self) -> Any:
        return self.step * self.step_ms

    def steps(self, duration_ms: float) -> int:
        """The nearest whole number of steps."""
        return round(duration_ms / self.step_ms)

    def share_of(self, tau_ms: float) -> float:
        """step/τ, the share that forward Euler takes each step. It refuses one that would overshoot."""
        if self.step_ms > tau_ms:
            raise InputError(
                f"A step of {self.step_ms:g} ms is unstable with a time constant of {tau_ms:g} ms. Lower step_ms."
            )
        return self.step_ms / tau_ms
