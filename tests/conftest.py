import gc
from pathlib import Path

import pytest
import torch
from hypothesis import settings

from spike_turnover import Classifier, load_config, load_dataset
from spike_turnover.cli import main

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
SHAPES_REFERENCE = ROOT / "tests" / "reference" / "shapes"
# A tenth of the trial, with more calcium and faster capture so that it still learns.
SHORT = {
    "input.trial_ms": 400,
    "input.stimulus_ms": 300,
    "calcium.gain": 10,
    "tag_capture.capture_rate_per_min": 0.6,
    "readout.active_above_spikes": 2,
    "data.shapes_train_per_class": 50,
    "data.shapes_test_per_class": 20,
    "stopping.max_trials": 40,
}
SHORT_FLAGS = [f"--set={key}={value}" for key, value in SHORT.items()]

# Tests run in two processes, and torch's small steps gain nothing from threads.
torch.set_num_threads(1)
# With so many libraries loaded, a full collection is slow, and tracing would set off many.
gc.set_threshold(50_000, 20, 20)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not torch.cuda.is_available():
        pytest.skip("needs a CUDA device")


def shared(relative):
    if not (SHARED / relative).exists():
        pytest.skip(f"needs {relative}")
    return SHARED / relative


def short_model(overrides=None, **options):
    config = load_config("shapes", SHORT | (overrides or {}))
    return Classifier(config, **options), *load_dataset(config)


def same_state(first, second):
    ours, theirs = first.state_dict(), second.state_dict()
    return ours.keys() == theirs.keys() and all(ours[name].equal(theirs[name]) for name in ours)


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
