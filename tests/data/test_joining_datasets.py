"""Parts of a data set of any kind can be taken and joined again."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from spike_turnover import Dataset, InputError
from spike_turnover.data.events import Events
from spike_turnover.data.readers.recordings import Recordings

COUNT = 9


def events_of(raster):
    """From truth values shaped [examples, inputs, steps]."""
    _, inputs, steps = np.nonzero(raster)
    starts = np.cumsum([0, *raster.sum(axis=(1, 2))])
    return Events(starts, inputs, steps, (1, 1, raster.shape[1]), raster.shape[2])


def data_of(kind, rows, width=4):
    """These rows of one fixed data set, made afresh, so that neither `subset` nor `joined` has a part in it."""
    values = np.random.default_rng(0).integers(256, size=(COUNT, 3, width))[rows]
    rows = np.array(rows)
    examples = events_of(values > 200) if kind == "timed" else values
    recordings = Recordings("series", list(values)) if kind == "timed" else None
    return Dataset(examples, rows % 3, "abc", names=rows + 100, groups=rows // 2, recordings=recordings)


def contents(data):
    items = data.recordings and [each.tolist() for each in data.recordings.items]
    return data.examples.tobytes(), data.labels.tolist(), data.names.tolist(), data.groups.tolist(), items


ROWS = some.lists(some.integers(0, COUNT - 1), min_size=1, max_size=12)


@pytest.mark.parametrize("kind", ["still", "timed"])
@given(first=ROWS, second=ROWS)
def test_joined_subsets_are_those_examples_in_that_order(kind, first, second):
    whole = data_of(kind, list(range(COUNT)))
    joined = whole.subset(np.array(first)).joined(whole.subset(np.array(second)))
    assert contents(joined) == contents(data_of(kind, first + second))


@pytest.mark.parametrize("kind", ["still", "timed"])
def test_a_mask_takes_one_class(kind):
    whole = data_of(kind, list(range(COUNT)))
    assert contents(whole.subset(whole.labels == 1)) == contents(data_of(kind, [1, 4, 7]))


def test_classes_are_matched_by_name():
    joined = Dataset([[1], [2]], [1, 0], "ab").joined(Dataset([[3], [4], [5]], [0, 1, 2], "cba"))
    assert joined.class_names == ("a", "b", "c")
    assert [joined.class_names[label] for label in joined.labels] == list("bacba")


@pytest.mark.parametrize(
    ("kind", "other_kind", "other_width"), [("still", "timed", 4), ("still", "still", 5), ("timed", "timed", 5)]
)
def test_examples_for_different_networks_are_not_joined(kind, other_kind, other_width):
    with pytest.raises(InputError, match="Prepare both with the same config"):
        data_of(kind, [0, 1]).joined(data_of(other_kind, [0, 1], other_width))


def test_groups_are_not_lost_in_silence():
    ungrouped = data_of("still", [2])
    ungrouped.groups = None
    assert data_of("still", [0, 1]).joined(ungrouped).groups.tolist() == ["0", "0", "example 2"]


def test_examples_and_images_are_one_value():
    data = Dataset([[1, 2]], [0], "ab")
    data.examples = [[3, 4]]
    assert data.images.tolist() == [[[3, 4]]]
    data.images = data.images * 2
    assert data.examples.tolist() == [[[6, 8]]]
