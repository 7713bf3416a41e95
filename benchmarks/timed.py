"""Accuracy on spikes, sound and series, beside baselines; and what delays, turnover and dendritic spikes each add.

    python benchmarks/timed.py DATA_DIR OUT_DIR [TASK ...]

Each task leaves a file in OUT_DIR, and is skipped while that is there. Settings are chosen once for each split.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from sklearn.model_selection import StratifiedKFold

from spike_turnover import Classifier, load_config
from spike_turnover.baselines import BY_GRADIENTS, suitable_names
from spike_turnover.classifier.choosing import fit_to
from spike_turnover.data.own_data import Split, read_own_examples
from spike_turnover.runs.comparison import compare_model, thread_limit

SEEDS, FOLDS = 3, 5
SERIES = ("BasicMotions", "GunPoint", "ItalyPowerDemand", "JapaneseVowels")
SPEAKERS = ("george", "jackson", "lucas", "nicolas", "theo", "yweweler")
WITH_TEST_SET = {"spoken-digits": "spoken-digits", "nmnist": "nmnist"}
WITH_TEST_SET |= {name: f"time-series/{name}_TRAIN.ts" for name in SERIES}
CROSS_VALIDATED = {"braille": "braille.csv", "alm": "alm_session.nwb", "it": "it_cortex.csv.gz"}
WITHOUT = {
    "no delays": {"time.delay_steps": 0},
    "no turnover": {"turnover.mode": "none"},
    "no dendritic spikes": {"network.linear_dendrites": True},
}


def accuracies(fitted, seeds=1, baselines=(), changes=None):
    found = {"ours": []}
    for seed in range(seeds):
        config = load_config(None, fitted.settings | {"seed": seed, "curve.every_trials": 0} | (changes or {}))
        model = Classifier(config, threads=1).fit(fitted.train)
        found["ours"].append(model.evaluate(fitted.test).accuracy)
    if baselines:
        table = compare_model(model, fitted.train, fitted.test, baselines)
        found |= {row.model: [row.test_accuracy] for row in table.itertuples()}
    return found


def conventional(fitted):
    """gradients.py has the other baselines."""
    return [name for name in suitable_names(fitted.config.preparation) if name not in BY_GRADIENTS]


def read(path, **more):
    asked = {"data.dataset": "own", "rule": "error-gated", "data.path": str(path)} | more
    return read_own_examples(load_config(None, asked)), asked


def with_test_set(path):
    fitted = fit_to(*read(path))
    return accuracies(fitted, SEEDS, conventional(fitted))


def cross_validated(path):
    """The slow baselines run on the first fold only, so ours is also given for that."""
    split, asked = read(path)
    parts = (replace(each, groups=each.labels) for each in (split.train, split.test))
    whole, found = next(parts).joined(next(parts)), {}
    whole = replace(whole, groups=None)
    folds = StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(whole.labels, whole.labels)
    for fold, (kept, held) in enumerate(folds):
        fitted = fit_to(Split(whole.subset(kept), whole.subset(held), "a fold"), asked | {"seed": fold})
        baselines = conventional(fitted)
        for name, scores in accuracies(fitted, 1, baselines[:1] if fold else baselines).items():
            found.setdefault(name, []).extend(scores)
    return found | {"ours, first fold": found["ours"][:1]}


def parts(path, synapses):
    fitted = fit_to(*read(path, **{"network.plastic_synapses": synapses}))
    changes = {"all": {}} if synapses < 20_000 else {}
    return {name: accuracies(fitted, SEEDS, (), change)["ours"] for name, change in (changes | WITHOUT).items()}


def unheard(path):
    found = {}
    for speaker in SPEAKERS:
        fitted = fit_to(*read(path, **{"data.group_by": "2", "data.test_groups": [speaker]}))
        for name, scores in accuracies(fitted, 1, ["logistic_on_bins"]).items():
            found.setdefault(name, []).extend(scores)
    return found


TASKS = {name: (cross_validated, path) for name, path in CROSS_VALIDATED.items()}
TASKS |= {name: (with_test_set, path) for name, path in WITH_TEST_SET.items()}
TASKS |= {f"parts-{count}": (parts, "spoken-digits", count) for count in (2000, 20_000)}
TASKS |= {"unheard": (unheard, "spoken-digits")}


def run(name):
    (function, path, *more), file = TASKS[name], Path(sys.argv[2]) / f"{name}.json"
    if not file.exists():
        torch.set_num_threads(1)
        with thread_limit(1):
            file.write_text(json.dumps(function(Path(sys.argv[1]) / path, *more)), encoding="utf-8")
    scores = json.loads(file.read_text(encoding="utf-8")).items()
    print(name, *(f"{key} {np.mean(x):.3f} ({min(x):.3f}-{max(x):.3f})" for key, x in scores), sep="\n  ", flush=True)


if __name__ == "__main__":
    Path(sys.argv[2]).mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        list(pool.map(run, sys.argv[3:] or TASKS))
