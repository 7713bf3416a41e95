"""Models that a user has typed, against the built-in ones: their speed, and how long they take to compile."""

import os
import sys
import tempfile
import time
from functools import partial

import retyped
import torch
from cpu_engine import best_seconds

import spike_turnover as st
from spike_turnover.learning import ErrorGatedRule

MOST_TIMES_SLOWER, MOST_COMPILE_S = 1.5, 10
# A part that does nothing would be fast too. Chance is 0.5.
LEAST_ACCURACY = 0.7


class Unchanged(ErrorGatedRule):
    pass


def own_soma(model: st.Classifier) -> None:
    model.network.populations["pyramidal"].soma = retyped.Soma()


def own_capture(model: st.Classifier) -> None:
    model.learner.rule = retyped.Capture()


def own_gated(model: st.Classifier) -> None:
    model.learner.rule = retyped.Gated(len(model.class_names), model.config.stopping.max_trials)


def subclassed(model: st.Classifier) -> None:
    model.learner.rule.__class__ = Unchanged


def trial_seconds(config: st.Config, data: tuple, change, stage: str) -> tuple[float, float, float]:
    """The ratio to the built-in part, the time to compile, and the accuracy."""

    def fit(changed: bool) -> st.Classifier:
        model = st.Classifier(config, threads=1)
        if changed:
            change(model)
        return model.fit(data[0])

    started = time.perf_counter()
    accuracy = fit(True).evaluate(data[1]).accuracy
    first_s, (again_s,) = time.perf_counter() - started, best_seconds(lambda: fit(True).evaluate(data[1]), rounds=1)
    models = [fit(False), fit(True)]
    if stage == "test":
        built_in_s, own_s = best_seconds(*(partial(model.evaluate, data[1]) for model in models))
        return own_s / built_in_s, first_s - again_s, accuracy
    built_in_s, own_s = best_seconds(partial(fit, False), partial(fit, True))
    return (
        own_s / built_in_s * int(models[0].learner.trials) / int(models[1].learner.trials),
        first_s - again_s,
        accuracy,
    )


if __name__ == "__main__":
    torch.set_num_threads(1)
    published, gated = (
        st.load_config("shapes"),
        st.load_config("shapes", {"rule": "error-gated", "error_gated.recipe": "volley", "stopping.max_trials": 30000}),
    )
    print("| a user's | trial | times the built-in | first use, s | accuracy |\n|-|-|-|-|-|")
    met = []
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
        for name, config, change, stage in (
            ("published soma", published, own_soma, "test"),
            ("published soma", published, own_soma, "training"),
            ("tag and capture", published, own_capture, "training"),
            ("error-gated rule", gated, own_gated, "training"),
            ("empty subclass of it", gated, subclassed, "training"),
        ):
            ratio, compile_s, accuracy = trial_seconds(config, st.load_dataset(config), change, stage)
            print(f"| {name} | {stage} | {ratio:.2f} | {max(compile_s, 0):.1f} | {accuracy:.3f} |", flush=True)
            met.append(ratio <= MOST_TIMES_SLOWER and compile_s < MOST_COMPILE_S and accuracy >= LEAST_ACCURACY)
    sys.exit(0 if all(met) else "A target was missed.")
