"""Settings addressed by dotted keys, such as `turnover.mode`, and their validation."""

import reprlib
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, TypeVar, cast

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from ..support.errors import InputError, suggest
from .base import Settings
from .documents import parse_yaml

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
    flat: dict[str, Any] = {}
    for name, value in nested.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = value
    return flat


def flat_values(settings: Settings) -> dict[str, Any]:
    return flatten(settings.model_dump(mode="json"))


def parse_assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"'{text}' is not KEY=VALUE. Write it like turnover.every_trials=20.")
    return key.strip(), parse_yaml(value, f"The value in '{text}'")


def check_key(schema: type[Settings], key: str) -> None:
    known = fields_by_key(schema)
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
        first = error.errors()[0]
        key = ".".join(part for part in first["loc"] if isinstance(part, str))
        problem = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if (
            len(first["loc"]) > 1
            and isinstance(first["loc"][1], int)
            and isinstance(values.get(str(first["loc"][0])), list)
        ):
            name, index, *inside = map(str, first["loc"])
            problem = f"has the unknown key '{inside[0]}'" if first["type"] == "extra_forbidden" else problem
            raise InputError(f"Entry {int(index) + 1} of {name} is {values[name][int(index)]!r}: {problem}.") from None
        if key in values:
            problem = problem.replace("a valid tuple", "a list, such as [3, 8]")
            raise InputError(f"Setting {key} is {reprlib.repr(values[key])}, but {problem}.") from None
        raise InputError(f"Settings{' in ' + key if key else ''} do not fit: {problem}.") from None
