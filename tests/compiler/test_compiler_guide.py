"""The guide to the compiler runs, and shows what its code prints."""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path

import pytest

GUIDE = (Path(__file__).parents[2] / "docs" / "compiler.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


@pytest.fixture(scope="module")
def script():
    """The names that the blocks define when they run in order, and what each one prints."""
    names, printed = {}, []
    for block in blocks("python"):
        with redirect_stdout(io.StringIO()) as output:
            exec(block, names)
        printed.append(output.getvalue().strip())
    return names, printed


def test_each_block_prints_what_the_guide_shows(script):
    _, printed = script
    assert printed
    assert printed == [shown.strip() for shown in blocks("text")]
