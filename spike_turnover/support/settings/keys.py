"""Settings addressed by dotted keys, such as `turnover.mode`, and their validation."""

import reprlib
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar, cast

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from ..errors import InputError, suggest
from .base import Settings

S = TypeVar("S", bound=Settings)


def fields_by_key(schema: type[Settings], prefix: str = "") -> dict[str, FieldInfo]:
    fields: dict[str, FieldInfo] = {}
    for name, field in schema.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Settings):
            fields |= fields_by_key(field.annotation, f"{prefix}{name}.")
        else:
            fields[prefix + name] = field
    return fields


def flatten(nested: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings by dotted key."""
    return dict(dotted_items(nested, prefix))


def dotted_items(nested: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in nested.items():
        if isinstance(value, Mapping):
            yield from dotted_items(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def flat_values(settings: Settings) -> dict[str, Any]:
    return flatten(settings.model_dump(mode="json"))


def changed(settings: S, values: Mapping[str, Any]) -> S:
    """A copy with other values at these dotted keys. They are not checked, so they must not come from a user."""
    for key, value in values.items():
        name, _, rest = key.partition(".")
        settings = settings.model_copy(
            update={name: changed(getattr(settings, name), {rest: value}) if rest else value}
        )
    return settings


def check_key(schema: type[Settings], key: str) -> None:
    """Raises unless the key names a setting, and offers the nearest that does."""
    known = list(fields_by_key(schema))
    if key in known:
        return
    inside = [name for name in known if name.startswith(f"{key}.")]
    if inside:
        raise InputError(f"'{key}' is a group of settings. Name one of them, such as '{inside[0]}'.")
    # A name in the wrong group, or with none, is closest to its own last part.
    groups = {name.rpartition(".")[2]: name for name in reversed(known)}
    last = key.rpartition(".")[2]
    nearest = get_close_matches(key, known, 1, 0.85) or [groups[name] for name in get_close_matches(last, groups, 1)]
    hint = f"Did you mean '{nearest[0]}'?" if nearest else suggest(key, known)
    raise InputError(f"Unknown setting '{key}'. {hint}")


def validate(schema: type[S], values: Mapping[str, Any]) -> S:
    """Build settings from dotted keys, or raise one message about the first that is wrong."""
    known = fields_by_key(schema)
    nested: dict[str, Any] = {}
    for key, value in values.items():
        if key not in known:
            check_key(schema, key)
        *groups, name = key.split(".")
        group, owner = nested, cast(Any, schema)
        for part in groups:
            field = owner.model_fields[part]
            if part not in group:  # start from the group's defaults in this place, which may not be its class's
                group[part] = field.get_default(call_default_factory=True).model_dump(exclude_unset=True)
            group, owner = group[part], field.annotation
        group[name] = value
    try:
        return schema.model_validate(nested)
    except ValidationError as error:
        raise InputError(_explained(error.errors()[0], values)) from None


def _explained(fault: ErrorDetails, values: Mapping[str, Any]) -> str:
    """Pydantic's account of a fault, in terms of the keys and values that were given."""
    place = fault["loc"]
    problem = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if len(place) > 1 and isinstance(place[1], int) and isinstance(values.get(str(place[0])), list):
        name, index = str(place[0]), place[1]
        if fault["type"] == "extra_forbidden":
            problem = f"has the unknown key '{place[2]}'"
        return f"Entry {index + 1} of {name} is {values[name][index]!r}: {problem}."
    key = ".".join(part for part in place if isinstance(part, str))
    if key in values:
        problem = problem.replace("a valid tuple", "a list, such as [3, 8]")
        return f"Setting {key} is {reprlib.repr(values[key])}, but {problem}."
    return f"Settings{' in ' + key if key else ''} do not fit: {problem}."
