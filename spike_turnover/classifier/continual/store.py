"""Choosing the earlier examples that are kept for replay."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analysis.cost import index_bytes
from ...config import Config
from ...data.dataset import Dataset, as_rows, joined_examples
from ...data.encoders.preparation import with_origin
from ...data.events import Events
from ...data.readers.examples import listed
from ...support.seeding import generator
from .experience import Experience

# These bound the time and memory of choosing, whatever the size of the data.
_MOST_CANDIDATES, _MOST_VALUES, _MOST_TIME_BINS = 1500, 4096, 8
# Among so few, the most typical would be chosen again and again, and the store would lose the unusual ones.
_FEWEST_TO_CHOOSE_WITH_CARE = 5


def store_after(store: Dataset | None, new: Dataset, before: Experience, config: Config) -> Dataset | None:
    """The store once `new` has been learned. A class's places are shared out as in a random sample of all its examples.

    `store` has the class numbers of `new`.
    """
    if not (per_class := config.continual._store_size):
        return None
    rng, examples_before = generator(config.seed, "store", before.stages), before.examples_before(len(new.class_names))
    kept, added = [], []
    for label in range(len(new.class_names)):
        stored, offered = rows_of_class(store, label), rows_of_class(new, label)
        if not len(stored) + len(offered):
            continue
        places = min(per_class, len(stored) + len(offered))
        for_new = _places_for_new(places, len(stored), len(offered), examples_before[label], rng)
        kept.append(rng.permutation(stored)[: places - for_new])
        added.append(_typical(new.examples, offered, for_new, rng))
    return sample_of((store, np.sort(np.concatenate(kept))), (new, np.concatenate(added)))


def rows_of_class(data: Dataset | None, label: int) -> np.ndarray:
    return np.empty(0, np.int64) if data is None else np.flatnonzero(data.labels == label)


def sample_of(*parts: tuple[Dataset | None, np.ndarray]) -> Dataset:
    """These rows of each data set, with nothing but their labels. The last data set names the classes."""
    sets = [(data, rows) for data, rows in parts if data is not None]
    examples = joined_examples([with_origin(data.examples, None)[rows] for data, rows in sets])
    labels = np.concatenate([data.labels[rows] for data, rows in sets])
    return Dataset(examples, labels, sets[-1][0].class_names)


def forgetting_warning(learned: Sequence[str], new: Dataset, store: Dataset | None) -> str:
    """What a network that has `learned` these classes will lose for lack of stored examples, or "" for nothing."""
    shown = {*new._present_classes(), *(store._present_classes() if store else ())}
    if lost := [name for name in learned if name not in shown]:
        return f"These classes have no stored examples to replay, and will be forgotten: {listed(lost)}."
    if learned and store is None:
        return "There are no stored examples to replay, so earlier ones that are unlike the new ones may be forgotten."
    return ""


def store_bytes(store: Dataset | None) -> int:
    """A byte for each intensity or, for spikes, each one's input and step in the smallest types that fit."""
    if store is None:
        return 0
    examples = store.examples
    if not isinstance(examples, Events):
        return int(examples.nbytes)
    per_spike = index_bytes(examples.inputs) + index_bytes(examples.steps)
    return len(examples.step) * per_spike + len(examples) * index_bytes(len(examples.step) + 1)


def _places_for_new(places: int, stored: int, offered: int, before: int, rng: np.random.Generator) -> int:
    if not offered:
        return 0
    drawn = int(rng.hypergeometric(offered, max(before, stored), places))
    return max(drawn, places - stored)


def _typical(examples: Any, rows: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """So many of these rows, which together are spread as all of them are."""
    shuffled = rng.permutation(rows)
    candidates = shuffled[:_MOST_CANDIDATES]
    if not _FEWEST_TO_CHOOSE_WITH_CARE <= count < len(candidates):
        return shuffled[:count]
    return candidates[_herded(_likeness(examples[candidates]), count)]


def _likeness(examples: Any) -> np.ndarray:
    """For each pair of examples, a Gaussian kernel whose width follows their usual distance."""
    inputs = examples.shape[1] * examples.shape[2]
    rows = as_rows(examples, int(np.clip(_MOST_VALUES // inputs, 1, _MOST_TIME_BINS)))
    # Whole numbers add up exactly in float64, so the choice does not depend on the threads.
    values = rows[:, :: -(-rows.shape[1] // _MOST_VALUES)].astype(np.float64)
    products = values @ values.T
    squared_lengths = np.diag(products)
    squared_distances = squared_lengths[:, None] + squared_lengths - 2 * products
    likeness: np.ndarray = np.exp(-squared_distances / max(squared_distances.mean(), 1))
    return likeness


def _herded(likeness: np.ndarray, count: int) -> np.ndarray:
    """Kernel herding (Chen, Welling & Smola 2010): each pick is the most like all, and the least like those picked."""
    to_all, to_picked = likeness.mean(axis=1), np.zeros(len(likeness))
    picked: list[int] = []
    for number in range(count):
        gain = to_all - to_picked / (number + 1)
        gain[picked] = -np.inf
        picked.append(int(gain.argmax()))
        to_picked += likeness[picked[-1]]
    return np.array(picked)
