"""The one door for values from outside: numbers in any container, with or without a unit."""

import datetime
import decimal
import numbers
import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError


class _Unit(NamedTuple):
    ending: str
    """How a name ends that is in this unit."""
    in_si: float
    powers: dict[str, int]
    """Of the SI base units."""


# The keys are spelt as both `quantities` and pint read them. The first ending that fits a name counts.
_UNITS = {
    "1/ms": _Unit("per_ms", 1e3, {"s": -1}),
    "1/mV": _Unit("per_mv", 1e3, {"kg": -1, "m": -2, "s": 3, "A": 1}),
    "1/um": _Unit("per_um", 1e6, {"m": -1}),
    "ms": _Unit("ms", 1e-3, {"s": 1}),
    "s": _Unit("s", 1, {"s": 1}),
    "min": _Unit("minutes", 60, {"s": 1}),
    "Hz": _Unit("hz", 1, {"s": -1}),
    "mV": _Unit("mv", 1e-3, {"kg": 1, "m": 2, "s": -3, "A": -1}),
    "pA": _Unit("pa", 1e-12, {"A": 1}),
    "nS": _Unit("ns", 1e-9, {"kg": -1, "m": -2, "s": 3, "A": 2}),
    "pF": _Unit("pf", 1e-12, {"kg": -1, "m": -2, "s": 4, "A": 2}),
    "uA/cm**2": _Unit("ua", 1e-2, {"m": -2, "A": 1}),
    "mS/cm**2": _Unit("msiemens", 10, {"kg": -1, "m": -4, "s": 3, "A": 2}),
    "uM": _Unit("micromolar", 1e-3, {"m": -3, "mol": 1}),
    "mM": _Unit("millimolar", 1, {"m": -3, "mol": 1}),
    "um": _Unit("um", 1e-6, {"m": 1}),
    "dimensionless": _Unit("share", 1, {}),
}
_PLAIN_TYPES = {bool, int, float, np.bool_, np.int32, np.int64, np.float64}
DOUBLE_ROUNDOFF = float(np.finfo(float).eps)
_ROUNDOFFS = {char: float(np.finfo(char).eps) for char in "ef"}
_MS = np.timedelta64(1, "ms")


class Numbers(NamedTuple):
    array: np.ndarray
    roundoff: float
    """The relative spacing of the coarsest float type in which they came, such as 1.2e-7 for float32."""


def unit_of(name: str) -> str | None:
    """The unit that the ending of a name stands for.

    Args:
        name: Such as "tau_ms" or "cells.soma.voltage_mv".

    Returns:
        The unit as `numbers_of` takes it, or None if the name shows none.

    Example:
        >>> unit_of("tau_ms"), unit_of("recovery_per_ms"), unit_of("weight")
        ('ms', '1/ms', None)
    """
    if name.endswith("calcium_um"):
        return "uM"
    for unit, about in _UNITS.items():
        if name.endswith(f"_{about.ending}"):
            rest = name.removesuffix(f"_{about.ending}")
            # As in "gain_mv_per_pa" or "slope_mv_per_ms", whose ending is only a part of the unit.
            is_ratio = rest.endswith("_per") or (unit.startswith("1/") and unit_of(rest) is not None)
            return None if is_ratio else unit
    return None


def numbers_of(values: Any, what: str, unit: str | None = None) -> np.ndarray:
    """Values from outside as a plain array. It may share their memory, so copy what you keep.

    Args:
        values: Numbers or conditions: one, a list, or those of NumPy, pandas or torch. Or quantities of Neo, Brian2
            or pint, time spans, or lists of those.
        what: Names them at the start of a message.
        unit: What quantities are converted to, such as "ms". Plain numbers count as being in it. With None, a
            quantity that has a dimension is refused.

    Returns:
        An array of booleans, whole numbers or floats. NaN and infinity are left for the caller to judge.

    Example:
        >>> numbers_of([datetime.timedelta(seconds=2), 5], "The times", "ms")
        array([2000.,    5.])
    """
    return numbers_and_roundoff(values, what, unit).array


def refuse_gradients(values: Any, what: str) -> None:
    """For a value that is copied or cut off from autograd, where a user may expect it to be trained."""
    if _is_a(values, "torch", "Tensor") and values.requires_grad and sys.modules["torch"].is_grad_enabled():
        raise InputError(
            f"{what} needs gradients, and would get none here. Train a network with st.Layer(network, train=[...]). "
            "To use only its present value, give it with .detach()."
        )


def number_of(value: Any, what: str, unit: str | None = None) -> float:
    """As `numbers_of`, for one number. A narrow float gives the decimal that it stands for.

    Example:
        >>> number_of(np.float32(0.1), "The step", "ms")
        0.1
    """
    if type(value) is float or (type(value) is int and abs(value) < 2**53):
        return value
    array, roundoff = numbers_and_roundoff(value, what, unit)
    if array.size != 1 or array.dtype == bool:
        raise InputError(f"{what} must be one number. Give it{f' in {unit}' if unit else ' as a float'}.")
    number: float = array.item()
    if roundoff == DOUBLE_ROUNDOFF or number % 1 == 0:
        return number
    decimals = (float(f"{number:.{digits}g}") for digits in range(1, 10))
    return next((each for each in decimals if abs(each - number) <= abs(number) * roundoff / 2), number)


def without_units(value: Any, what: str, unit: str | None) -> Any:
    """Converts the quantities in a value of any kind, also within lists, tuples and dicts, and leaves all else."""
    if type(value) in (list, tuple):
        return type(value)(without_units(each, what, unit) for each in value)
    if type(value) is dict:
        return {key: without_units(each, what, unit_of(str(key)) or unit) for key, each in value.items()}
    if isinstance(value, datetime.timedelta | np.timedelta64) or _magnitude_and_factor(value, what, unit):
        array = numbers_of(value, what, unit)
        return array if array.ndim else array.item()
    return value


def numbers_and_roundoff(values: Any, what: str, unit: str | None = None) -> Numbers:
    """As `numbers_of`, for a caller that must know how exact the numbers are."""
    if type(values) is np.ndarray or type(values) in _PLAIN_TYPES:
        return _from_array(np.asarray(values), what, unit)
    if isinstance(values, list | tuple):
        return _from_list(values, what, unit)
    if _is_a(values, "torch", "Tensor"):
        return _from_tensor(values, what)
    if _is_a(values, "pandas", "DataFrame") and values.shape[1]:
        columns = _from_list([column for _, column in values.items()], what, unit)
        return columns._replace(array=columns.array.T)
    if _is_a(values, "pandas", "Series", "Index") or _is_a(values, "pandas.api.extensions", "ExtensionArray"):
        return _from_column(values, what, unit)
    if measured := _magnitude_and_factor(values, what, unit):
        return _scaled(numbers_and_roundoff(measured[0], what), measured[1])
    if np.ma.is_masked(values):
        raise _missing(what)
    if isinstance(values, datetime.timedelta):
        return _scaled(numbers_and_roundoff(values / datetime.timedelta(milliseconds=1), what), _per_ms(what, unit))
    if isinstance(values, numbers.Real | decimal.Decimal) and not isinstance(values, np.generic | int):
        values = float(values)
    elif getattr(values, "units", getattr(values, "unit", None)) not in (None, unit):
        raise InputError(f"{what} has a unit that cannot be read from a {type(values).__name__}. {_remedy(unit)}")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise _no_numbers(what) from None
    if array.dtype == object and not array.ndim:
        raise _no_numbers(what)
    return _from_array(array, what, unit)


def _is_a(values: Any, module: str, *classes: str) -> bool:
    """Imports nothing: whoever holds an object of a library has imported that library."""
    return module in sys.modules and isinstance(values, tuple(getattr(sys.modules[module], x) for x in classes))


def _from_array(array: np.ndarray, what: str, unit: str | None) -> Numbers:
    kind = array.dtype.kind
    if kind in "biuf":
        return Numbers(array, _ROUNDOFFS.get(array.dtype.char, DOUBLE_ROUNDOFF))
    if kind == "m":
        return _scaled(_from_array(np.asarray(array / _MS), what, unit), _per_ms(what, unit))
    if kind != "O":
        raise _no_numbers(what)
    # NumPy keeps a whole number as an object if it needs more than 64 bits.
    items = [float(decimal.Decimal(x)) if type(x) is int and abs(x) >= 2**63 else x for x in array.flat]
    flat = _from_list(items, what, unit)
    return flat._replace(array=flat.array.reshape(array.shape + flat.array.shape[1:]))


def _from_list(items: list[Any] | tuple[Any, ...], what: str, unit: str | None) -> Numbers:
    # NumPy would drop the units of quantities in a list, so it gets only plain numbers.
    if set(map(type, items)) <= _PLAIN_TYPES:
        return _from_array(np.array(items), what, unit)
    parts = [numbers_and_roundoff(item, what, unit) for item in items]
    if len({part.array.shape for part in parts}) > 1:
        raise InputError(f"{what} must be numbers in rows of one length. Give each row as many as the others.")
    return Numbers(np.array([part.array for part in parts]), max(part.roundoff for part in parts))


def _from_tensor(tensor: Any, what: str) -> Numbers:
    torch = sys.modules["torch"]
    if tensor.is_complex() or tensor.is_meta:
        raise _no_numbers(what)
    tensor = tensor.detach().to_dense().cpu()
    roundoff = torch.finfo(tensor.dtype).eps if tensor.is_floating_point() else DOUBLE_ROUNDOFF
    # NumPy has no bfloat16, and no floats of one byte.
    return Numbers((tensor.float() if roundoff > np.finfo(np.float16).eps else tensor).numpy(), roundoff)


def _from_column(column: Any, what: str, unit: str | None) -> Numbers:
    is_nullable = not isinstance(column.dtype, np.dtype)
    if is_nullable and column.isna().any():
        raise _missing(what)
    # pint-pandas keeps a column's unit in its type.
    quantity = getattr(getattr(column, "array", column), "quantity", None)
    return numbers_and_roundoff(column.to_numpy() if quantity is None else quantity, what, unit)


def _magnitude_and_factor(values: Any, what: str, unit: str | None) -> tuple[Any, float] | None:
    """A quantity's bare numbers, and what turns them into `unit`. None if it is no quantity."""
    unit = unit or "dimensionless"
    if _is_a(values, "quantities", "Quantity"):
        magnitude, found = values.magnitude, values.dimensionality.string
        factor = _quantities_factor(found, unit)
    elif _is_a(values, "pint", "Quantity", "Unit"):
        quantity = 1 * values if _is_a(values, "pint", "Unit") else values
        magnitude, found = quantity.magnitude, str(quantity.units)
        factor = (1 * quantity.units).m_as(unit) if quantity.is_compatible_with(unit) else None
    elif _is_a(values, "brian2", "Quantity") or _is_a(values, "brian2.core.variables", "VariableView"):
        # Brian2 keeps every value in SI units.
        magnitude, found = np.asarray(values), str(values.dim)
        fits = values.dim == sys.modules["brian2"].units.fundamentalunits.get_or_create_dimension(**_UNITS[unit].powers)
        factor = 1 / _UNITS[unit].in_si if fits else None
    else:
        return None
    if factor is None:
        raise _wrong_unit(what, found, unit)
    return magnitude, factor


@cache
def _quantities_factor(found: str, unit: str) -> float | None:
    try:
        return float(sys.modules["quantities"].Quantity(1.0, found).rescale(unit))
    except (ValueError, LookupError):
        return None


def _per_ms(what: str, unit: str | None) -> float:
    if unit is None or _UNITS[unit].powers != {"s": 1}:
        raise _wrong_unit(what, "units of time", unit)
    return _UNITS["ms"].in_si / _UNITS[unit].in_si


def _scaled(given: Numbers, factor: float) -> Numbers:
    # A conversion leaves roundoff in the last digit, and 0.0003 s is to be the same setting as 0.3 ms.
    factor = float(f"{factor:.15g}")
    if factor == 1:
        return given
    array = np.asarray(given.array, float) * factor
    return given._replace(array=array if array.ndim else np.array(float(f"{array:.15g}")))


def _remedy(unit: str | None) -> str:
    return "Give plain numbers." if unit in (None, "dimensionless") else f"Give it in {unit}."


def _wrong_unit(what: str, found: str, unit: str | None) -> InputError:
    why = "no unit is known for it" if unit in (None, "dimensionless") else f"that cannot be converted to {unit}"
    return InputError(f"{what} is given in {found}, and {why}. {_remedy(unit)}")


def _missing(what: str) -> InputError:
    return InputError(f"{what} has masked or missing values. Fill them in, or leave them out.")


def _no_numbers(what: str) -> InputError:
    return InputError(f"{what} must be numbers. Give one number, or a list, an array or a tensor of them.")
