"""Where the repository and the recorded data are."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
CASES = ROOT / "tests" / "cases"
SHAPES_REFERENCE = ROOT / "tests" / "reference" / "shapes"


def shared(relative):
    if not (SHARED / relative).exists():
        pytest.skip(f"needs {relative}")
    return SHARED / relative
