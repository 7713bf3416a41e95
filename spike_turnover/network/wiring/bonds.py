"""Which of a synapse's values belong to its place, and so must change when turnover moves it.

Those in question are its delay, its third cell and the settings of its models that are arrays. If all synapses from
each source agree in one, it is *bound* to the source. Likewise it may be bound to the cell or the branch, or be a
function of both ends. If none of that holds, it is the synapse's own.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...support.errors import InputError, suggest
from ...support.subclasses import takes_arguments
from ...support.values import numbers_of, unit_of
from ..rewiring import once_for
from ..store.store import ALL
from .origin import Code, Origin, checksum

_ENDS = ("source", "cell", "branch")
# Functions of the ends that only turnovers ask for. A synapse need not keep to them.
_FOR_TURNOVERS = ("weight", "probability")
BY_DISTANCE = "chance by distance"
"""The bond that has the `probability` of `by_distance`, which a turnover uses only if it is told to."""
_DOUBTS = {
    "unclear": "The synapses do not show whether it belongs to their source, their target or themselves",
    "scattered": "It goes with neither the source nor the target, and may go with where the synapse lies",
    "edited": "It is no longer just what by_distance gave",
}
# Values that are bound to nothing nearly always show that among so many synapses.
_FIRST_TRIED = 4096


class Bond(NamedTuple):
    to: str
    """One of `_ENDS`, "function" or "synapse". Or one of the cases in `_DOUBTS`."""
    branches: int = 1
    """How many a cell has."""
    table: np.ndarray | None = None
    """The value for each source, cell or branch. It is NaN for one that has never had a synapse."""
    code: Code = Code(None)
    stamps: tuple[Any, Any] | None = None
    """Of the ends and of the values when they last agreed. None after a change that is known to keep them so."""


def bonds_from(origin: Origin, synapses: Any) -> dict[str, Bond]:
    """For the values that a wiring function gave."""
    bonds = {name: Bond("function", code=code) for name, code in origin.of_ends.items()}
    if "delay_ms" in bonds and not (synapses._is_delayed and is_as_drawn(origin, synapses, "delay_ms")):
        bonds["delay_ms"] = Bond("edited")
    return bonds


def is_as_drawn(origin: Origin, synapses: Any, name: str) -> bool:
    return all(checksum(synapses._column(each)) == origin.checksums.get(each) for each in ("source", "branch", name))


def _columns(synapses: Any) -> dict[str, Any]:
    """The values in question by name: those of the models as arrays, and None for the projection's buffers."""
    columns: dict[str, Any] = {}
    for model in synapses.plasticity:
        for name, values in model._arrays().items():
            # A new synapse has one value for each name, so two models that differ in it leave the matter unclear.
            columns[name] = np.where(columns[name] == values, values, np.nan) if name in columns else values
    if synapses._is_delayed and not synapses.redraw_delay_ms:
        columns["delay_ms"] = None
    return columns | ({} if synapses.third is None else {"third_cell": None})


def find_bonds(network: Any, synapses: Any) -> None:
    """Brings the projection's bonds up to date. Its tensors must have passed the network's checks."""
    columns, bonds = _columns(synapses), synapses._bonds
    if not (columns or synapses.follows or bonds):
        return

    def find() -> None:
        _check_choices(synapses)
        for name in bonds.keys() - {*columns, *_FOR_TURNOVERS, BY_DISTANCE}:
            del bonds[name]
        if "probability" in bonds and bonds["probability"].code.function:  # one from a file stays, to be missed
            del bonds["probability"]
        for name in synapses.follows.keys() & _FOR_TURNOVERS:
            bonds[name] = Bond("function", code=Code(synapses.follows[name]))
        for name, values in columns.items():
            if bond := _bond_of(network, synapses, name, values):
                bonds[name] = bond
            else:
                bonds.pop(name, None)

    basis = synapses.plasticity, dict(synapses.follows), list(columns), network.populations[synapses.post].branches
    once_for(synapses, "bonds", (basis, synapses._buffers.wiring_version()), find)


def _check_choices(synapses: Any) -> None:
    known = dict.fromkeys([*_FOR_TURNOVERS, "delay_ms", *_columns(synapses)])
    for name, choice in synapses.follows.items():
        if name not in known:
            raise InputError(f"`follows` names {name!r}, in which the synapses do not differ. {suggest(name, known)}")
        if not callable(choice) and (name in _FOR_TURNOVERS or choice not in (*_ENDS, "synapse")):
            choices = "" if name in _FOR_TURNOVERS else "'source', 'cell', 'branch', 'synapse', or "
            raise InputError(f"{name} cannot follow {choice!r}. Give {choices}a function of source and branch.")
        if callable(choice) and not takes_arguments(choice, 2):
            raise InputError(f"The function that {name} follows must take two arrays: source and branch.")


def _bond_of(network: Any, synapses: Any, name: str, array: np.ndarray | None) -> Bond | None:
    """None if all synapses have one value."""
    choice, known = synapses.follows.get(name), synapses._bonds.get(name)
    if callable(choice):
        return Bond("function", code=Code(choice))
    if choice == "synapse" or (choice is None and synapses._goes_on_as_stored):
        return Bond("synapse")
    is_uniform = len(set(synapses._buffers.extremes(name))) == 1 if array is None else (array == array[:1]).all()
    if is_uniform and not (known or choice):
        return None
    values = None if array is None else np.asarray(array)
    may_hold = known and known.to in (*_ENDS, "function") and choice in (None, known.to)
    if may_hold and (renewed := _renewed(known, synapses, name, values)):
        return renewed
    if choice:
        if chosen := _tabled(network, synapses, name, values, choice):
            return _completed(network, synapses, name, chosen)
        raise InputError(
            f"{name} is to follow the {choice}, but synapses with the same {choice} differ in it. Make them agree, or "
            f"change `follows`.{synapses._given_at}"
        )
    if is_uniform:
        return None
    if known and known.to in ("function", "edited"):
        return Bond("edited")
    found = _inferred(network, synapses, name, values)
    # Values that have shown to be the synapses' own stay so, also when few synapses are left to show it.
    is_complete = found.table is not None and not np.isnan(found.table).any()
    return known if known and known.to == "synapse" and not is_complete else found


def _stamps(synapses: Any, name: str, array: np.ndarray | None) -> tuple[Any, Any]:
    store = synapses._buffers
    return (store.stamp("source"), store.stamp("branch")), store.stamp(name) if array is None else checksum(array)


def _entered(
    bond: Bond, synapses: Any, name: str, array: np.ndarray | None, table: np.ndarray, chosen: Any = ALL
) -> np.ndarray | None:
    """The table with the chosen synapses' values at their keys, or None if two values would meet in one place."""
    keys = _keys(bond, synapses._column("source", chosen), synapses._column("branch", chosen))
    values = synapses._column(name, chosen) if array is None else array[chosen]
    if keys.max(initial=0) >= len(table) or (((old := table[keys]) != values) & ~np.isnan(old)).any():
        return None
    table[keys] = values
    return table if (table[keys] == values).all() else None


def _renewed(bond: Bond, synapses: Any, name: str, array: np.ndarray | None) -> Bond | None:
    """The bond if it still holds."""
    now = _stamps(synapses, name, array)
    before = bond.stamps or now
    if bond.stamps == now or (bond.table is None and before == now):
        return bond._replace(stamps=now)
    if bond.table is not None and (table := _entered(bond, synapses, name, array, bond.table.copy())) is not None:
        return bond._replace(table=table, stamps=now)
    if before[0] != now[0] and before[1] == now[1]:
        raise InputError(
            f"Synapses were moved by writing to source or branch, and their {name}, which belongs to their place, was "
            f"left behind. Write that too, or move them with regrow. If it is to stay with the synapse, set "
            f"synapses.follows['{name}'] = 'synapse'.{synapses._given_at}"
        )
    return None


def _inferred(network: Any, synapses: Any, name: str, array: np.ndarray | None) -> Bond:
    to_source, to_cell, to_branch = (_tabled(network, synapses, name, array, end) for end in _ENDS)
    # What fits the cells fits their branches too. It is the cell's if two branches of a cell show that.
    is_of_cell = to_cell and to_branch and (to_cell.branches == 1 or _count_known(to_cell) < _count_known(to_branch))
    fitting = [bond for bond in (to_source, to_cell if is_of_cell else to_branch) if bond]
    if not fitting:
        return Bond("scattered" if name == "third_cell" or (array is not None and np.isnan(array).any()) else "synapse")
    # If no two synapses share an end, any values fit it. That shows nothing, unless they are its own numbers.
    shown = [bond for bond in fitting if _count_known(bond) < len(synapses) or _is_own_number(name, bond)]
    if len(shown) != 1:
        return Bond("unclear")
    return _completed(network, synapses, name, shown[0])


def _is_own_number(name: str, bond: Bond) -> bool:
    assert bond.table is not None
    known = np.flatnonzero(~np.isnan(bond.table))
    return name == "third_cell" and len(known) > 1 and np.array_equal(bond.table[known], known)


def _completed(network: Any, synapses: Any, name: str, bond: Bond) -> Bond:
    """If each end with a synapse has the third cell of its own number, so have the others."""
    assert bond.table is not None
    if _is_own_number(name, bond) and len(bond.table) <= network.size_of(synapses.third):
        return bond._replace(table=np.arange(len(bond.table), dtype=float))
    return bond


def _tabled(network: Any, synapses: Any, name: str, array: np.ndarray | None, end: str) -> Bond | None:
    """The bond to that end, if the values fit it."""
    post = network.populations[synapses.post]
    size = {"source": network.size_of(synapses.pre), "cell": post.cells, "branch": post.total_branches}[end]
    bond, store = Bond(end, branches=post.branches), synapses._buffers
    for chosen in (store.without_gaps(np.arange(min(_FIRST_TRIED, store.slots))), ALL):
        if (table := _entered(bond, synapses, name, array, np.full(size, np.nan), chosen)) is None:
            return None
    return bond._replace(table=table, stamps=_stamps(synapses, name, array))


def _keys(bond: Bond, source: np.ndarray, branch: np.ndarray) -> np.ndarray:
    return source if bond.to == "source" else branch // bond.branches if bond.to == "cell" else branch


def _count_known(bond: Bond) -> int:
    assert bond.table is not None
    return int(np.count_nonzero(~np.isnan(bond.table)))


def values_at(synapses: Any, name: str, source: np.ndarray, branch: np.ndarray) -> np.ndarray:
    """What new synapses with these ends must have, by the bond of that name."""
    bond = synapses._bonds[name]
    if bond.code.function:
        return numbers_of(bond.code.function(source, branch), f"The {name} of new synapses", unit_of(name))
    if bond.to == "function":
        raise InputError(
            f"New synapses take their {name} from a function, and a file holds no code. Build the network again as "
            f"it was, and pass it to `load` as `into`."
        )
    if bond.table is None:
        cause = _DOUBTS[bond.to]
    else:
        keys = _keys(bond, source, branch)
        values: np.ndarray = np.append(bond.table, np.nan)[keys.clip(max=len(bond.table))]
        if not (is_unknown := np.isnan(values)).any():
            return values
        cause = f"It goes with the {bond.to}, and no synapse shows that of {bond.to} {keys[is_unknown][0]}"
    raise InputError(
        f"The {name} of a synapse in a new place cannot be known. {cause}. Give the Synapses follows={{'{name}': ...}} "
        "with 'source', 'cell' or 'branch', with a function of source and branch, or with 'synapse' to keep the old "
        f"value. `grow` and `regrow` also take it as an argument.{synapses._given_at}"
    )


def bound_names(synapses: Any) -> Iterator[str]:
    """Of the values that belong to the place, or may do so. The weight is not among them, since it learns."""
    others = (*_FOR_TURNOVERS, BY_DISTANCE)
    return (name for name, bond in synapses._bonds.items() if bond.to != "synapse" and name not in others)


def trust_bonds(synapses: Any, changed: Iterable[str] | None = None) -> None:
    """Call it after a change of the synapses that has kept to the bonds, or that was given other values outright.

    `changed` names the values that may no longer be those of the bonds' tables. By default that is all.
    """
    bonds = synapses._bonds
    names = bonds.keys() if changed is None else bonds.keys() & changed
    bonds.update({name: bonds[name]._replace(stamps=None) for name in names})


def stored_wiring(synapses: Any) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """For a file: plain facts, and tensors by name."""
    bonds = synapses._bonds
    facts = {
        "self_contacts": bool(synapses.self_contacts),
        "follows": {name: choice for name, choice in synapses.follows.items() if not callable(choice)},
        "bonds": {name: [bond.to, int(bond.branches)] for name, bond in bonds.items()},
        "goes_on_as_stored": synapses._goes_on_as_stored,
    }
    return facts, {name: torch.tensor(bond.table) for name, bond in bonds.items() if bond.table is not None}


def restore_wiring(synapses: Any, facts: Mapping[str, Any] | None, tensors: Mapping[str, Tensor], prefix: str) -> None:
    """A projection keeps the functions that it has. With no `facts`, the file is from before any were stored."""
    facts = facts or {"self_contacts": True, "follows": {}, "bonds": {}, "goes_on_as_stored": True}
    codes = {name: bond.code for name, bond in synapses._bonds.items() if bond.to == "function"}
    synapses.self_contacts, synapses._goes_on_as_stored = facts["self_contacts"], facts["goes_on_as_stored"]
    synapses.follows = facts["follows"] | {name: x for name, x in synapses.follows.items() if callable(x)}
    synapses._bonds = {}
    for name, (to, branches) in facts["bonds"].items():
        table = tensors[prefix + name].numpy().copy() if to in _ENDS else None
        code = codes[name] if to == "function" and name in codes else Code(None)
        synapses._bonds[name] = Bond(to, branches, table, code)
