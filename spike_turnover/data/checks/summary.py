"""A small summary of the training data, and warnings for new data that lies far from it."""

import warnings
from collections.abc import Iterator

import numpy as np

from ...config.preparation import Measure, PreparationConfig, Summary
from ..events import Events
from ..readers.examples import MAX_SOURCES, Examples, listed
from ..readers.timed.columns import BLOCK_COLUMNS, SITE_COLUMNS, is_one_of
from .chance import FALSE_ALARMS, beyond_chance, evenly_spaced, some_of_each_class
from .measures import Measured, Values, measured, of_images

_MOST_EXAMPLES, _FEWEST_OF_A_CLASS, _MOST_VALUES = 2000, 20, 20_000_000
# The usual range leaves out this share of each class at each end.
_TRIMMED = 0.02
# An example lies outside the range if it does by this share of the spread, and far outside by this many ranges.
_MARGIN, _FAR_MARGIN = 0.25, 1.5
_OUTSIDE_SHARE, _OUTSIDE_BY_CHANCE = 1 / 3, 0.05
# Of many inputs, one may lie far outside in a few examples by chance. This share of them will not.
_MANY_INPUTS = 0.2
_FEWEST_TO_VARY, _SHRUNK_TO = 10, 0.1
_MOST_SAID = 3


def summarised(preparation: PreparationConfig, train: Examples, prepared: np.ndarray | Events) -> Summary:
    """`prepared` is what the network gets for `train`."""
    classes = np.unique(train.required_labels(), return_inverse=True)[1]
    rows = _rows_to_summarise(classes, _most_examples(preparation))
    found = measured(preparation, train, prepared, rows)
    has_units = bool(preparation.timed.units)
    summary = _summary(found, classes[rows], whole_set_is_active=has_units)
    return summary.model_copy(update={"sources": _sources(train)[:MAX_SOURCES] if has_units else ()})


def summarised_images(images: np.ndarray, classes: np.ndarray) -> Summary:
    rows = _rows_to_summarise(classes, _MOST_EXAMPLES)
    return _summary(of_images(images[rows]), classes[rows], whole_set_is_active=False)


def widened(summary: Summary, of_new_data: Summary) -> Summary:
    """A summary of both, so that neither seems unlike the training data. An empty one stays empty."""
    if not summary.examples or summary.inputs != of_new_data.inputs:
        return summary
    new_measures = {each.name: each for each in of_new_data.measures}
    return Summary(
        examples=min(summary.examples + of_new_data.examples, max(summary.examples, _MOST_EXAMPLES)),
        inputs=summary.inputs,
        active_shares=np.minimum(summary.active_shares, of_new_data.active_shares).tolist(),
        measures=tuple(_covering(each, new_measures.get(each.name, each)) for each in summary.measures),
        sources=tuple(dict.fromkeys(summary.sources + of_new_data.sources))[:MAX_SOURCES],
    )


def _covering(first: Measure, second: Measure) -> Measure:
    lows, highs = np.array([first.low, second.low]), np.array([first.high, second.high])
    known = lows <= highs
    low = np.where(known.any(axis=0), lows.min(axis=0, where=known, initial=np.inf), first.low)
    high = np.where(known.any(axis=0), highs.max(axis=0, where=known, initial=-np.inf), first.high)
    return Measure(name=first.name, low=low.tolist(), high=high.tolist(), spread=first.spread)


def unlike_training(preparation: PreparationConfig, examples: Examples, prepared: np.ndarray | Events) -> list[str]:
    """Warnings, or none if the examples are like the training data or there is no summary."""
    summary = preparation.summary
    if not summary.examples:
        return []
    rows = evenly_spaced(len(examples), _most_examples(preparation))
    found = measured(preparation, examples, prepared, rows)
    return [*_differences(summary, found, examples.origin), *_other_sources(summary, examples)]


def unlike_training_images(summary: Summary, images: np.ndarray, origin: str) -> list[str]:
    if not summary.examples:
        return []
    return _differences(summary, of_images(images[evenly_spaced(len(images), _MOST_EXAMPLES)]), origin)


def _most_examples(preparation: PreparationConfig) -> int:
    return min(_MOST_EXAMPLES, _MOST_VALUES // int(np.prod(preparation.timed.layout)))


def _rows_to_summarise(classes: np.ndarray, most: int) -> np.ndarray:
    return some_of_each_class(classes, max(most // len(np.unique(classes)), _FEWEST_OF_A_CLASS))


def _sources(examples: Examples) -> tuple[tuple[str, str], ...]:
    named = (name for name in examples.context if not is_one_of(name, (*BLOCK_COLUMNS, *SITE_COLUMNS)))
    return tuple((name.casefold(), value) for name in named for value in np.unique(examples.context[name]).tolist())


def _summary(found: Measured, classes: np.ndarray, whole_set_is_active: bool) -> Summary:
    """New data may be of one class alone. So a range covers each class, and most inputs may be silent for one."""
    members = [classes == each for each in np.unique(classes)]
    groups = [np.ones(len(classes), bool)] if whole_set_is_active else members
    active_shares = np.min([found.active[rows].sum(axis=0) / (rows.sum() + 2) for rows in groups], axis=0)
    return Summary(
        examples=len(classes),
        inputs=tuple(found.inputs),
        active_shares=tuple(active_shares.round(3).tolist()),
        measures=tuple(_usual_range(each, members) for each in found.measures),
    )


def _usual_range(measure: Values, members: list[np.ndarray]) -> Measure:
    values = measure.values
    with warnings.catch_warnings(action="ignore"):  # a class may have no known value
        low = np.nanmin([np.nanquantile(values[rows], _TRIMMED, axis=0, method="lower") for rows in members], axis=0)
        high = np.nanmax(
            [np.nanquantile(values[rows], 1 - _TRIMMED, axis=0, method="higher") for rows in members], axis=0
        )
        if measure.spread is None:  # a rare value of a column must not seem new
            low, high = np.where(low < high, [low, high], [np.nanmin(values, axis=0), np.nanmax(values, axis=0)])
            quartiles = (np.nanquantile(values[rows], [0.25, 0.75], axis=0) for rows in members)
            spread = np.nanmin([upper - lower for lower, upper in quartiles], axis=0)
        else:
            spread = np.broadcast_to(measure.spread, low.shape)
    # A range that ends before it begins stands for one that is not known.
    low, high, spread = (np.nan_to_num(each, nan=unknown) for each, unknown in ((low, 1), (high, 0), (spread, 0)))
    return Measure(name=measure.name, low=low.tolist(), high=high.tolist(), spread=spread.tolist())


def _differences(summary: Summary, found: Measured, origin: str) -> list[str]:
    if len(found.inputs) != len(summary.inputs):
        return []
    looks = sum(len(each.low) for each in summary.measures) + len(summary.inputs)
    silent = _silent_inputs(summary, found.active, looks)
    said = []
    if silent.any():
        names = listed([summary.inputs[place] for place in np.flatnonzero(silent)])
        said.append(
            f"These inputs are active in the training data, and silent, constant or missing in all of {origin}: "
            f"{names}. Predictions may be wrong without them."
        )
    usual, chance = {each.name: each for each in summary.measures}, max(_OUTSIDE_BY_CHANCE, 2 / (summary.examples + 1))
    ways = [
        way
        for each in found.measures
        if each.name in usual and len(usual[each.name].low) == each.values.shape[1]
        for way in _ways_to_differ(each, usual[each.name], summary.inputs, silent, chance, looks)
    ]
    if ways:
        said.append(
            f"{origin} differs from the training data: {'; '.join(ways[:_MOST_SAID])}. Predictions may be wrong. "
            "Give data in the units, and at the rate, of the training data, or train on data like this."
        )
    return said


def _silent_inputs(summary: Summary, active: np.ndarray, looks: int) -> np.ndarray:
    chance = (1 - np.array(summary.active_shares)) ** len(active)
    return np.asarray(~active.any(axis=0) & (chance * looks < FALSE_ALARMS))


def _ways_to_differ(
    measure: Values, usual: Measure, inputs: tuple[str, ...], silent: np.ndarray, chance: float, looks: int
) -> Iterator[str]:
    known = np.isfinite(measure.values) & np.less_equal(usual.low, usual.high)
    if "{}" in measure.name:
        known &= ~silent
    with np.errstate(all="ignore"):
        scaled = np.log if measure.is_ratio else np.asarray
        values, low, high = scaled(measure.values), scaled(usual.low), scaled(usual.high)
        beyond = np.where(known, np.maximum(low - values, values - high), -np.inf)
    outside, tries = beyond > _MARGIN * np.array(usual.spread), known.sum(axis=0)
    hits = outside.sum(axis=0)
    differs = (hits >= _OUTSIDE_SHARE * tries) & beyond_chance(hits, tries, chance, looks)
    all_far = (tries > 0) & (np.sum(beyond > _FAR_MARGIN * np.fmax(high - low, usual.spread), axis=0) == tries)
    if all_far.mean() >= _MANY_INPUTS:
        differs |= all_far
    for place in np.flatnonzero(differs)[:1]:
        often = "" if hits[place] > 0.9 * tries[place] else f" in {hits[place]} of {tries[place]} examples"
        now = np.quantile(measure.values[outside[:, place], place], 0.5, method="nearest")
        yield (
            f"{measure.name.format(inputs[place])} is about {_short(now)}{often}, and was "
            f"{_range(usual.low[place], usual.high[place])}{_and_others(differs)}"
        )
    if measure.spread is None and (shrunk := _hardly_vary(measure.values, usual) & ~differs).any():
        place = int(np.argmax(shrunk))
        now_range = _range(np.nanmin(measure.values[:, place]), np.nanmax(measure.values[:, place]))
        yield (
            f"{measure.name.format(inputs[place])} only runs from {now_range}, and was "
            f"{_range(usual.low[place], usual.high[place])}{_and_others(shrunk)}"
        )


def _hardly_vary(values: np.ndarray, usual: Measure) -> np.ndarray:
    """Numbers in a larger unit stay within a range around 0, but fill little of it."""
    ordered = np.sort(values, axis=0)
    steps = np.nan_to_num(np.diff(ordered, axis=0))
    are_many = np.count_nonzero(steps, axis=0) >= _FEWEST_TO_VARY - 1
    return np.asarray(are_many & (steps.sum(axis=0) < _SHRUNK_TO * np.array(usual.spread)))


def _short(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.10g}" if abs(number) < 1e15 else f"{number:.3g}"


def _range(low: float, high: float) -> str:
    return _short(low) if _short(low) == _short(high) else f"{_short(low)} to {_short(high)}"


def _and_others(marks: np.ndarray) -> str:
    return f" (likewise {marks.sum() - 1:,} more)" if marks.sum() > 1 else ""


def _other_sources(summary: Summary, examples: Examples) -> list[str]:
    if len(summary.sources) >= MAX_SOURCES:
        return []
    for kind in dict.fromkeys(kind for kind, _ in summary.sources):
        before = [value for each, value in summary.sources if each == kind]
        if new := [value for each, value in _sources(examples) if each == kind and value not in before]:
            return [
                f"{examples.origin} has another {kind} ({listed(new, 3)}) than the training data "
                f"({listed(before, 3)}). Units with the same id are taken for the trained ones, which is right only if "
                "they are the same cells."
            ]
    return []
