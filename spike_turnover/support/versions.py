"""What a result was made with."""

import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path

OURS = ("spike-turnover", "spike-turnover source")


@cache
def _versions() -> dict[str, str]:
    # Two checkouts can differ under one version number.
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py"), key=lambda file: file.parts):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    ours = dict(zip(OURS, (version("spike-turnover"), digest.hexdigest()[:12]), strict=True))
    return {
        "python": platform.python_version(),
        **ours,
        **{name: version(name) for name in ("torch", "llvmlite", "numpy")},
    }


def versions() -> dict[str, str]:
    return dict(_versions())


def differences(theirs: Mapping[str, str], names: tuple[str, ...] | None = None) -> str:
    """Such as "torch 2.6, and here 2.7". Empty if there are none."""
    ours = _versions()
    return "; ".join(
        f"{name} {theirs.get(name, 'unknown')}, and here {ours[name]}"
        for name in names or ours
        if theirs.get(name) != ours[name]
    )
