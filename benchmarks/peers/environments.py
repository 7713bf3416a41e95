"""Runs the Brian2 benchmark in an environment of its own, which is made on first use."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measurement import BenchmarkError, Measurement
from workload import Workload

FOLDER = Path(__file__).resolve().parent
REQUIREMENTS = FOLDER / "requirements-brian2.txt"
ENVIRONMENT = FOLDER.parents[1] / ".venv-brian2"
PYTHON = ENVIRONMENT / "bin" / "python"
ERROR_LINES = 8


def prepare_brian2() -> None:
    for program in (os.environ.get("CXX") or "g++").split()[0], "make":
        if not shutil.which(program):
            raise BenchmarkError(
                f"Brian2 needs a C++ compiler and make, and '{program}' was not found. "
                "Install them (on Debian or Ubuntu: apt install g++ make), or set CXX to your compiler."
            )
    # Written last, so that an interrupted or outdated install is done again.
    installed = ENVIRONMENT / REQUIREMENTS.name
    if PYTHON.exists() and installed.exists() and installed.read_text() == REQUIREMENTS.read_text():
        return
    print(f"Installing Brian2 into {ENVIRONMENT.name}", file=sys.stderr)
    failure = f"Brian2 could not be installed into {ENVIRONMENT.name}. Fix this and run again"
    _call([sys.executable, "-m", "venv", "--clear", ENVIRONMENT], failure)
    _call([PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r", REQUIREMENTS], failure)
    shutil.copyfile(REQUIREMENTS, installed)


def measure_brian2(workload: Workload) -> Measurement:
    with TemporaryDirectory() as folder:
        workload_path, result_path = Path(folder, "workload.npz"), Path(folder, "result.json")
        workload.save(workload_path)
        _call([PYTHON, FOLDER / "brian2_standalone.py", workload_path, result_path], "Brian2 failed to build or run")
        return Measurement(**json.loads(result_path.read_text()))


def _call(command: list[str | Path], failure: str) -> None:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    if done.returncode:
        raise BenchmarkError("\n".join([f"{failure}:", *done.stdout.strip().splitlines()[-ERROR_LINES:]]))
