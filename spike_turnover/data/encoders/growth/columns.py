"""More inputs for the columns of a table."""

from collections import Counter, defaultdict
from collections.abc import Collection

import numpy as np

from ....config.preparation import AddedInputs, Feature, PreparationConfig
from ...checks.chance import beyond_chance
from ...dataset import Dataset
from ...encoding import MAX_INTENSITY
from ...readers.examples import Examples
from ...readers.labels import MISSING_TEXT, is_plain_number
from ...readers.tables.rows import name_key
from ..tables import MOST_CATEGORIES, as_numbers, as_texts, rows_of, table_shape
from .numbers import Scale

# In a smaller batch, a category that occurs once need not be rare.
_FEWEST_TO_TELL_RARE = 20
# By chance, fewer than this share of a class's values are beyond the outer ramps.
_SATURATED_BY_CHANCE = 0.25


def grown_table(
    preparation: PreparationConfig, examples: Examples, classes: np.ndarray, ignored: Collection[str] = ()
) -> PreparationConfig:
    """`classes` has each example's class number. Columns that are `ignored` get no inputs if they have none."""
    columns = {name_key(name): values for name, values in examples.columns.items()}
    ranges = dict(zip((each.name for each in preparation.features), preparation.value_ranges, strict=False))
    added_to = defaultdict(list)
    for each in preparation.added_inputs:
        added_to[each.name].append(each)
    unwanted = set(map(name_key, ignored))
    idle = [each for each in preparation.idle_columns if name_key(each.name) not in unwanted]
    looks, more = (len(preparation.features) + len(idle)) * (int(classes.max()) + 1), []
    for feature, is_idle in [*((each, False) for each in preparation.features), *((each, True) for each in idle)]:
        values, added = columns.get(name_key(feature.name)), added_to[feature.name]
        if values is None:  # the encoder refuses that, if it needs the column
            continue
        if _holds_categories(feature, added, values):
            more += _new_categories(feature, added, values, is_idle)
        else:
            first = feature.thresholds or [float(feature.categories[0]) if feature.categories else 0] * 2
            seen = ranges.get(feature.name, ()) if feature.thresholds else ()
            scale = Scale(feature.name, f"column '{feature.name}'", first, seen, preparation.width, added)
            more += scale.grow(as_numbers(values), classes, looks)
    return preparation.model_copy(update={"added_inputs": (*preparation.added_inputs, *more)})


def beyond_the_range(preparation: PreparationConfig, data: Dataset) -> tuple[str, str] | None:
    """A class and a column, if most of that class's prepared rows lie beyond what the column's inputs can tell."""
    if not preparation.value_ranges or data.examples[0].size != np.prod(table_shape(preparation)):
        return None
    grids, sizes = np.asarray(data.examples).reshape(len(data), -1, preparation.width), data._class_sizes()
    grown = {each.name for each in preparation.added_inputs if each.is_open}
    looks, row = 2 * len(preparation.features) * len(sizes), 0
    for feature, value_range in zip(preparation.features, preparation.value_ranges, strict=True):
        for end in (0, -1) if feature.thresholds and feature.name not in grown else ():
            if feature.thresholds[end] == value_range[end]:  # such as the 1 of a column of 0 and 1
                continue
            hits = np.bincount(data.labels, grids[:, row, end] == MAX_INTENSITY, len(sizes))
            if (are_beyond := (hits > sizes / 2) & beyond_chance(hits, sizes, _SATURATED_BY_CHANCE, looks)).any():
                return data.class_names[are_beyond.argmax()], feature.name
        row += rows_of(feature, preparation.width)
    return None


def _holds_categories(feature: Feature, added: list[AddedInputs], values: np.ndarray) -> bool:
    """A column that had only one number and blanks was taken for a category, and may prove to be one of numbers."""
    if added or feature.thresholds:
        return bool(added and added[0].categories)
    if not feature.categories:
        return values.dtype.kind == "U"
    if len(feature.categories) > 1 or not is_plain_number(feature.categories[0]):
        return True
    texts = np.unique(values).tolist() if values.dtype.kind == "U" else []
    return not all(is_plain_number(text) or MISSING_TEXT.fullmatch(text) for text in texts)


def _new_categories(feature: Feature, added: list[AddedInputs], values: np.ndarray, is_idle: bool) -> list[AddedInputs]:
    later = [category for each in added for category in each.categories]
    known = (*feature.categories, *later)
    may_be_names = is_idle and not known
    fewest = 1 if len(values) < _FEWEST_TO_TELL_RARE and not may_be_names else 2
    counts = Counter(as_texts(values, known).tolist()).most_common()
    new = [text for text, count in counts if count >= fewest and text not in known and not MISSING_TEXT.fullmatch(text)]
    taken = tuple(sorted(new[: MOST_CATEGORIES - len(later)]))
    return [AddedInputs(name=feature.name, categories=taken)] if taken else []
