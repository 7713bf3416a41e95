"""Calling an override that was written before its method gained some keywords."""

import inspect
from collections.abc import Callable, Collection
from functools import cache, wraps
from typing import Any

from torch import nn

from ...support.errors import InputError


@cache
def _keywords_of(function: Callable[..., Any]) -> frozenset[str] | None:
    """None if it takes any."""
    parameters = inspect.signature(function).parameters
    takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
    return None if takes_any else frozenset(parameters)


def _changes_the_result(name: str, value: Any) -> bool:
    if name == "step_ms":
        return bool(value != 1)
    return name.startswith(("current", "background", "named")) and value is not None


def _fitted(module: nn.Module, method: Callable[..., Any], newer: Collection[str], given: dict[str, Any]) -> Any:
    """The keywords without those newer ones that the method does not take. It is refused if the run needs one."""
    taken = _keywords_of(method)
    unknown = [] if taken is None else [name for name in given if name in newer and name not in taken]
    for name in unknown:
        if _changes_the_result(name, given[name]):
            raise InputError(
                f"{type(module).__name__}.{method.__name__} takes no {name}, which this run needs. "
                "Give it **keywords and pass them on, or write its equations as a model."
            )
    return {name: value for name, value in given.items() if name not in unknown}


def spare_forward(cls: Any, *newer: str) -> None:
    """Lets an override of the module's `forward` go without these keywords."""

    def call(self: nn.Module, *arguments: Any, **keywords: Any) -> Any:
        forward = vars(self).get("forward", type(self).forward)
        return nn.Module.__call__(self, *arguments, **_fitted(self, forward, newer, keywords))

    cls.__call__ = call


def spare_resting_state(cls: Any) -> None:
    """Lets a subclass's `resting_state` go without `step_ms`."""

    def adapt_subclass(subclass: Any, **options: Any) -> None:
        super(cls, subclass).__init_subclass__(**options)
        override = subclass.resting_state
        if override is cls.resting_state:
            return

        @wraps(override)
        def resting_state(self: nn.Module, *arguments: Any, **keywords: Any) -> Any:
            return override(self, *arguments, **_fitted(self, override, ["step_ms"], keywords))

        subclass.resting_state = resting_state

    cls.__init_subclass__ = classmethod(adapt_subclass)
