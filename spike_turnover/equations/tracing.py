"""Calling a model's method on traced values, and naming the line at which it goes wrong."""

import inspect
import math
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from ..support.errors import InputError, quoted_line, suggest
from ..support.subclasses import built_in_code
from .graph import USE_THE_VOCABULARY, Untraceable, Value, as_number, as_value, variable
from .program import Equations, Traced
from .state import State, UnknownVariable
from .varying import Varying

_HERE = str(Path(__file__).parent)


class BadModel(InputError):
    """A model that cannot be traced."""


def fault(method: Callable[..., Any], cause: str, place: tuple[str, int] | None = None) -> BadModel:
    """The error for a mistake in a model's method. `place` is a file and a line, by default the method's first."""
    if place is None:
        code = getattr(method, "__code__", None)
        place = (code.co_filename, code.co_firstlineno) if code else ("?", 0)
    model = getattr(method, "__self__", None)
    name = f"{type(model).__name__}.{method.__name__}" if model else "A model"
    return BadModel(f"{name} cannot run: {cause}{quoted_line(*place)}")


@contextmanager
def blaming(method: Callable[..., Any], place: tuple[str, int] | None = None) -> Iterator[None]:
    """Turns any error inside into one message, which names the method and the line of the model that caused it."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise fault(method, _cause(error), _line_in_model(method, error) or place) from None


def _line_in_model(method: Callable[..., Any], error: Exception) -> tuple[str, int] | None:
    """The deepest line of the traceback that is neither the tracer's nor a library's, unless the model is in one."""
    own_file = getattr(getattr(method, "__code__", None), "co_filename", "")
    # The first two frames are `blaming` and the function that uses it.
    for frame in reversed(traceback.extract_tb(error.__traceback__)[2:]):
        in_other_library = "-packages" in frame.filename and frame.filename != own_file
        if not frame.filename.startswith(_HERE) and not in_other_library:
            return frame.filename, frame.lineno or 0
    return None


def _cause(error: Exception) -> str:
    if isinstance(error, Untraceable | UnknownVariable):
        return str(error)
    if isinstance(error, NameError):
        return f"'{error.name}' is unknown. Define or import it. {USE_THE_VOCABULARY}"
    if isinstance(error, ZeroDivisionError):
        return "it divides by a setting that is zero. Change that setting."
    if "truth value of an array" in str(error) or "arrays can be converted" in str(error):
        return (
            "it takes a setting for one number, and that is an array. Use where(...) in place of `if`, and the "
            "functions of spike_turnover.equations in place of those of math."
        )
    if isinstance(error, TypeError | AttributeError) and ("Value" in str(error) or "Sloped" in str(error)):
        return f"it does something to a variable that cannot be compiled. {USE_THE_VOCABULARY}"
    return f"{type(error).__name__}: {error}. Correct that line."


def call(method: Callable[..., Any], **arguments: Any) -> Any:
    """Calls a model's method. The arguments are passed by position, and their names serve only an error message."""
    with blaming(method):
        try:
            return method(*arguments.values())
        except TypeError:
            try:
                inspect.signature(method).bind(*arguments.values())
            except TypeError:
                raise fault(method, f"it has the wrong arguments. Take (self, {', '.join(arguments)}).") from None
            raise


def returned_state(
    method: Callable[..., Any],
    result: Any,
    required: Iterable[str] = (),
    allowed: Iterable[str] | None = None,
    home: str = "rest",
) -> dict[str, Any]:
    """The variables of the State that `method` returned, which must have all `required` names and only `allowed` ones.

    `home` is the method in which, as a message says, a new variable is to be declared.
    """
    if not isinstance(result, State):
        raise fault(method, f"it returns {type(result).__name__} where a State is due. Return state.replace(...).")
    found = vars(result)
    known = list(found if allowed is None else allowed)
    for name in found:
        if name not in known:
            cause = f"it sets '{name}', which is not a state variable. Declare it in `{home}`. {suggest(name, known)}"
            raise fault(method, cause, result.made_at)
    for name in required:
        if name not in found:
            cause = f"the State that it returns lacks '{name}'. Add it"
            raise fault(method, cause + ("." if allowed is None else ", or use state.replace(...)."), result.made_at)
    return found


def next_state(
    method: Callable[..., Any], result: Any, before: Iterable[str], value_of: Callable[[Any], Any] = lambda x: x
) -> dict[str, Value]:
    """The traced variables of the State that `method` returned, which must have exactly the names in `before`."""
    names = list(before)
    found = returned_state(method, result, names, names)
    with blaming(method, result.made_at):
        return {name: as_number(value_of(found[name])) for name in names}


def initial_values(method: Callable[..., Any], result: Any, required: Iterable[str] = ()) -> dict[str, Any]:
    """The starting values in the State that `method` returned: finite numbers, or arrays that follow from settings."""
    found = returned_state(method, result, required)
    for name, value in found.items():
        if isinstance(value, Value) or not _is_finite(value) or hasattr(State, name):
            cause = (
                f"'{name}' cannot start at {value!r}. Give one finite number, or a setting that is an array, under a "
                "name that State does not use."
            )
            raise fault(method, cause, result.made_at)
    return {name: np.array(value, float) if np.ndim(value) else float(value) for name, value in found.items()}


def _is_finite(value: Any) -> bool:
    if isinstance(value, Varying):
        return bool(np.isfinite(value).all())
    try:
        return not np.ndim(value) and math.isfinite(value)
    except TypeError:
        return False


def repeatably(method: Callable[..., Any], trace: Callable[[], Equations], known: Equations | None = None) -> Equations:
    """Traces twice, and refuses a method whose two traces differ. A first trace that equals `known` is enough.

    Otherwise a random number or a changing global would be frozen into compiled code, with no sign of it.
    """
    first = trace()
    if known and first.same_as(known):
        return known
    if any(map(math.isnan, first.traced.constants)) or any(np.isnan(x).any() for x in first.each.values()):
        raise fault(method, "its settings lead to a number that is NaN. Check their ranges.")
    if not first.same_as(trace()):
        raise fault(
            method,
            "two calls with the same arguments differ, so it draws random numbers or changes something. "
            "Keep what changes in the state, and draw with clock.normal(name) or clock.uniform(name).",
        )
    return first


def trace_function(function: Callable[[State], Mapping[str, Any]], *names: str) -> Traced:
    """Traces any function, for a kernel of one's own. It takes a State of the `names`, and returns results by name."""
    with blaming(function):
        results = function(State(**{name: variable(name) for name in names}))
        return Traced.of({name: as_value(result) for name, result in results.items()})


def refuse_misnamed_methods(model: object, base: type) -> None:
    """Refuses a user's method that nothing calls, and whose name looks like a slip for one that engines call.

    A method `on_spike` in place of `on_cell_spike` would otherwise be passed over in silence.
    """
    classes = type(model).__mro__
    users_classes = [kind for kind in classes if issubclass(kind, base) and built_in_code(kind) is None]
    other_classes = [kind for kind in classes if kind not in users_classes]
    users_methods = {name: method for kind in users_classes for name, method in _methods_of(kind).items()}
    hooks = [name for name in _methods_of(base) if not name.startswith("_")]
    for name in users_methods:
        looks_like_hook = name.startswith(("on_", "after_", "each_")) or get_close_matches(name, hooks, 1, 0.8)
        if not looks_like_hook or any(name in vars(kind) for kind in other_classes):
            continue
        is_called = any(name in _names_in(method.__code__) for method in users_methods.values())
        if not is_called:
            # In a rule, `forward` and the methods after it are not for users to write.
            offered = hooks[: hooks.index("forward")] if "forward" in hooks else hooks
            raise fault(getattr(model, name), f"nothing calls it. Engines call only these: {', '.join(offered)}.")


def _methods_of(kind: type) -> dict[str, Any]:
    return {name: member for name, member in vars(kind).items() if inspect.isfunction(member)}


def _names_in(code: CodeType) -> set[str]:
    """The names of the globals and attributes that a function uses, also in the functions within it."""
    return {*code.co_names}.union(*(_names_in(each) for each in code.co_consts if isinstance(each, CodeType)))
