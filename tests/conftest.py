import gc
import json
import re
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path

import pytest
import torch
from hypothesis import settings

from spike_turnover import Classifier, InputError, load_config, load_dataset, own_data
from spike_turnover.cli import COMMANDS, main
from spike_turnover.cli.arguments import Parser

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
CASES = ROOT / "tests" / "cases"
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
# With these named, little is left to trial runs on data in time.
NAMED = {"synapses": 700, "stopping.max_trials": 1500, "time.clock_inputs": 0, "time.tau_steps": 2}
NAMED |= {"time.delay_steps": 10, "error_gated.style": "plain", "curve.every_trials": 0}
NAMED_FLAGS = [f"--set={key}={value}" for key, value in NAMED.items()]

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


def notes_of(call, *arguments, **options):
    """The result of a call, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, "\n".join(str(each.message) for each in caught)


def learned(data, labels=None, **settings):
    """The test accuracy on own data, and what was said of it."""
    (config, train, test), said = notes_of(own_data, data, labels, settings=NAMED | settings)
    return Classifier(config).fit(train).evaluate(test).accuracy, said


def metrics_in(folder):
    return json.loads((folder / "metrics.json").read_text(encoding="utf-8"))


@cache
def flags_of(command):
    COMMANDS[command].add_arguments(parser := Parser())
    return set(parser._option_string_actions)


def foreign_flags(command, text):
    """The flags in a message that its command does not take. Those after another command's name are that one's."""
    first, *others = re.split(rf"spike-turnover ({'|'.join(COMMANDS)})\b", text)
    parts = [(command, first), *zip(others[::2], others[1::2], strict=True)]
    return [
        flag
        for name, part in parts
        for flag in re.findall(r"(?<![\w/-])--[a-z][a-z-]*", part)
        if flag not in flags_of(name)
    ]


class Overheard:
    """A stream that also keeps what a command writes to it."""

    def __init__(self, stream, command, said):
        self.stream, self.command, self.said = stream, command, said

    def write(self, text):
        self.said.append((self.command, text))
        return self.stream.write(text)

    def __getattr__(self, name):
        return getattr(self.stream, name)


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
