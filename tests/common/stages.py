"""Made-up images of several classes, and classifiers that learn them in stages."""

import numpy as np

import spike_turnover as st

NAMES = "abcdef"
QUICK = {"rule": "error-gated", "synapses": 600, "stopping.max_trials": 1500, "continual.most_trials": 1500}
QUICK |= {"turnover.every_trials": 250, "curve.every_trials": 0, "continual.stored_per_class": 10}


def blobs(classes, each=30, seed=0, side=20):
    """Each class is a coarse random pattern, of which each example shows most, on a little noise."""
    rng, cell = np.random.default_rng(seed), side // 5
    patterns = {name: np.random.default_rng(ord(name)).random((5, 5)) < 0.3 for name in classes}
    labels = np.repeat(list(classes), each)
    coarse = np.array([patterns[name] for name in labels]) & (rng.random((len(labels), 5, 5)) < 0.9)
    images = 200 * np.kron(coarse, np.ones((cell, cell))) + rng.integers(3, size=(len(labels), side, side))
    return np.pad(images[:, 1:-1, 1:-1], ((0, 0), (1, 1), (1, 1))).astype(np.uint8), labels


def dataset(classes, each=30, seed=0):
    images, _ = blobs(classes, each, seed)
    return st.Dataset(images, np.repeat(np.arange(len(classes)), each), list(classes))


def untrained(classes="ab", settings=None, **options):
    return st.Classifier(st.load_config(None, QUICK | (settings or {})), (20, 20), list(classes), **options)


def npz(path, classes, each=30, seed=0, side=20):
    images, labels = blobs(classes, each, seed, side)
    np.savez(path, x=images, y=labels)
    return path
