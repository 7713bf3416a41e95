"""A released class or function still imports from the module that defined it then."""

import json
from importlib import import_module
from pathlib import Path

import pytest

RELEASES = sorted((Path(__file__).parents[1] / "formats").glob("places-*.json"))


@pytest.mark.parametrize("file", RELEASES, ids=lambda file: file.stem)
def test_every_released_name_imports_from_where_it_was(file):
    places = json.loads(file.read_text(encoding="utf-8"))
    assert len(places) > 40
    missing = [
        f"{module}.{name}"
        for module, names in places.items()
        for name in names
        if not hasattr(import_module(f"spike_turnover.{module}"), name)
    ]
    assert missing == []
