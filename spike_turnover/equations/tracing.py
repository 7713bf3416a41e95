"""Calling a model's method on traced values, and naming the line at which it goes wrong."""

import inspect
import linecache
import math
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from ..support.errors import InputError, suggest
from ..support.subclasses import built_in_code
from .graph import USE_THE_VOCABULARY, Untraceable, Value, as_number, as_value, variable
from .program import Equations, Traced
from .state import State, UnknownVariable

_HERE = str(Path(__file__).parent)


class BadModel(InputError):
    """A model that cannot be traced."""


def fault(method: Callable[..., Any], cause: str, place: tuple[str, int] | None = None) -> BadModel:
    """Without a place, the message points to the method's first line."""
    code = getattr(method, "__code__", None)
    file, line = place or ((code.co_filename, code.co_firstlineno) if code else ("?", 0))
    source = linecache.getline(file, line).strip()
    name = f"{type(owner).__name__}.{method.__name__}" if (owner := getattr(method, "__self__", None)) else "A model"
    return BadModel(f"{name} cannot run: {cause}\n  {file}, line {line}" + (f": {source}" if source else ""))


@contextmanager
def blaming(method: Callable[..., Any], place: tuple[str, int] | None = None) -> Iterator[None]:
    """Turns whatever goes wrong inside into one message."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[2:]
        ours = [frame for frame in frames if not frame.filename.startswith(_HERE)]
        own_file = getattr(getattr(method, "__code__", None), "co_filename", "")
        # The deepest frame that is not in a library, unless the model itself is in one.
        ours = [frame for frame in ours if frame.filename == own_file or "-packages" not in frame.filename]
        raise fault(method, _cause(error), (ours[-1].filename, ours[-1].lineno or 0) if ours else place) from None


def _cause(error: Exception) -> str:
    if isinstance(error, Untraceable | UnknownVariable):
        return str(error)
    if isinstance(error, NameError):
        return f"'{error.name}' is unknown. Define or import it. {USE_THE_VOCABULARY}"
    if isinstance(error, ZeroDivisionError):
        return "it divides by a setting that is zero. Change that setting."
    if isinstance(error, TypeError | AttributeError) and "Value" in str(error):
        return f"it does something to a variable that cannot be compiled. {USE_THE_VOCABULARY}"
    return f"{type(error).__name__}: {error}. Correct that line."


def call(method: Callable[..., Any], **arguments: Any) -> Any:
    """The arguments are passed in order. Their names serve a message."""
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
    """The variables of a State that `method` returned."""
    if not isinstance(result, State):
        raise fault(method, f"it returns {type(result).__name__} where a State is due. Return state.replace(...).")
    found = vars(result)
    for name in found if allowed is not None else ():
        if allowed is not None and name not in (known := list(allowed)):
            cause = f"it sets '{name}', which is not a state variable. Declare it in `{home}`. {suggest(name, known)}"
            raise fault(method, cause, result.made_at)
    for name in required:
        if name not in found:
            cause = f"the State that it returns lacks '{name}'. Add it"
            raise fault(method, cause + ("." if allowed is None else ", or use state.replace(...)."), result.made_at)
    return found


def next_state(method: Callable[..., Any], result: Any, before: Iterable[str]) -> dict[str, Value]:
    """The traced variables of a result that must have just those of the state before."""
    names = list(before)
    found = returned_state(method, result, names, names)
    with blaming(method, result.made_at):
        return {name: as_number(found[name]) for name in names}


def initial_values(method: Callable[..., Any], result: Any, required: Iterable[str] = ()) -> dict[str, float]:
    found = returned_state(method, result, required)
    for name, value in found.items():
        if isinstance(value, Value) or np.ndim(value) or not _is_finite(value) or hasattr(State, name):
            cause = f"'{name}' cannot start at {value!r}. Give one finite number, under a name that State does not use."
            raise fault(method, cause, result.made_at)
    return {name: float(value) for name, value in found.items()}


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False


def repeatably(method: Callable[..., Any], trace: Callable[[], Equations], known: Equations | None = None) -> Equations:
    """Two traces must agree. A function that is not pure would be frozen in compiled code, with no sign of it."""
    first = trace()
    if known and first.same_as(known):
        return known
    if any(map(math.isnan, first.traced.constants)):
        raise fault(method, "its settings lead to a number that is NaN. Check their ranges.")
    if not first.same_as(trace()):
        raise fault(
            method,
            "two calls with the same arguments differ, so it draws random numbers or changes something. "
            "Keep what changes in the state, and give noise as Poisson inputs or as a current.",
        )
    return first


def traceable(function: Callable[[Any], Any]) -> bool:
    """Whether a function of one variable is pure, and within the vocabulary."""
    try:
        with blaming(function):
            repeatably(function, lambda: Equations({"": as_number(function(variable("x")))}))
    except BadModel:
        return False
    return True


def trace_function(function: Callable[[State], Mapping[str, Any]], *names: str) -> Traced:
    """For a loop of one's own: `function` takes the named variables, and returns named results."""
    with blaming(function):
        results = function(State(**{name: variable(name) for name in names}))
        return Traced.of({name: as_value(result) for name, result in results.items()})


def refuse_misnamed_methods(model: object, base: type) -> None:
    """A method that is named like one that engines call, but that nothing calls, would be passed over in silence."""
    expected = [name for name, each in vars(base).items() if inspect.isfunction(each) and not name.startswith("_")]
    users = [kind for kind in type(model).__mro__ if issubclass(kind, base) and built_in_code(kind) is None]
    own = {name: each for kind in users for name, each in vars(kind).items() if inspect.isfunction(each)}
    for name in own:
        like_one = name.startswith(("on_", "after_", "each_")) or get_close_matches(name, expected, 1, 0.8)
        known = any(name in vars(kind) for kind in type(model).__mro__ if kind not in users)
        if like_one and not known and not any(name in _names_in(each.__code__) for each in own.values()):
            hooks = ", ".join(expected[: expected.index("forward")] if "forward" in expected else expected)
            raise fault(getattr(model, name), f"nothing calls it. Engines call only these: {hooks}.")


def _names_in(code: CodeType) -> set[str]:
    return {*code.co_names}.union(*(_names_in(each) for each in code.co_consts if isinstance(each, CodeType)))
