"""scikit-learn's digits as PNG folders and its breast-cancer table as CSV, with no flag but --dataset."""

import json
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import spike_turnover as st
from spike_turnover.cli import main
from spike_turnover.data.own_data import read_own_examples
from spike_turnover.data.readers.examples import Examples

SPLITS = 3


def write_digits(folder: Path) -> Path:
    digits = load_digits()
    for index, (image, label) in enumerate(zip(digits.images, digits.target, strict=True)):
        (folder / str(label)).mkdir(parents=True, exist_ok=True)
        Image.fromarray((image * 255 / 16).astype(np.uint8)).save(folder / str(label) / f"{index}.png")
    return folder


def write_cancer(file: Path) -> Path:
    cancer = load_breast_cancer(as_frame=True)
    cancer.data.assign(Label=cancer.target_names[cancer.target]).to_csv(file, index=False)
    return file


def raw_values(examples: Examples) -> np.ndarray:
    return (
        np.transpose(list(examples.columns.values()))
        if examples.columns
        else np.reshape(examples.images, (len(examples), -1))
    )


def logistic_accuracy(run: Path) -> float:
    """On the original values, standardised, with the penalty chosen by cross-validation."""
    split = read_own_examples(st.load(run).config)
    train, test = split.train, split.test
    pipeline = make_pipeline(StandardScaler(), LogisticRegression(max_iter=2000))
    search = GridSearchCV(pipeline, {"logisticregression__C": [0.01, 0.1, 1, 10]}, cv=3)
    return search.fit(raw_values(train), train.labels).score(raw_values(test), test.labels)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for data in (write_digits(Path(scratch, "digits")), write_cancer(Path(scratch, "cancer.csv"))):
            scores = []
            for split in range(SPLITS):
                run = Path(scratch, f"{data.stem}-{split}")
                with redirect_stdout(sys.stderr):
                    main(["train", "--dataset", str(data), "--set", f"data.split_seed={split}", "--out", str(run)])
                scores.append(
                    (
                        json.loads((run / "metrics.json").read_text(encoding="utf-8"))["test_accuracy"],
                        logistic_accuracy(run),
                    )
                )
            ours, logistic = np.mean(scores, axis=0)
            print(f"{data.stem}: {ours:.3f}, logistic regression {logistic:.3f} (means of {SPLITS} held-out fifths)")
