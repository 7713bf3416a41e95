"""Messages name only flags and settings that exist."""

import ast
import re

import pytest
from common.commands import flags_of, foreign_flags
from common.paths import ROOT

from spike_turnover.cli import COMMANDS
from spike_turnover.config import Config
from spike_turnover.support.settings.keys import fields_by_key


def texts_in(folder):
    for file in (ROOT / "spike_turnover" / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value


@pytest.mark.slow
def test_every_flag_and_setting_that_any_message_names_exists():
    """That each is taken by the command that prints it is checked as the tests run commands; see conftest.py."""
    assert foreign_flags("evaluate", "Add --window, or run spike-turnover train --resume --models") == [
        "--window",
        "--models",
    ]
    of_stored_runs = {"--dataset", "--data-dir"}
    for command in ("train", "inspect", "sweep"):
        assert {flag for text in texts_in("data") for flag in foreign_flags(command, text)} <= of_stored_runs
    flags = {flag for text in texts_in("") for flag in re.findall(r"(?<![\w/-])--[a-z][a-z-]*", text)}
    assert flags - {"--version"} <= {flag for command in COMMANDS for flag in flags_of(command)}
    named = {
        key
        for folder in ("data", "cli", "classifier")
        for text in texts_in(folder)
        for key in re.findall(
            r"\b(?:data|preparation|input|time|network|readout|error_gated|stopping)\.[a-z_.]*[a-z]", text
        )
    }
    assert len(named) > 20
    assert {key for key in named if not any(known.startswith(key) for known in fields_by_key(Config))} == set()
