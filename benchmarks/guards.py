"""Which guards fire on sound data sets, and on the same data once it is spoilt.

python benchmarks/guards.py DATA... [--splits 5]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from spike_turnover import load_config
from spike_turnover.data.account import Account
from spike_turnover.data.checks.summary import summarised
from spike_turnover.data.encoders.preparation import candidate_preparations, prepare_labelled, prepare_noting
from spike_turnover.data.own_data import read_own_examples
from spike_turnover.data.readers.examples import WARNING
from spike_turnover.data.splits.fair import fair_split
from spike_turnover.data.splits.split import split_of


def warns(preparation, examples):
    return any(note.startswith(WARNING) for note in prepare_noting(preparation, replace(examples, notes=()))[1])


def spoilt(examples):
    """The examples in other units or at another rate, by name."""
    if examples.columns:
        changes = {"x1000": lambda x: x * 1000, "/1000": lambda x: x / 1000, "+3 SD": lambda x: x + 3 * x.std()}
        return {
            name: replace(examples, columns={key: change(x) for key, x in examples.columns.items()})
            for name, change in changes.items()
        }
    if examples.kind == "series":
        deviation = np.median([each.std() for each in examples.recordings.items])
        changes = {"x3": lambda x: x * 3, "/1000": lambda x: x / 1000, "+2 SD": lambda x: x + 2 * deviation}
        changes["half rate"] = lambda x: x[:, ::2]
    elif examples.kind == "spikes":
        changes = {"half the units": lambda x: x[x["unit"] % 2 == 0], "one spike in 5": lambda x: x[::5]}
    else:
        changes = {
            "a third as long": lambda x: x[:, ::3],
            "upper bands gone": lambda x: x * (np.arange(32) < 20)[:, None],
        }
    return {
        name: replace(
            examples, recordings=replace(examples.recordings, items=[*map(change, examples.recordings.items)])
        )
        for name, change in changes.items()
    }


def check(path, splits):
    config = load_config(None, {"dataset": "own", "rule": "error-gated", "data.path": path})
    given = read_own_examples(config)
    redrawn = [split_of(given.train, None, config.data.model_copy(update={"split_seed": k})) for k in range(splits)]
    for number, as_asked in enumerate([given, *redrawn]):
        split = fair_split(as_asked, config)
        if split.settings:
            print(f"  {'redrawn' if number else 'as given'}: the test set became {split.test_is}")
        preparation = candidate_preparations(split.train, config)[0]
        train = prepare_labelled(preparation, split.train)
        preparation = preparation.model_copy(update={"summary": summarised(preparation, split.train, train.examples)})
        account = Account.of(split, preparation, config.data, (train, prepare_labelled(preparation, split.test)))
        for warning in account.warnings:
            print(f"  {'redrawn' if number else 'as given'}: {warning}")
        if number:
            continue
        test, labels = split.test, split.test.labels
        classes = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        singles = np.arange(len(test))[:: len(test) // 40 + 1, None]
        for name, parts in (("single classes", classes), ("single examples", singles)):
            print(f"  {sum(warns(preparation, test.subset(rows)) for rows in parts)} of {len(parts)} {name} warn")
        if test.kind != "images":
            print("  spoilt:", {name: warns(preparation, each) for name, each in spoilt(test).items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="+", type=Path)
    parser.add_argument("--splits", type=int, default=5, help="further random splits of the training part")
    options = parser.parse_args()
    for each in options.data:
        print(each.name, flush=True)
        check(each, options.splits)
