"""Prints what the project and the given extras require, a line each. Usage: list_requirements.py EXTRA..."""

import re
import sys
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def requirements_of(extras: Iterable[str]) -> Iterator[str]:
    """Where an extra names other extras of the project, their requirements take its place."""
    for extra in extras:
        for line in PROJECT["optional-dependencies"][extra]:
            if others := re.fullmatch(rf"{PROJECT['name']}\[(.*)\]", line):
                yield from requirements_of(name.strip() for name in others[1].split(","))
            else:
                yield line


if __name__ == "__main__":
    print("\n".join(sorted({*PROJECT["dependencies"], *requirements_of(sys.argv[1:])})))
