"""Reading a user's files and training on them briefly."""

from spike_turnover import Classifier
from spike_turnover.classifier.choosing import fit_to
from spike_turnover.cli import main
from spike_turnover.config import resolve_config
from spike_turnover.config.loading import full_keys
from spike_turnover.data import own_data as reader

# These tests are of reading, so they leave few choices to trial runs.
BRIEF = {"stopping.max_trials": 2000, "error_gated.style": "plain", "input.shift_pixels": 0}
# For a test that only looks at what was read: trial runs still take place, but are over at once.
UNTRAINED = BRIEF | {"stopping.max_trials": 20}
QUICK = [word for key, value in BRIEF.items() for word in ("--set", f"{key}={value}")]


def fitted(path, trials=UNTRAINED["stopping.max_trials"], **settings):
    """What is made of the data, with these `data` settings. A test that goes on to train asks for more trials."""
    brief = BRIEF | {"stopping.max_trials": trials}
    asked = full_keys({"dataset": "own", "data.path": path} | brief | {f"data.{key}": x for key, x in settings.items()})
    return fit_to(reader.read_own_examples(resolve_config(asked)), asked)


def features(data):
    return [feature.name for feature in data.config.preparation.features]


def accuracy(data):
    return Classifier(data.config).fit(data.train).evaluate(data.test).accuracy


def train(path, folder, *words):
    assert main(["train", "--dataset", str(path), "--out", str(folder), *QUICK, *words]) == 0
    return folder
