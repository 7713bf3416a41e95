"""Settings and fixtures for all tests. Plain functions and constants are in common/."""

import gc
import sys
from contextlib import redirect_stderr, redirect_stdout

import pytest
import torch
from common.commands import Overheard, foreign_flags
from hypothesis import settings

from spike_turnover import InputError
from spike_turnover.cli import COMMANDS, main

# Tests run in two processes, and torch's small steps gain nothing from threads.
torch.set_num_threads(1)

# With so many libraries loaded, a full collection is slow, and tracing would set off many.
gc.set_threshold(50_000, 20, 20)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not torch.cuda.is_available():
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
