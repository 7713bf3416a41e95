"""The guide to the compiler runs, and shows what its code prints."""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path

import llvmlite.binding as llvm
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


def instructions(assembly):
    """Without labels and operands, since which registers are free depends on the code around the loop."""
    return " ".join(re.findall(r"^\s+([a-z]\w+)", assembly, re.MULTILINE))


def test_the_machine_code_has_the_loop_that_the_guide_shows(script):
    version = int(re.search(r"as LLVM (\d+) writes it", GUIDE)[1])
    if llvm.llvm_version_info[0] != version:
        pytest.skip(f"the guide shows the code of LLVM {version}")
    names, _ = script
    (loop,) = blocks("asm")
    assert "vfmadd" in instructions(loop)
    assert instructions(loop) in instructions(names["assembly"]["skylake-avx512"])
