"""Models and their settings as plain data for a file: dicts, lists, numbers, text and NumPy arrays."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import numpy as np
from pydantic import BaseModel
from torch import Tensor

from ...equations.model import Model, Models
from ...equations.varying import Varying
from ...models.cable import channels
from ...support.errors import InputError

_PACKAGE = __name__.partition(".")[0]
# A longer list of numbers is stored as an array, since the header of a file has little room.
_LONGEST_LIST = 64


def library_model(name: str) -> type[Model] | None:
    package = import_module(_PACKAGE)
    kind = getattr(package, name) if name in package.__all__ else getattr(channels, name, None)
    return kind if isinstance(kind, type) and issubclass(kind, Model) else None


def _is_config(value: Any) -> bool:
    """Whether it is one of the library's groups of settings, such as a CellConfig."""
    is_ours = type(value).__module__.partition(".")[0] == _PACKAGE
    return is_ours and isinstance(value, BaseModel) and not isinstance(value, Model)


def plain(value: Any) -> Any:
    """What is no data, such as a function, is known only by a text."""
    if value is None or isinstance(value, str | int | float):
        return value
    if _is_config(value):
        return value.model_dump(mode="json")
    if isinstance(value, BaseModel):
        name = type(value).__name__
        return {"model": name, "settings": plain(dict(value)), "is_own": library_model(name) is not type(value)}
    if isinstance(value, Models):
        return {"models": [{"name": name, **plain(model)} for name, model in value.items()]}
    if isinstance(value, Mapping):
        return {str(name): plain(part) for name, part in value.items()}
    if isinstance(value, Varying):
        return {"array": np.asarray(value)}
    if isinstance(value, type) or hasattr(value, "__qualname__"):
        return {"text": value.__name__}
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
    is_list = isinstance(value, list | tuple | range)
    if (is_list or hasattr(value, "__array__")) and (numbers := _numbers_in(value)) is not None:
        return numbers if numbers.size > _LONGEST_LIST else numbers.tolist()
    if is_list or isinstance(value, set | frozenset):
        return [plain(each) for each in (value if is_list else sorted(value, key=repr))]
    has_a_text = type(value).__repr__ is not object.__repr__
    return {"text": _text_of(value) if has_a_text else type(value).__name__}


def _numbers_in(values: Any) -> np.ndarray | None:
    if isinstance(values, Tensor):
        values = values.detach().cpu().to_dense()
        values = values.double() if values.is_floating_point() else values
    with suppress(TypeError, ValueError, RuntimeError):  # it is ragged, or holds more than numbers
        array = np.asarray(values)
        if array.dtype.kind in "biuf":
            return array.astype({"b": bool, "f": float}.get(array.dtype.kind, np.int64), copy=False)
    return None


def _text_of(value: Any) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def needs_code(name: str, origin: object) -> InputError:
    return InputError(
        f"{origin} uses {name}, which is not the library's. A file holds no code: build that network again, with any "
        "synapses, and pass it or its Simulation as `into`."
    )


def revived(stored: Any, origin: object) -> Any:
    """The library's model, or the setting of one, that `plain` was given."""
    if not isinstance(stored, Mapping):
        return stored
    if "text" in stored or stored.get("is_own"):
        raise needs_code(stored.get("model") or stored["text"], origin)
    if "settings" in stored:
        if (kind := library_model(stored["model"])) is None:
            raise needs_code(stored["model"], origin)
        return kind(**{name: revived(each, origin) for name, each in stored["settings"].items()})
    if "models" in stored:
        return {each["name"]: revived(each, origin) for each in stored["models"]}
    return Varying.frozen(np.asarray(stored["array"], float)) if "array" in stored else stored


def members_of_stored(stored: Any) -> Mapping[Any, Any]:
    """The settings of a stored model or config by their names, or several models by their names or places."""
    if not isinstance(stored, Mapping):
        return dict(enumerate(stored))
    if "models" in stored:
        return {each["name"]: each for each in stored["models"]}
    settings: Mapping[str, Any] = stored.get("settings", stored)
    return settings


def differences(stored: Any, value: Any, key: str) -> Iterator[tuple[str, Any, Any]]:
    """Where `value` is not what `plain` was given: the key, what is stored there, and what is there now."""
    if _is_config(value):
        with suppress(ValueError):  # this fills in the settings that are newer than the file
            stored = plain(type(value).model_validate(stored))
        value = plain(value)
    if isinstance(value, BaseModel):
        yield from _between_models(stored, value, key)
    elif isinstance(value, Models) and isinstance(stored, Mapping) and "models" in stored:
        yield from _between_named(members_of_stored(stored), value, key)
    elif isinstance(value, Mapping) and isinstance(stored, Mapping):
        parts = {str(name): part for name, part in value.items()}
        for name in {**stored, **parts}:
            yield from differences(stored.get(name), parts.get(name), f"{key}.{name}".lstrip("."))
    elif _is_list_of_parts(value) and isinstance(stored, list):
        yield from _between_named(_by_name(stored), _by_name(value), key)
    elif isinstance(ours := plain(value), Mapping) and isinstance(stored, Mapping) and not _is_array(ours):
        yield from differences(stored, ours, key) if "text" not in ours else _between_values(stored, ours, key)
    else:
        yield from _between_values(stored, ours, key)


def _is_list_of_parts(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(isinstance(each, Mapping | BaseModel) for each in value)


def _by_name(parts: Any) -> dict[Any, Any]:
    return {x["name"] if isinstance(x, Mapping) and "name" in x else place: x for place, x in enumerate(parts)}


def _between_named(stored: Mapping[Any, Any], parts: Mapping[Any, Any], key: str) -> Iterator[tuple[str, Any, Any]]:
    """Their order counts too."""
    if list(stored) != list(parts):
        yield key, list(stored), list(parts)
    else:
        for name, part in parts.items():
            yield from differences(stored[name], part, f"{key}.{name}")


def _between_models(stored: Any, model: BaseModel, key: str) -> Iterator[tuple[str, Any, Any]]:
    """A setting that is newer than the file counts as stored with its default."""
    name = type(model).__name__
    if not isinstance(stored, Mapping) or stored.get("model") != name:
        yield key, _shown(stored), name
    elif "text" in stored:
        words_now = iter(_words_in(_text_of(model)))  # newer settings may stand between the stored ones
        if missing := [word for word in _words_in(stored["text"]) if word not in words_now]:
            yield key, f"a {name} with {missing[0]}", "one without"
    elif stored.get("is_own", False) != (library_model(name) is not type(model)):
        own, librarys = f"your own {name}", f"the library's {name}"
        yield (key, own, librarys) if stored.get("is_own") else (key, librarys, own)
    else:
        known = type(model).model_fields.items()
        defaults = {
            setting: plain(field.get_default(call_default_factory=True, validated_data=dict(model)))
            for setting, field in known
            if setting not in stored["settings"] and not field.is_required()
        }
        yield from differences(defaults | stored["settings"], dict(model), f"{key}.settings")


def _words_in(text: str) -> list[str]:
    """Such as "tau_ms=20", whether the number was given as 20 or as 20.0."""
    return [word.removesuffix(".0") for word in re.findall(r"[\w.=+-]+", text)]


def _is_array(stored: Any) -> bool:
    return isinstance(stored, Mapping) and "array" in stored


def _between_values(stored: Any, ours: Any, key: str) -> Iterator[tuple[str, Any, Any]]:
    if _is_array(stored) and not np.size(stored["array"]):
        return  # a value for each synapse, which comes from the file with the synapses
    stored, ours = (each["array"] if _is_array(each) else each for each in (stored, ours))
    theirs_numbers, our_numbers = _numbers_in(stored), _numbers_in(ours)
    if theirs_numbers is None or our_numbers is None:
        if isinstance(stored, list) and isinstance(ours, list) and len(stored) == len(ours):
            yield from _between_named(dict(enumerate(stored)), dict(enumerate(ours)), key)
        elif theirs_numbers is not None or our_numbers is not None or stored != ours:
            yield key, _shown(stored), _shown(ours)
    elif theirs_numbers.shape != our_numbers.shape:
        yield key, _shown(stored), _shown(ours)
    else:
        # Another machine may round what it computes otherwise, in the last digits.
        is_other = ~np.isclose(theirs_numbers, our_numbers, rtol=1e-13, atol=0, equal_nan=True)
        if is_other.any():
            place = np.unravel_index(is_other.argmax(), is_other.shape)
            yield key + "".join(f"[{each}]" for each in place), theirs_numbers[place], our_numbers[place]


def _shown(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return f"an array of the shape {list(value.shape)}"
    if isinstance(value, Mapping):
        return value.get("model") or value.get("text") or "given"
    return "absent" if value is None else value
