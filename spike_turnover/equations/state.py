"""Named variables, and the clock: what an equation is given."""

import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..support.errors import InputError, suggest
from .graph import Untraceable
from .symbols import Symbol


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


def round_step_ms(longest_ms: float) -> float:
    """The longest step that is 1, 2 or 5 times a power of ten, and no longer than this."""
    power_of_ten = 10.0 ** math.floor(math.log10(longest_ms) + 1e-9)
    return max(digit * power_of_ten for digit in (1, 2, 5) if digit * power_of_ten <= longest_ms * (1 + 1e-6))


class Clock(NamedTuple):
    """The time and the random numbers of a step, as a model's methods are given them.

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

    def steps(self, duration_ms: float) -> Any:
        """Converts a duration to steps.

        Args:
            duration_ms: A plain number, or one of the model's settings.

        Returns:
            The nearest whole number of steps.
        """
        steps = duration_ms / self.step_ms
        if isinstance(steps, Symbol):
            raise Untraceable("it rounds a variable to whole steps. Give `steps` a fixed duration.")
        return np.round(steps) if isinstance(steps, np.ndarray) else round(steps)

    def share_of(self, tau_ms: float) -> float:
        """The share of the way to its target that a variable covers in one step of forward Euler.

        For dx/dt = (target − x)/τ, write `x + (target - x) * clock.share_of(tau_ms)`.

        Args:
            tau_ms: The time constant τ, as a plain number or one of the model's settings.

        Returns:
            `step_ms / tau_ms`.

        Raises:
            InputError: If the step is longer than the time constant, so that x would overshoot.
        """
        shortest_ms = tau_ms.min(initial=math.inf) if isinstance(tau_ms, np.ndarray) else tau_ms
        if not isinstance(tau_ms, Symbol) and self.step_ms > shortest_ms:
            raise InputError(
                f"A step of {self.step_ms:g} ms is unstable with a time constant of {shortest_ms:g} ms. "
                f"Use step_ms={round_step_ms(shortest_ms / 10):g} or less."
            )
        return self.step_ms / tau_ms

    def uniform(self, name: str) -> Any:
        """A random number between 0 and 1, which is new for each step, and for each cell, branch or synapse.

        Args:
            name: Any name. Within a step, the same name gives the same number, and another name an independent one.

        Returns:
            The number, as a variable. `clock.uniform("release") < 0.3` holds with a chance of 0.3.
        """
        return self._drawn("uniform", name)

    def normal(self, name: str) -> Any:
        """A random number from the normal distribution with mean 0 and variance 1. It is drawn as `uniform` is.

        Args:
            name: Any name.

        Returns:
            The number, as a variable.
        """
        return self._drawn("normal", name)

    def noise(self, name: str) -> Any:
        """White noise ξ, for a derivative. What it adds up to over a time does not depend on the step.

        For τ·dV/dt = −V + σ·√(2τ)·ξ, in which V has the standard deviation σ, write the derivative as
        `-voltage_mv / tau_ms + sigma_mv * sqrt(2 / tau_ms) * clock.noise("voltage")`.

        Args:
            name: Any name, as for `uniform`.

        Returns:
            `normal(name) / sqrt(step_ms)`, in 1/√ms.
        """
        return self.normal(name) / math.sqrt(self.step_ms)

    def _drawn(self, kind: str, name: str) -> Any:
        raise Untraceable(
            "it draws a random number where no engine gives any. Draw in a method that runs in each step or at a "
            "spike. For random starting values, give a setting an array."
        )

    def _later(self, steps: float) -> "Clock":
        """The clock part of the way through the step. It has the same random numbers."""
        return self._replace(step=self.step + steps) if steps else self

    def _substep(self, number: int, count: int) -> "Clock":
        """The clock of one of so many equal parts of the step. It has random numbers of its own."""
        return Clock(self.step * count + number, self.step_ms / count, self.learning)


class DrawingClock(Clock):
    """The clock that engines give. `draw` takes a key such as "draw.normal.voltage", and gives that input."""

    draw: Callable[[str], Any]

    @classmethod
    def of(cls, step: Any, step_ms: float, learning: bool, draw: Callable[[str], Any]) -> "DrawingClock":
        clock = cls(step, step_ms, learning)
        clock.draw = draw
        return clock

    def _drawn(self, kind: str, name: str) -> Any:
        if not isinstance(name, str):
            raise Untraceable(f'a random number takes a name, and not {name!r}. Write it like clock.{kind}("voltage").')
        return self.draw(f"draw.{kind}.{name}")

    def _later(self, steps: float) -> Clock:
        return self.of(self.step + steps, self.step_ms, self.learning, self.draw) if steps else self

    def _substep(self, number: int, count: int) -> Clock:
        return self.of(*super()._substep(number, count), lambda key: self.draw(f"{key} {number}"))
