"""Synapses as a table of edges, which has a row for each synapse and calls the cells by name."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...support.errors import InputError, suggest
from ...support.values import numbers_of, unit_of
from ..rewiring import network_of

if TYPE_CHECKING:
    import pandas as pd

_VALUES = ("weight", "delay_ms")


def from_edges(table: "pd.DataFrame", sources: Iterable[Hashable], targets: Iterable[Hashable]) -> dict[str, Any]:
    """Gives a synapse for each row of a table, such as a connectome.

    Args:
        table: A DataFrame with the columns `source` and `target`, and perhaps `weight` and `delay_ms`. Case and outer
            spaces do not count in the names of the columns, nor do outer spaces in those of the cells.
        sources: The name of each input or cell that sends, in their order.
        targets: The name of each branch that receives, or of each cell if they have no branches.

    Returns:
        The arrays `source` and `branch`, and `weight` and `delay_ms` if the table has them, as keyword arguments for
        `Synapses`.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"source": ["AVA", "AVB"], "target": ["AVB", "AVB"], "weight": [2, 1]})
        >>> from_edges(table, ["AVA", "AVB"], ["AVA", "AVB"])["branch"]
        array([1, 1])
    """
    if not hasattr(table, "columns"):
        raise InputError(
            f"from_edges takes a DataFrame, and not a {type(table).__name__}. Read it with pandas.read_csv."
        )
    columns = {str(name).strip().casefold(): values for name, values in table.items()}
    if len(columns) < len(table.columns):
        raise InputError("Two columns of the table of edges have the same name. Rename one.")
    for name in ("source", "target"):
        if name not in columns:
            raise InputError(f"The table of edges has no column '{name}'. Rename one of: {', '.join(columns)}.")
    if unclear := [name for name in columns if name.startswith("delay") and name != "delay_ms"]:
        raise InputError(f"The table of edges has a column '{unclear[0]}'. Give it in ms as 'delay_ms', or drop it.")
    ends = {"source": _places(columns, "source", sources), "branch": _places(columns, "target", targets)}
    return ends | {
        name: np.array(numbers_of(columns[name], name, unit_of(name))) for name in _VALUES if name in columns
    }


def _places(columns: dict[str, Any], end: str, names: Iterable[Hashable]) -> np.ndarray:
    known = _names(end, names)
    place_of = {name: place for place, name in enumerate(known)}
    given = [_trimmed(name) for name in columns[end].tolist()]
    for name in given:
        if name not in place_of:
            remedy = suggest(str(name), map(str, known))
            raise InputError(f"The table of edges has the {end} {name!r}, which is not among the {end}s. {remedy}")
    return np.array([place_of[name] for name in given], np.int64)


def _names(end: str, names: Iterable[Hashable]) -> list[Any]:
    if isinstance(names, str | set | frozenset) or not isinstance(names, Iterable):
        raise InputError(
            f"The {end}s need a list of names, in the order of the cells. Give one, as sorted(names) does."
        )
    trimmed = [_trimmed(name) for name in names]
    if len(set(trimmed)) < len(trimmed):
        twice = next(name for name in trimmed if trimmed.count(name) > 1)
        raise InputError(f"Two {end}s are called {twice!r}. Give each a name of its own.")
    return trimmed


def _trimmed(name: Any) -> Any:
    return name.strip() if isinstance(name, str) else name


def edges_of(synapses: Any, sources: Iterable[Hashable] | None, targets: Iterable[Hashable] | None) -> "pd.DataFrame":
    import pandas as pd

    network = network_of(synapses)
    sizes = (network.size_of(synapses.pre), network.populations[synapses.post].total_branches) if network else (0, 0)
    table = {}
    for end, column, names, size in zip(
        ("source", "target"), ("source", "branch"), (sources, targets), sizes, strict=True
    ):
        table[end] = places = synapses._column(column)
        if names is not None:
            known, needed = _names(end, names), size or places.max(initial=-1) + 1
            if len(known) < needed or (size and len(known) > size):
                raise InputError(f"There are {len(known)} names for {needed} {end}s. Give one for each.")
            table[end] = pd.Index(known).take(places)
    values = {name: synapses._column(name) for name in _VALUES if synapses._buffers.in_slots(name) is not None}
    return pd.DataFrame(table | values, pd.Index(synapses._buffers.ids(), name="synapse"), copy=True)
