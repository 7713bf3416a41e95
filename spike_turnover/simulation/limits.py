"""What a simulation does when the memory runs out in spite of the checks that came before."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

from ..engines.live.state import LiveState
from ..support.errors import InputError
from ..support.memory import out_of_memory

Method = TypeVar("Method", bound=Callable[..., Any])


@contextmanager
def spoiled_if_memory_runs_out(live: LiveState) -> Iterator[None]:
    """For work that changes the state in place, and would be left half done."""
    try:
        yield
    except Exception as error:
        live.is_spoiled |= bool(out_of_memory(error))
        raise


def telling_lack_of_memory(method: Method) -> Method:
    """Makes a method of Simulation say where it ran out of memory, and whether it can go on."""

    @wraps(method)
    def guarded(simulation: Any, *arguments: Any, **keywords: Any) -> Any:
        start_ms = simulation.time_ms
        try:
            return method(simulation, *arguments, **keywords)
        except Exception as error:
            if not out_of_memory(error):
                raise
        # Only here is the error gone, and with it all that its frames held.
        simulation._engine = copy.copy(simulation._engine)  # which has no tables, so none that is half made
        if simulation._live.is_half_done():
            outlook = "A step is half done, so it cannot go on. Load a saved one, or make a new Simulation"
        elif simulation.result is None and simulation.time_ms > start_ms:
            outlook = "It can go on from there, but this run's recording is lost"
        else:
            outlook = "It can go on from there"
        raise InputError(
            f"The simulation ran out of memory at {simulation.time_ms:,.10g} ms. {outlook}. Record less, run shorter "
            "parts in turn, or use a smaller network."
        )

    return cast(Method, guarded)
