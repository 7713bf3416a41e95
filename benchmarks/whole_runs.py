"""Mean accuracy of whole runs beside that of an independent implementation. A gap over 0.04 is marked.

That implementation gives ties to class 0, so its figures compare with the guessing accuracy. Without turnover, 1 v 4
and 4 v 9 stay 0.04 to 0.06 off over 20 seeds, which is within three standard errors.
"""

import argparse
import sys

import numpy as np

import spike_turnover as st

TOLERANCE = 0.04
# Settings, then the expected accuracy with turnover and without.
TASKS = {
    "easy, 500 synapses": ({"difficulty": "easy", "synapses": 500}, 1.00, 0.87),
    "medium, 500 synapses": ({"difficulty": "medium", "synapses": 500}, 1.00, 0.78),
    "hard, 500 synapses": ({"synapses": 500}, 0.80, 0.60),
    "easy, 1,000 synapses": ({"difficulty": "easy"}, 1.00, 1.00),
    "medium, 1,000 synapses": ({"difficulty": "medium"}, 1.00, 0.99),
    "hard, 1,000 synapses": ({}, 0.83, 0.74),
    "hard, linear dendrites": ({"network.linear_dendrites": True}, 0.82, 0.67),
    "hard, 2,000 synapses": ({"synapses": 2000}, 0.82, 0.82),
}
PAIRS = {(0, 1): (0.95, 0.94), (1, 4): (0.96, 0.85), (3, 6): (0.94, 0.86), (2, 5): (0.91, 0.85)}
PAIRS |= {(3, 8): (0.77, 0.68), (5, 8): (0.65, 0.59), (4, 9): (0.66, 0.62)}
TASKS |= {f"{a} v {b}": ({"dataset": "mnist", "digits": [a, b]}, *each) for (a, b), each in PAIRS.items()}


def whole_run(settings: dict) -> tuple[float, float, int]:
    config = st.load_config(None, settings)
    train, test = st.load_dataset(config)
    model = st.Classifier(config).fit(train)
    evaluation = model.evaluate(test)
    return evaluation.accuracy, evaluation.guessing_accuracy, int(model.learner.trials)


def judged(accuracies: np.ndarray, expected: float) -> str:
    missed = abs(accuracies.mean() - expected) > TOLERANCE
    return f"{accuracies.mean():.3f} ± {accuracies.std(ddof=1):.3f}{' **missed**' if missed else ''}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", default="data")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    print("| task | turnover | expected | accuracy | guessing accuracy | trials |\n|-|-|-|-|-|-|")
    for task, (settings, *expectations) in TASKS.items():
        for mode, expected in zip(("random", "none"), expectations, strict=True):
            run = settings | {"turnover": mode, "data_dir": options.data_dir}
            accuracy, guessing, trials = np.transpose([whole_run(run | {"seed": k}) for k in range(options.seeds)])
            scores = f"{judged(accuracy, expected)} | {judged(guessing, expected)}"
            print(f"| {task} | {mode} | {expected:.2f} | {scores} | {trials.mean():.0f} |", flush=True)


if __name__ == "__main__":
    try:
        main()
    except st.InputError as error:
        sys.exit(f"error: {error}")
