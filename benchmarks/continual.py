"""Learning in stages: accuracy beside baselines, new speakers, streams, consolidation, and time.

    python benchmarks/continual.py DATA_DIR OUT_DIR [TASK ...]

DATA_DIR holds MNIST/raw, FashionMNIST/raw and spoken-digits. A task is named by the start of its name. Each leaves a
file in OUT_DIR, and is skipped while that is there. The task "time" runs last and alone.
"""

import copy
import json
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from timeit import timeit
from unittest.mock import patch

import numpy as np
import torch

from spike_turnover import Classifier, SpikingClassifier, load_config, load_dataset
from spike_turnover.baselines import names_for
from spike_turnover.baselines.mlp import LAYOUTS
from spike_turnover.baselines.staged.mlp import Recipe
from spike_turnover.classifier.choosing import fit_to
from spike_turnover.classifier.kinds.branch_turnover import BranchTurnover
from spike_turnover.classifier.tuning import tuned
from spike_turnover.data.encoders.preparation import prepare_labelled
from spike_turnover.data.own_data import read_own_examples
from spike_turnover.runs.comparison import compare_model, thread_limit

SEEDS = range(3)
SPEAKERS = ("george", "jackson", "lucas", "nicolas", "theo", "yweweler")
FIVE_STAGES, SMALL_STORE = {"continual.stages": 5}, {"continual.stored_per_class": 20}
IMAGES = {
    "mnist 5 stages": {"dataset": "mnist"} | FIVE_STAGES,
    "mnist 10 stages": {"dataset": "mnist", "continual.stages": 10},
    "mnist 20 stored": {"dataset": "mnist"} | FIVE_STAGES | SMALL_STORE,
    "fashion 5 stages": {"dataset": "fashion-mnist"} | FIVE_STAGES,
}
# These have a row for the first seed only, and only in the tasks with five stages and the usual store.
SLOW_BASELINES = ("mlp_no_store", "mlp_all_at_once", "spike_turnover_no_store", "spike_turnover_all_at_once")
CONSOLIDATION = {
    "none": {},
    "strong weights resist change": {"resistance": 10},
    "weights relax to late weights": {"relaxation": 0.02},
    "turnover spares old cells": {"spares": True},
}


class Consolidating(BranchTurnover):
    """A synapse's late weight is the one that it had when the last stage ended. It acts in each round of turnover."""

    def __init__(self, model, resistance=0, relaxation=0, spares=False):
        super().__init__(model.config, "pixels", model.image_shape)
        self.resistance, self.relaxation, self.spares = resistance, relaxation, spares
        self.late, self.last_round, self.stage_of_late = torch.empty(0), torch.empty(0), None

    def forward(self, network, trials_done):
        if trials_done % self.every_trials:
            return None
        if self._stage != self.stage_of_late:
            self.late, self.stage_of_late = self.last_round.clone(), self._stage
        synapses, old = network.projections["pixels"], slice(len(self.late))
        change = (synapses.weight[old] - self.last_round[old]) / (1 + self.resistance * self.late.abs())
        weight = self.last_round[old] + change
        weight += self.relaxation * (self.late - weight) * (self.late != 0)
        synapses.weight[old] = 1 if self.spares else weight  # a weight of 1 is never pruned
        replaced = super().forward(network, trials_done)
        if self.spares:
            synapses.weight[old] = weight
        elif replaced:
            self.late[weight.abs() <= self.config.turnover.prune_at_weight] = 0
        self.last_round = synapses.weight.clone()
        return replaced


def built_in(data_dir, settings):
    asked = {"digits": "all", "data_dir": str(data_dir), "curve.every_trials": 0} | settings
    return asked, *load_dataset(load_config(None, asked))


def images(data_dir, name, seed):
    """As `train --stages` and `compare` do it."""
    asked, train, test = built_in(data_dir, IMAGES[name] | {"seed": seed})
    model = Classifier(load_config(None, tuned(asked, train)), threads=1).fit(train)
    others = [each for each in names_for(model.config) if "5 stages" in name or each not in SLOW_BASELINES]
    table = compare_model(model, train, test, ["mlp_replay"] if seed else others)
    found = dict(zip(table["model"], table["test_accuracy"], strict=True))
    if not seed:
        with patch.dict(LAYOUTS, {Recipe.design: LAYOUTS["dense"]}, clear=True):  # it may not choose sparse wiring
            found["dense mlp_replay"] = compare_model(model, train, test, ["mlp_replay"])["test_accuracy"].iloc[-1]
    return {"ours": model.evaluate(test).accuracy} | found


def batches(data_dir, by_class, seed):
    """Through scikit-learn's interface, which sees nothing of later batches."""
    _, train, test = built_in(data_dir, {"dataset": "mnist"})
    rng, estimator = np.random.default_rng(seed), SpikingClassifier(random_state=seed)
    if by_class:
        parts = [np.isin(train.labels, pair) for pair in rng.permutation(10).reshape(5, 2)]
    else:
        parts = rng.permutation(len(train)).reshape(-1, 32)
    for rows in parts:
        estimator.partial_fit(train.examples[rows], train.labels[rows])
    return {"ours": estimator.score(test.examples, test.labels), "synapses": len(estimator.model_.connections())}


@cache
def spoken(data_dir):
    asked = {"data.dataset": "own", "rule": "error-gated", "data.path": str(data_dir / "spoken-digits")}
    return read_own_examples(load_config(None, asked)), asked | {"curve.every_trials": 0}


def spoken_in_stages(data_dir, seed):
    split, asked = spoken(data_dir)
    found = {}
    for name, settings in {"all at once": {}, "ours": FIVE_STAGES | SMALL_STORE}.items():
        fitted = fit_to(split, asked | settings | {"seed": seed})
        model = Classifier(fitted.config, threads=1).fit(fitted.train)
        found[name] = model.evaluate(fitted.test).accuracy
    if not seed:
        table = compare_model(model, fitted.train, fitted.test, ["mlp_replay", "random_feature_lda", "nearest_stored"])
        found |= dict(zip(table["model"], table["test_accuracy"], strict=True))
    return found


def new_speaker(data_dir, speaker):
    """It is scored on the speaker's other 480 recordings, and on the test recordings of the other five."""
    split, asked = spoken(data_dir)

    def of_speaker(examples):
        return np.char.find(examples.names, f"_{speaker}_") >= 0

    train, test = (each.subset(np.flatnonzero(~of_speaker(each))) for each in (split.train, split.test))
    fitted = fit_to(replace(split, train=train, test=test), asked)
    own_parts = (each.subset(np.flatnonzero(of_speaker(each))) for each in (split.train, split.test))
    own_train, own_test = (prepare_labelled(fitted.config.preparation, each) for each in own_parts)
    rows = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        given = np.concatenate([rng.permutation(np.flatnonzero(own_train.labels == digit))[:2] for digit in range(10)])
        unheard = own_train.subset(np.delete(np.arange(len(own_train)), given)).joined(own_test)
        before = Classifier(load_config(None, fitted.settings | {"seed": seed}), threads=1).fit(fitted.train)
        after = copy.deepcopy(before).partial_fit(own_train.subset(given))
        rows.append([model.evaluate(data).accuracy for data in (unheard, fitted.test) for model in (before, after)])
    names = ("speaker before", "speaker after", "others before", "others after")
    return dict(zip(names, np.mean(rows, axis=0), strict=True))


def consolidation(data_dir, name, seed):
    """On validation images, with the recipe's 500,000 trials."""
    settings = IMAGES["mnist 5 stages"] | {"seed": seed, "data.validation_images": 10_000}
    asked, train, validation = built_in(data_dir, settings)
    model = Classifier(load_config(None, asked), threads=1)
    model.learner.turnover = Consolidating(model, **CONSOLIDATION[name])
    return {"ours": model.fit(train).evaluate(validation).accuracy}


def times(data_dir):
    """Ratios within this run: five stages to all at once, and a stage after much data to one after little."""
    seconds = {}
    for name, settings in {"at once": {"dataset": "mnist"}, "stages": IMAGES["mnist 5 stages"]}.items():
        asked, train, _ = built_in(data_dir, settings)
        seconds[name] = Classifier(load_config(None, tuned(asked, train))).fit(train).seconds_train
    costs = []
    for earlier_examples in (2000, 50_000):
        config = load_config(None, asked | {"continual.stages": 1, "stopping.max_trials": 2 * earlier_examples})
        model, new = Classifier(config).fit(train.subset(slice(earlier_examples))), train.subset(slice(-5000, None))
        # A stage is short, so one timing of it is noisy. The first also compiles.
        quickest_s = min(timeit(partial(copy.deepcopy(model).partial_fit, new), number=1) for _ in range(7))
        tracemalloc.start()
        model.partial_fit(new)
        costs.append((quickest_s, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    time_ratio, memory_ratio = np.divide(costs[1], costs[0])
    of_a_stage = {"time after 25 times the data": time_ratio, "memory after 25 times the data": memory_ratio}
    return {"stages over all at once": seconds["stages"] / seconds["at once"]} | of_a_stage


def tasks(data_dir):
    """By name. What follows a slash tells apart those that are averaged."""
    found = {f"{name}/{seed}": partial(images, data_dir, name, seed) for seed in SEEDS for name in IMAGES}
    found |= {f"new speaker/{speaker}": partial(new_speaker, data_dir, speaker) for speaker in SPEAKERS}
    for seed in SEEDS:
        found[f"spoken 20 stored/{seed}"] = partial(spoken_in_stages, data_dir, seed)
        found[f"partial_fit batches of 32/{seed}"] = partial(batches, data_dir, False, seed)
        found[f"partial_fit random pairs/{seed}"] = partial(batches, data_dir, True, seed)
    for name in CONSOLIDATION:
        found |= {f"consolidation, {name}/{seed}": partial(consolidation, data_dir, name, seed) for seed in SEEDS}
    return found | {"time/0": partial(times, data_dir)}


def measured(task, file):
    if not file.exists():
        with thread_limit(1):
            file.write_text(json.dumps(task()), encoding="utf-8")
    return json.loads(file.read_text(encoding="utf-8"))


def main(data_dir, out, *wanted):
    Path(out).mkdir(parents=True, exist_ok=True)
    chosen = {name: task for name, task in tasks(Path(data_dir)).items() if name.startswith(wanted or "")}
    files = {name: Path(out) / f"{name.replace('/', ' ')}.json" for name in chosen}
    together = [name for name in chosen if name != "time/0"]
    with ProcessPoolExecutor() as pool:
        list(pool.map(measured, [chosen[name] for name in together], [files[name] for name in together]))
    values = {}
    for name, task in chosen.items():
        for what, value in measured(task, files[name]).items():
            values.setdefault(f"{name.partition('/')[0]}: {what}", []).append(value)
    for name, each in sorted(values.items()):
        print(f"{name:<66}{np.mean(each):.4f}  from {min(each):.4f} to {max(each):.4f}, of {len(each)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
