"""Settings and fixtures for all tests. Plain functions and constants are in common/.

This file imports nothing heavy, since pytest's main process loads it too, before it starts the workers.
"""

import gc
import os
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout

import pytest
from common.commands import Overheard, foreign_flags, undrawn_figures
from common.processes import dask_workers_forked
from hypothesis import settings

from spike_turnover import InputError
from spike_turnover.cli import COMMANDS, main

# Tests run in two processes, and their small arrays gain nothing from the threads of torch, BLAS or scikit-learn.
os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# With so many libraries loaded, a full collection is slow, and tracing would set off many.
gc.set_threshold(50_000, 20, 20)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that the workers end on short files, and so at about the same time."""
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow_files)


def pytest_collection_finish():
    """What is loaded by now stays to the end, so the garbage collector need not look at it again."""
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu"):
        import torch

        if not torch.cuda.is_available():
            pytest.skip("needs a CUDA device")


@pytest.fixture(autouse=True)
def advice_names_only_flags_that_are_taken(monkeypatch):
    """Holds every command that any test runs to this."""
    said = []

    def watched(command, run):
        def watched_run(options):
            with (
                redirect_stdout(Overheard(sys.stdout, command, said)),
                redirect_stderr(Overheard(sys.stderr, command, said)),
            ):
                try:
                    run(options)
                except InputError as error:
                    said.append((command, str(error)))
                    raise

        return watched_run

    for command, module in COMMANDS.items():
        monkeypatch.setattr(module, "run", watched(command, module.run))
    yield
    assert [(command, text) for command, text in said if foreign_flags(command, text)] == []


@pytest.fixture
def refusal(capsys):
    """Runs a command that must fail, and gives its one message."""

    def run(*words):
        capsys.readouterr()
        assert main([str(word) for word in words]) != 0
        error = capsys.readouterr().err
        assert error.count("error: ") == 1
        assert "Traceback" not in error
        return error

    return run


@pytest.fixture(scope="session")
def main_job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("main") / "run"
    assert main(["train", "--dataset", "shapes", "--difficulty", "hard", "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def no_drawing():
    """For a test that looks at no figure. Drawing them takes most of a short command's time."""
    with undrawn_figures():
        yield


@pytest.fixture
def forked_workers():
    """For a test that starts Dask workers. They then need not import torch one by one."""
    with dask_workers_forked():
        yield


@pytest.fixture(autouse=True)
def emulating_where_marked(request, monkeypatch):
    if request.node.get_closest_marker("emulated"):
        if os.name != "posix" or not shutil.which("c++"):
            pytest.skip("needs a C++ compiler")
        monkeypatch.setenv("SPIKE_TURNOVER_EMULATE_CUDA", "1")
