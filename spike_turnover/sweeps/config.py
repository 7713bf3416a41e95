"""A sweep: a grid of settings, each run with several seeds."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, product
from typing import Any, NamedTuple

from pydantic import Field

from ..config.documents import parse_yaml, read_document
from ..config.loading import SHORT_NAMES, full_keys, resolve_config
from ..config.schema import Config
from ..config.unused import refuse_unused_settings
from ..support.errors import InputError
from ..support.settings.base import PositiveCount, Settings
from ..support.settings.keys import check_key, flat_values, validate

MAX_RUNS = 100_000
_DIGITS = "data.digits"


class Point(NamedTuple):
    """One run: its varied settings under the names that the user gave, and all of its settings."""

    varied: dict[str, Any]
    config: Config
    asked: dict[str, Any]
    """The settings that were named. Trial runs may choose some of the others."""


class Sweep(Settings):
    settings: dict[str, Any] = Field(default_factory=dict)
    """What all runs share. `seed` is the first seed."""
    vary: dict[str, list[Any]] = Field(default_factory=dict)
    """The values of each varied setting; every combination is run."""
    seeds: PositiveCount = 1
    """Runs of each combination."""
    baselines: list[str] = Field(default_factory=list)
    """Baselines to train beside each run."""

    def points(self) -> Iterator[Point]:
        for values in product(*self.vary.values()):
            chosen = dict(zip(self.vary, values, strict=True))
            asked = self.settings | full_keys(chosen)
            first = resolve_config(asked)
            resolved = flat_values(first)
            varied = {name: _label(resolved[_key_of(name)]) for name in chosen}
            for seed in range(first.seed, first.seed + self.seeds):
                yield Point(varied, first.model_copy(update={"seed": seed}), asked | {"seed": seed})

    def refuse_unused(self, keys: Iterable[str]) -> None:
        """Raises if no run reads one of these shared settings, or one that is varied."""
        configs = (point.config for point in self.model_copy(update={"seeds": 1}).points())
        refuse_unused_settings(configs, [*keys, *map(_key_of, self.vary)])


def _key_of(name: str) -> str:
    return SHORT_NAMES.get(name, name)


def parse_vary(text: str) -> tuple[str, Any]:
    name, equals, values = (part.strip() for part in text.partition("="))
    if not equals or not name:
        raise InputError(f"--vary {text} is not KEY=A,B. Write it like turnover=random,none.")
    if _key_of(name) == _DIGITS and "[" not in values:
        return name, [value for value in values.split(",") if value]  # YAML would read 01 as 1
    return name, parse_yaml(f"[{values}]", f"--vary {text}")


def load_sweep(
    file: str | os.PathLike[str] | None, settings: Mapping[str, Any], vary: list[tuple[str, Any]], **others: Any
) -> Sweep:
    """A sweep file, if any, changed by the arguments. Every run's settings are checked."""
    document = read_document(file) if file else {}
    if not all(isinstance(document.get(part, {}), dict) for part in ("settings", "vary")):
        raise InputError(f"In {file}, 'settings' and 'vary' must each hold 'key: value' lines.")
    keys = [_key_of(name) for name, _ in vary]
    if len(set(keys)) < len(keys):
        raise InputError("A setting is varied twice. Give all its values in one --vary.")
    # A flag that fixes or varies a setting replaces what the file says of it.
    stored = document.pop("vary", {}).items()
    kept = [(str(name), values) for name, values in stored if _key_of(str(name)) not in [*keys, *settings]]
    axes = {name: _axis(name, values) for name, values in [*kept, *vary]}
    if not axes and not file:
        raise InputError("The grid is empty. Add --vary KEY=A,B, or give a sweep file.")
    shared = full_keys(document.pop("settings", {})) | dict(settings)
    given = {name: value for name, value in others.items() if value is not None}
    sweep = validate(Sweep, document | given | {"settings": shared, "vary": axes})
    _check_grid(sweep)
    return sweep


def _axis(name: str, values: Any) -> list[Any]:
    key = _key_of(name)
    check_key(Config, key)
    if key == "seed":
        raise InputError("The seed cannot be varied by name. Use --seeds N, and --seed for the first.")
    values = values if isinstance(values, list) else [] if values is None else [values]
    if not values:
        raise InputError(f"The grid is empty: '{name}' has no values. Give some, like {name}=A,B.")
    if key != _DIGITS:
        return values
    if values == ["pairs"]:
        return [list(pair) for pair in combinations(range(10), 2)]
    return [_digits(value) for value in values]


def _digits(value: Any) -> Any:
    if isinstance(value, list) or value == "all":
        return value
    if not re.fullmatch(r"\d([\sv+:_-]*\d)+", str(value).strip()):
        raise InputError(f"'{value}' is not a set of digits. Write digits=3v8,0v1, or digits=pairs for all 45.")
    return [int(digit) for digit in re.findall(r"\d", str(value))]


def require_few_enough_runs(vary: Mapping[str, list[Any]], seeds: int) -> None:
    runs = math.prod(map(len, vary.values())) * seeds
    if runs > MAX_RUNS:
        raise InputError(f"The sweep has {runs:,} runs, and the limit is {MAX_RUNS:,}. Split it.")


def _check_grid(sweep: Sweep) -> None:
    require_few_enough_runs(sweep.vary, sweep.seeds)
    points = list(sweep.model_copy(update={"seeds": 1}).points())
    if len({point.config for point in points}) < len(points):
        raise InputError("A value appears twice in the grid. Give each once.")
    varied = {_key_of(name) for name in sweep.vary}
    for key, dataset in (("data.digits", "mnist"), ("data.difficulty", "shapes")):
        if key in varied and not any(point.config.data.uses(key) for point in points):
            raise InputError(f"Varying {key} does nothing for this data set. Add --dataset {dataset}.")


def _label(value: Any) -> Any:
    if value is None:
        return "unset"
    if value == list(range(10)):
        return "all"
    return "v".join(map(str, value)) if isinstance(value, list) else value
