"""Peers that need an environment of their own, which is made on first use."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from measurement import BenchmarkError

FOLDER = Path(__file__).resolve().parent
ERROR_LINES = 8


def _python(peer: str) -> Path:
    return FOLDER.parents[1] / f".venv-{peer}" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def prepare(peer: str) -> None:
    for program in ((os.environ.get("CXX") or "g++").split()[0], "make") if peer == "brian2" else ():
        if not shutil.which(program):
            raise BenchmarkError(
                f"Brian2 needs a C++ compiler and make, and '{program}' was not found. "
                "Install them (on Debian or Ubuntu: apt install g++ make), or set CXX to your compiler."
            )
    python, requirements = _python(peer), FOLDER / f"requirements-{peer}.txt"
    # Written last, so that an interrupted or outdated install is done again.
    installed = python.parents[1] / requirements.name
    if (
        python.exists()
        and installed.exists()
        and installed.read_text(encoding="utf-8") == requirements.read_text(encoding="utf-8")
    ):
        return
    print(f"Installing {peer} into {installed.parent.name}", file=sys.stderr)
    failure = f"{peer} could not be installed into {installed.parent.name}. Fix this and run again"
    _call([sys.executable, "-m", "venv", "--clear", installed.parent], failure)
    _call([python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r", requirements], failure)
    shutil.copyfile(requirements, installed)


def run_script(peer: str, script: str, *arguments: str | Path) -> None:
    _call([_python(peer), FOLDER / script, *arguments], f"{peer} failed to build or run")


def _call(command: list[str | Path], failure: str) -> None:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    if done.returncode:
        raise BenchmarkError("\n".join([f"{failure}:", *done.stdout.strip().splitlines()[-ERROR_LINES:]]))
