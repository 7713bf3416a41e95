"""Settings as YAML text: reading it safely, and writing it with its format version."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ..support.errors import InputError, require_format
from ..support.settings.base import Settings
from ..support.settings.keys import dotted_items
from ..support.settings.renamed import with_present_names
from ..support.text import read_text

FORMAT_VERSION = 2
MAX_BYTES = 50_000_000
MAX_DEPTH = 20


# A table of 100,000 features has as many entries, for which the loader in Python takes minutes.
class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Refuses a key given twice, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"'{key.value}' is given twice", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _whole_number(_: _Loader, node: yaml.ScalarNode) -> int | str:
    """YAML would read 020 as 16, and 1:20 as 80."""
    return int(node.value) if node.value.lstrip("+-").replace("_", "").isdecimal() else str(node.value)


_Loader.add_constructor("tag:yaml.org,2002:int", _whole_number)


def parse_yaml(text: str, origin: str) -> Any:
    too_deep = InputError(f"{origin} is nested more than {MAX_DEPTH} deep. Flatten it.")
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise too_deep
            if isinstance(event, yaml.AliasEvent):  # a few lines of aliases can expand without bound
                raise InputError(f"{origin} uses the YAML alias *{event.anchor}. Write the values out.")
        return yaml.load(text, _Loader)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # the parser looks ahead, and may meet its own limit first
            raise too_deep from None
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = " ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{origin}{line} is not valid YAML: {cause}. Correct it, and use no tabs.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{origin} is not valid YAML: {str(error).splitlines()[0]}. Correct it.") from None


def presets_folder() -> Path:
    """A wheel carries configs/ inside the package; a checkout has it at the top."""
    packaged = Path(__file__).parent / "presets"
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "configs"


def locate(name: str | os.PathLike[str]) -> Path:
    """A file of the user's, or else the preset of that name ("mnist", "configs/mnist.yaml")."""
    path = Path(name)
    if path.is_file():
        return path
    presets = {
        preset.relative_to(presets_folder()).with_suffix("").as_posix(): preset
        for preset in sorted(presets_folder().rglob("*.yaml"), key=lambda each: each.parts)
    }
    key = path.as_posix().removeprefix("configs/").removesuffix(".yaml")
    if key not in presets:
        raise InputError(f"There is no config file {path}. Give a YAML file or a preset: {', '.join(presets)}.")
    return presets[key]


def parse_document(text: str, origin: str, if_versioned: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """`if_versioned` are settings to put under those of a document that states its version, as a stored one does."""
    document = parse_yaml(text, origin)
    if not isinstance(document, dict):
        raise InputError(f"{origin} holds no settings. Write one 'key: value' a line.")
    for key, count in Counter(key for key, _ in dotted_items(document)).most_common(1):
        if count > 1:
            raise InputError(f"{origin} gives '{key}' twice. Delete one.")
    if "format_version" in document:
        document = {**(if_versioned or {}), **document}
    if (version := document.pop("format_version", FORMAT_VERSION)) == 1:
        return dict(with_present_names(document))
    require_format(origin, version, FORMAT_VERSION)
    return document


def read_document(name: str | os.PathLike[str], if_versioned: Mapping[str, Any] | None = None) -> dict[str, Any]:
    path = locate(name)
    return parse_document(read_text(path, max_bytes=MAX_BYTES), str(path), if_versioned)


def to_yaml(settings: Settings) -> str:
    document = {"format_version": FORMAT_VERSION, **settings.model_dump(mode="json")}
    return yaml.dump(
        document, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), sort_keys=False, allow_unicode=True
    )


def parse_assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"'{text}' is not KEY=VALUE. Write it like turnover.every_trials=20.")
    return key.strip(), parse_yaml(value, f"The value in '{text}'")
