"""The error-gated rule beside its baselines: test means of three seeds, each tuned on training data alone.

Usage: error_gated.py DATA_DIR OUT_DIR   (finished runs are kept in OUT_DIR, so it can be stopped and started again)

DATA_DIR holds MNIST/raw, FashionMNIST/raw, yin-yang/{train,test}.csv and it_counts.csv. It takes about half an hour.
"""

import json
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import spike_turnover as st
from spike_turnover.classifier.tuning import tuned
from spike_turnover.runs.comparison import compare_model, thread_limit
from spike_turnover.support.cores import usable_cores

SEEDS, FOLDS = 3, 5
LINEAR_AND_MLP = ("logistic_regression", "tuned_mlp")
ALL = (*LINEAR_AND_MLP, "sparse_ann", "surrogate_snn")
FEW, UNSHIFTED = "data.max_train_images", {"input.shift_pixels": 0}
# Each has its settings, its baselines, and the least accuracy that it must reach.
IMAGES: dict[str, tuple[dict[str, Any], tuple[str, ...], float]] = {
    "Fashion-MNIST, 20,000 synapses": ({"dataset": "fashion-mnist"}, ALL, 0.875),
    "MNIST, 20,000 synapses": ({}, ALL, 0.98),
    "MNIST, 2,000 synapses": ({"synapses": 2000}, ALL[1:], 0.93),
    "MNIST, 20,000 synapses, Dale's law": ({"error_gated.fixed_signs": True}, (), 0.97),
    "MNIST, 600 images": ({FEW: 600}, LINEAR_AND_MLP, 0),
    "MNIST, 600 images, no shifts for anyone": ({FEW: 600} | UNSHIFTED, LINEAR_AND_MLP, 0),
    **{
        f"MNIST, {synapses:,} synapses{lacking}": ({"synapses": synapses} | change, (), 0)
        for synapses in (2000, 20_000, 6000)
        for lacking, change in {
            "": {},
            ", no turnover": {"turnover": "none"},
            ", linear dendrites": {"network.linear_dendrites": True},
        }.items()
        if lacking or synapses == 6000
    },
}
TABLES = ("Yin-Yang", "it_counts", "make_classification")
YIN_YANG_LEAST, BEHIND_LOGISTIC_AT_MOST = 0.97, 0.02
PENALTIES = [0.003, 0.01, 0.03, 0.1, 1, 10]
TABLE_BASELINES = {
    "logistic_regression": (LogisticRegression(max_iter=300), {"logisticregression__C": PENALTIES}),
    "lasso": (LogisticRegression(l1_ratio=1, solver="saga", max_iter=60), {"logisticregression__C": [0.03, 0.2, 2]}),
    "tuned_mlp": (MLPClassifier(learning_rate_init=0.01, random_state=0), {"mlpclassifier__alpha": [1e-4, 1]}),
}


def image_run(name: str, seed: int, data: Path) -> dict[str, Any]:
    settings, baselines, _ = IMAGES[name]
    asked = {"dataset": "mnist", "digits": "all", "data_dir": data, "seed": seed, "curve.every_trials": 0} | settings
    train, test = st.load_dataset(st.load_config(None, asked))
    model = st.Classifier(st.load_config(None, tuned(asked, train)), threads=1).fit(train)
    evaluation = model.evaluate(test)
    result = {"this rule": evaluation.accuracy, "undecided": float(np.mean(evaluation.verdict.predicted < 0))}
    result |= {"trials": model.config.stopping.max_trials, "shifted": model.config.input.shift_pixels}
    if not baselines:
        return result
    table = compare_model(model, train, test, baselines, offer_shifts=not UNSHIFTED.keys() & settings.keys())
    return result | dict(zip(table.model, table.test_accuracy, strict=True))


def table_splits(name: str, seed: int, data: Path) -> Iterator[tuple[np.ndarray, ...]]:
    def read(file: str) -> tuple[np.ndarray, np.ndarray]:
        table = pd.read_csv(data / file)
        return table.iloc[:, :-1].to_numpy(float), table.iloc[:, -1].to_numpy()

    if name == "Yin-Yang":
        yield *read("yin-yang/train.csv"), *read("yin-yang/test.csv")
        return
    shape = {"n_informative": 10, "n_redundant": 0, "n_classes": 3, "n_clusters_per_class": 1, "class_sep": 1.3}
    rows, labels = (
        read("it_counts.csv") if name == "it_counts" else make_classification(700, 500, random_state=seed, **shape)
    )
    for kept, held in StratifiedKFold(FOLDS, shuffle=True, random_state=seed).split(rows, labels):
        yield rows[kept], labels[kept], rows[held], labels[held]


def table_run(name: str, seed: int, data: Path) -> dict[str, Any]:
    folds = []
    for rows, labels, *test in table_splits(name, seed, data):
        started = time.perf_counter()
        fold = {"this rule": st.SpikingClassifier(random_state=seed).fit(rows, labels).score(*test)}
        fold["seconds"] = time.perf_counter() - started
        for baseline, (model, grid) in TABLE_BASELINES.items():
            search = GridSearchCV(make_pipeline(StandardScaler(), model), grid, cv=3)
            fold[baseline] = search.fit(rows, labels).score(*test)
        folds.append(fold)
    return dict(pd.DataFrame(folds).mean())


def kept_run(name: str, seed: int, data: Path, out: Path) -> dict[str, Any]:
    file = out / f"{name} {seed}.json"
    if not file.exists():
        with thread_limit(1), warnings.catch_warnings(action="ignore"):
            file.write_text(
                json.dumps((table_run if name in TABLES else image_run)(name, seed, data)), encoding="utf-8"
            )
        print(file.stem, file.read_text(encoding="utf-8"), file=sys.stderr, flush=True)
    return {"task": name} | json.loads(file.read_text(encoding="utf-8"))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    data_dir, out_dir = map(Path, sys.argv[1:])
    out_dir.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(usable_cores()) as pool:
        runs = [pool.submit(kept_run, x, seed, data_dir, out_dir) for x in (*TABLES, *IMAGES) for seed in range(SEEDS)]
        by_task = pd.DataFrame(run.result() for run in runs).groupby("task", sort=False)
    means = by_task.mean()
    means.insert(1, "SD", by_task["this rule"].std())
    print(means.round(4).to_string(na_rep=""))
    least = {name: each[2] for name, each in IMAGES.items()} | {"Yin-Yang": YIN_YANG_LEAST}
    least |= {name: means.logistic_regression[name] - BEHIND_LOGISTIC_AT_MOST for name in TABLES[1:]}
    missed = [name for name, accuracy in least.items() if means["this rule"][name] < accuracy]
    sys.exit(f"Missed: {'; '.join(missed)}." if missed else 0)
