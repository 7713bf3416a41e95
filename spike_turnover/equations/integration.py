"""One time step of differential equations, for a model that gives only their right-hand sides."""

from collections.abc import Callable
from typing import Any, Literal

from ..support.errors import suggest
from .graph import Untraceable
from .slopes import with_slopes
from .state import Clock, State
from .vocabulary import exprel

Method = Literal["euler", "exponential", "rk2", "rk4"]
_Rates = Callable[[State, float], dict[str, Any]]


def integrate(
    rates: Callable[[State, State, Clock], State], state: State, given: State, clock: Clock, method: Method = "euler"
) -> State:
    """Advances some variables by one time step, from their derivatives. Call it in a model's `step`.

    With `clock.noise` in the derivatives, `"euler"` is the Euler-Maruyama method, and reads noise that a variable
    multiplies as Itô does. The other methods read it as Stratonovich does.

    Args:
        rates: A function of `(state, given, clock)`. It returns a `State` with the derivative, per ms, of each
            variable that is to change.
        state: The variables as the step begins.
        given: The model's `given` or `site`, which is passed on. It stays the same through the step.
        clock: The clock.
        method: `"euler"` is forward Euler. `"exponential"` is exponential Euler: it is exact for a variable whose
            derivative is linear in itself while the others stand still, and so stays stable for ion channels. `"rk2"`
            is the midpoint method, and `"rk4"` the classical Runge-Kutta method of fourth order.

    Returns:
        The next state. A variable that has no derivative stays as it was.

    Example:
        >>> def leak(state, given, clock):
        ...     return State(voltage_mv=-state.voltage_mv / 10)
        >>> after = integrate(leak, State(voltage_mv=100), State(), Clock(0, step_ms=10), "exponential")
        >>> round(float(after.voltage_mv), 3)
        36.788
    """
    if method not in _METHODS:
        raise Untraceable(f"there is no method {method!r} of integration. {suggest(str(method), _METHODS)}")

    def checked_rates(at: State, steps_later: float) -> dict[str, Any]:
        result = rates(at, given, clock._later(steps_later))
        if not isinstance(result, State):
            raise Untraceable("its derivatives are not a State. Return them as in State(voltage_mv=...).")
        for name in vars(result):
            if name not in vars(state):
                raise Untraceable(
                    f"it gives a derivative of '{name}', which is no variable. {suggest(name, vars(state))}"
                )
        return vars(result)

    return _moved(state, _METHODS[method](checked_rates, state, clock.step_ms), clock.step_ms)


def _moved(state: State, rates: dict[str, Any], time_ms: float) -> State:
    return state.replace(**{name: getattr(state, name) + rate * time_ms for name, rate in rates.items()})


# Each method gives the mean rate of each variable over the step.


def _euler(rates: _Rates, state: State, step_ms: float) -> dict[str, Any]:
    return rates(state, 0)


def _exponential(rates: _Rates, state: State, step_ms: float) -> dict[str, Any]:
    """For dx/dt = f with the slope s = ∂f/∂x, the change is f·(e^(s·Δt) − 1)/s."""
    sloped = with_slopes(vars(state))
    means = {}
    for name, rate in rates(State(**sloped), 0).items():
        own = sloped[name]
        means[name] = own.value_of(rate) * exprel(own.slope_of(rate, name) * step_ms)
    return means


def _midpoint(rates: _Rates, state: State, step_ms: float) -> dict[str, Any]:
    return rates(_moved(state, rates(state, 0), step_ms / 2), 0.5)


def _fourth_order(rates: _Rates, state: State, step_ms: float) -> dict[str, Any]:
    first = rates(state, 0)
    second = rates(_moved(state, first, step_ms / 2), 0.5)
    third = rates(_moved(state, second, step_ms / 2), 0.5)
    fourth = rates(_moved(state, third, step_ms), 1)
    return {name: (first[name] + fourth[name] + 2 * (second[name] + third[name])) / 6 for name in first}


_METHODS = {"euler": _euler, "exponential": _exponential, "rk2": _midpoint, "rk4": _fourth_order}
