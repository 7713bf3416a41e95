"""The classifier's network trained by gradients, with turnover and without, beside its own rule.

    python benchmarks/gradients.py DATA_DIR [TASK ...]

It fails if turnover gains too little on MNIST. Spoken digits and Braille have the splits of benchmarks/timed.py.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd
from sklearn.model_selection import StratifiedKFold
from timed import FOLDS, read

import spike_turnover as st
from spike_turnover.baselines import BY_GRADIENTS
from spike_turnover.classifier.choosing import fit_to
from spike_turnover.data.own_data import Split
from spike_turnover.runs.comparison import compare_model

MNIST_SEEDS, MNIST_SYNAPSES, LEAST_GAIN = 3, 4000, 0.02
Run = tuple[st.Config, st.Dataset, st.Dataset]


def mnist(folder: Path, turnover: str = "random") -> Iterator[Run]:
    settings = {"data.dataset": "mnist", "data.digits": "all", "data.data_dir": str(folder), "rule": "error-gated"}
    settings["turnover.mode"] = turnover
    for seed in range(MNIST_SEEDS):
        config = st.load_config(None, settings | {"network.plastic_synapses": MNIST_SYNAPSES, "seed": seed})
        yield config, *st.load_dataset(config)


def mnist_narrow(folder: Path) -> Iterator[Run]:
    """A run with no turnover starts from narrow receptive fields, which suit fixed wiring best."""
    return mnist(folder, turnover="none")


def spoken_digits(folder: Path) -> Iterator[Run]:
    fitted = fit_to(*read(folder / "spoken-digits"))
    yield st.load_config(None, fitted.settings), fitted.train, fitted.test


def braille(folder: Path) -> Iterator[Run]:
    """Its first fold."""
    split, asked = read(folder / "braille.csv")
    train, test = (replace(each, groups=each.labels) for each in (split.train, split.test))
    whole = replace(train.joined(test), groups=None)
    kept, held = next(StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(whole.labels, whole.labels))
    fitted = fit_to(Split(whole.subset(kept), whole.subset(held), "a fold"), asked)
    yield st.load_config(None, fitted.settings), fitted.train, fitted.test


def main(folder: str, *tasks: str) -> int:
    known, is_missed = {each.__name__: each for each in (mnist, mnist_narrow, spoken_digits, braille)}, False
    for task in tasks or known:
        rows = []
        for config, train, test in known[task](Path(folder)):
            model = st.Classifier(config).fit(train)
            table = compare_model(model, train, test, BY_GRADIENTS)
            rows.append({"rule": model.evaluate(test).accuracy, **table.set_index("model")["test_accuracy"]})
            print(task, config.network.plastic_synapses, rows[-1], *table["settings"], flush=True)
        means = pd.DataFrame(rows).mean()
        print(f"{task}, mean\n{means.round(3).to_string()}", flush=True)
        is_missed |= task == "mnist" and means[BY_GRADIENTS[1]] - means[BY_GRADIENTS[0]] < LEAST_GAIN
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
