"""A user's columns as the network's inputs. A missing value lights none."""

from collections import Counter, defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd

from ...config.data import DataConfig
from ...config.preparation import AddedInputs, Feature, PreparationConfig
from ...support.errors import InputError, suggest
from ..encoding import MAX_INTENSITY
from ..readers.examples import Examples
from ..readers.labels import MISSING_TEXT, are_missing, is_plain_number, one_spelling
from ..readers.tables.rows import name_key
from .ramps import added_shares, range_of

_TABLE_INPUTS = 2000
_MOST_THRESHOLDS = 12
MOST_CATEGORIES = 100
_RAMP_INPUTS, _MOST_RAMPS = 100, 24
# The outer ramps end at this share of the training values from each side.
_RAMP_REACH = 0.02
# For more features, their ranges would make the config slow to read.
_MOST_RANGES = 2000


def left_out_columns(examples: Examples, data: DataConfig) -> dict[str, str]:
    """Each with the reason."""
    names = {name_key(name): name for name in examples.columns}
    ignored = [name for name in data.ignore_columns if name_key(name) != name_key(data.group_by or "")]
    for name in (*data.keep_columns, *ignored):
        if names and name_key(name) not in names:
            raise InputError(f"{examples.origin} has no column '{name}'. {suggest(name, examples.columns)}")
    kept = {names.get(name_key(name)) for name in data.keep_columns}
    found = {name: reason for name, reason in examples.identifiers.items() if name not in kept}
    return found | {names[name_key(name)]: "was to be ignored" for name in ignored if names}


def table_preparations(
    examples: Examples, base: PreparationConfig, data: DataConfig, ramps: bool
) -> list[PreparationConfig]:
    left_out = left_out_columns(examples, data)
    columns = {name: values for name, values in examples.columns.items() if name not in left_out}
    inputs, most = (_RAMP_INPUTS, _MOST_RAMPS) if ramps else (_TABLE_INPUTS, _MOST_THRESHOLDS)
    width = int(np.clip(inputs // max(len(columns), 1), 2, most)) // 2 * 2
    kept = set(map(name_key, data.keep_columns))
    fitted = (_fit_feature(name, values, width, ramps, name_key(name) in kept) for name, values in columns.items())
    features = tuple(filter(None, fitted))
    if not features:
        reasons = "".join(
            f" '{name}' {reason}; --keep-columns keeps it." for name, reason in list(left_out.items())[:3]
        )
        raise InputError(
            f"{examples.origin} has no feature that varies.{reasons} Add columns that describe the examples."
        )
    chosen = {"encoding": "ramps" if ramps else "quantiles", "width": width, "features": features}
    return [with_column_ranges(base.model_copy(update=chosen), examples, left_out)]


def with_column_ranges(
    preparation: PreparationConfig, examples: Examples, left_out: Collection[str]
) -> PreparationConfig:
    """Notes what the columns held in the first training examples, so that the encoding can grow beyond that."""
    used = [each.name for each in preparation.features]
    ranges = [range_of(_known_numbers(examples.columns[name])) for name in used] if len(used) <= _MOST_RANGES else []
    others = examples.columns.keys() - {*used, *left_out}
    idle = tuple(_idle_column(name, values) for name, values in examples.columns.items() if name in others)
    return preparation.model_copy(update={"value_ranges": tuple(ranges), "idle_columns": idle})


def _known_numbers(values: np.ndarray) -> np.ndarray:
    return np.empty(0) if values.dtype.kind == "U" else values[np.isfinite(values)]


def _idle_column(name: str, values: np.ndarray) -> Feature:
    """It has no value if it was blank, or held text that never repeats."""
    if values.dtype.kind != "U":
        return Feature(name=name, thresholds=tuple(_known_numbers(values)[:1].tolist()) * 2)
    is_constant = len(values) > 1 and (values == values[0]).all() and not MISSING_TEXT.fullmatch(values[0])
    return Feature(name=name, categories=(str(values[0]),) if is_constant else ())


def _fit_feature(name: str, values: np.ndarray, thresholds: int, ramps: bool, is_kept: bool) -> Feature | None:
    """None for a column that tells nothing: one value throughout, or text that never repeats.

    A constant number that `is_kept` may vary in later data. Its inputs tell whether that lies above or below it.
    """
    if values.dtype.kind == "U":
        common = Counter(values.tolist()).most_common(MOST_CATEGORIES)
        categories = tuple(sorted(text for text, count in common if count > 1 and not MISSING_TEXT.fullmatch(text)))
        return Feature(name=name, categories=categories) if categories and len(common) > 1 else None
    known = np.sort(values[np.isfinite(values)].astype(np.float64))
    if not len(known):
        return None
    if known[0] == known[-1] and len(known) == len(values):
        return Feature(name=name, thresholds=(known[0],) * (thresholds + 2 * ramps)) if is_kept else None
    if known[0] == known[-1]:  # a tick or a blank
        return Feature(name=name, categories=(one_spelling(repr(float(known[0]))),))
    shares = (np.arange(thresholds) + 0.5) / thresholds
    if ramps:  # both sides start at the median
        shares = np.insert(np.linspace(_RAMP_REACH, 1 - _RAMP_REACH, thresholds + 1), thresholds // 2, 0.5)
    levels = np.interp(shares * (len(known) - 1), np.arange(len(known)), known)
    # A rare value is beyond every quantile on its side, and a two-valued column has no other to pass.
    low, high = known[known.searchsorted(known[0], "right")], known[known.searchsorted(known[-1]) - 1]
    levels[int(ramps)], levels[-1 - ramps] = max(levels[int(ramps)], low), min(levels[-1 - ramps], high)
    return Feature(name=name, thresholds=tuple(levels.tolist()))


def rows_of(feature: Feature | AddedInputs, width: int) -> int:
    return max(-(-len(feature.categories) // width), 1)


def blocks_of(preparation: PreparationConfig) -> tuple[Feature | AddedInputs, ...]:
    """What the rows of inputs stand for, in their order."""
    return *preparation.features, *preparation.added_inputs


def table_shape(preparation: PreparationConfig) -> tuple[int, int]:
    return sum(rows_of(block, preparation.width) for block in blocks_of(preparation)), preparation.width


def as_numbers(values: np.ndarray) -> np.ndarray:
    """Text that is no number counts as missing."""
    return np.asarray(pd.to_numeric(values, errors="coerce"), float) if values.dtype.kind == "U" else values


def as_texts(values: np.ndarray, categories: tuple[str, ...]) -> np.ndarray:
    """A number is spelled as the category that equals it."""
    spellings = {one_spelling(each): each for each in categories if is_plain_number(each)}
    distinct, places = np.unique(values.astype(str), return_inverse=True)
    known = set(categories)
    texts = (
        x if x in known or not is_plain_number(x) else spellings.get(one_spelling(x), x) for x in distinct.tolist()
    )
    return np.array(list(texts))[places]


def _passed(values: np.ndarray, thresholds: tuple[float, ...], width: int) -> np.ndarray:
    """From 0 to 1, [width, values]. A ramp rises from its threshold to the next one out; one of no length is a step."""
    levels, half = np.array(thresholds)[:, None], width // 2
    starts = ends = levels
    if len(levels) > width:
        starts, ends = levels[1:-1], np.concatenate([levels[:half], levels[half + 2 :]])
    outward = np.where(np.arange(width) < half, -1, 1)[:, None]
    with np.errstate(all="ignore"):
        beyond, length = outward * (values - starts), outward * (ends - starts)
        return np.where(beyond > 0, np.where(length > 0, np.fmin(beyond / length, 1), 1), 0)


def encode_columns(preparation: PreparationConfig, examples: Examples) -> tuple[np.ndarray, list[str]]:
    """A number lights the inputs that it passes on its way out from the median; a category has its own input."""
    columns, width = {name_key(name): values for name, values in examples.columns.items()}, preparation.width
    lit, first = np.zeros((table_shape(preparation)[0] * width, len(examples)), np.uint8), 0
    were_texts = {each.name for each in (*preparation.features, *preparation.idle_columns) if not each.thresholds}
    for block in blocks_of(preparation):
        values = columns.get(name_key(block.name))
        if values is None:
            raise InputError(f"{examples.origin} lacks the feature '{block.name}'. Give the training data's columns.")
        if block.categories:
            shares = as_texts(values, block.categories) == np.array(block.categories)[:, None]
        elif values.dtype.kind == "U" and block.name not in were_texts:
            raise InputError(f"{examples.origin} has text in '{block.name}', which held numbers. Correct it.")
        elif isinstance(block, AddedInputs):
            shares = added_shares(block, as_numbers(values))
        else:
            shares = _passed(values, block.thresholds, width)
        lit[first : first + len(shares)] = np.rint(MAX_INTENSITY * shares)
        first += rows_of(block, width) * width
    notes = _silent_value_notes(preparation, columns, examples.origin)
    return np.ascontiguousarray(lit.T).reshape(len(examples), -1, width), notes


def _silent_value_notes(preparation: PreparationConfig, columns: dict[str, np.ndarray], origin: str) -> list[str]:
    categories = defaultdict[str, tuple[str, ...]](tuple)
    for block in blocks_of(preparation):
        categories[block.name] += block.categories
    for idle in preparation.idle_columns:
        if idle.name in categories:  # its first value is the one that lights nothing
            categories[idle.name] += idle.categories
    of_numbers = {block.name for block in blocks_of(preparation) if block.thresholds}
    missing = unknown = 0
    for name, known in categories.items():
        values = columns[name_key(name)]
        if name in of_numbers:
            missing += int(np.count_nonzero(np.isnan(as_numbers(values))))
            continue
        texts = as_texts(values, known)
        is_missing = are_missing(texts[~np.isin(texts, known)])
        missing += int(is_missing.sum())
        unknown += int((~is_missing).sum())
    notes = []
    if missing:
        notes.append(f"{missing:,} values of {origin} are missing, and their inputs stay silent.")
    if unknown:
        notes.append(f"{unknown:,} values of {origin} are new or rare categories, and light no input.")
    return notes
