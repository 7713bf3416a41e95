"""What the settings of every study share."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import Field

from ..config.documents import read_document
from ..support.settings.base import PositiveCount, Settings, Whole
from ..support.settings.keys import flatten, validate


class StudyConfig(Settings):
    seed: Annotated[Whole, Field(ge=0, lt=2**62)] = 0
    """The first seed."""
    seeds: PositiveCount = Field(default=10, le=10_000)
    """Runs of each condition."""


C = TypeVar("C", bound=StudyConfig)


def load_study_config(schema: type[C], *layers: str | os.PathLike[str] | Mapping[str, Any] | None) -> C:
    """Settings from files, presets' names and mappings of dotted keys. Later layers win."""
    values: dict[str, Any] = {}
    for layer in filter(None, layers):
        values |= flatten(layer if isinstance(layer, Mapping) else read_document(layer))
    return validate(schema, values)
