"""Series from the .ts files of the UCR and UEA archives, aeon and sktime."""

import re
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ....support.errors import InputError
from ....support.text import read_text
from ..examples import Examples, Reading
from ..recordings import Recordings
from ..tables.rows import MAX_BYTES
from .columns import seconds_of_dates
from .grid import Stamped, on_one_grid

_PAIR = re.compile(r"\(([^(),]+),([^(),]+)\)")
# A time of day has colons of its own, which lie within the brackets of its pair.
_COLON_BETWEEN_PAIRS = re.compile(r":(?![^()]*\))")


def read_ts(path: Path, reading: Reading) -> Examples:
    text = read_text(path, max_bytes=MAX_BYTES)
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line and line[0] not in "#%"]
    first = next((place + 1 for place, (_, line) in enumerate(lines) if line.casefold() == "@data"), len(lines))
    if first == len(lines):
        raise InputError(f"{path} is empty, or has no series under a line @data. Give a whole .ts file.")
    tags = {words[0].casefold(): words[1:] for _, line in lines[:first] for words in [normalize("NFC", line).split()]}

    def holds(tag: str) -> bool:
        return [word.casefold() for word in tags.get(tag, [])[:1]] == ["true"]

    if holds("@targetlabel"):
        raise InputError(f"{path} has numbers to predict, and no classes. Give series with class labels.")
    has_times, times = holds("@timestamps"), list[np.ndarray]()
    classes = {name.casefold(): name for name in tags["@classlabel"][1:]} if holds("@classlabel") else None
    exact, items, labels = set(tags.get("@classlabel", [])[1:]), list[np.ndarray](), []
    for number, line in lines[first:]:
        where, parts = f"{path}, line {number}", _COLON_BETWEEN_PAIRS.split(line) if has_times else line.split(":")
        if classes is None and len(parts) > 1 and not parts[-1].strip():  # aeon ends unlabelled series with a colon
            parts.pop()
        if classes is not None:
            label = normalize("NFC", parts.pop().strip())
            if not parts or (classes and label.casefold() not in classes):
                raise InputError(f"{where} does not end in one of the classes of @classLabel. Is the file cut short?")
            labels.append(label if label in exact else classes.get(label.casefold(), label))
        if has_times:
            stamped = _stamped(parts, where)
            times.append(stamped.times)
        items.append(stamped.values if has_times else _series(parts, where))
        (channels, length), usual = items[-1].shape, items[0].shape
        if channels != usual[0] or (holds("@equallength") and not has_times and length != usual[1]):
            raise InputError(
                f"{where} has {channels} channels of {length} values, and the first series {usual[0]} of {usual[1]}. "
                "Correct or delete the line."
            )
    texts = None if classes is None else np.array(labels)
    series, notes = Recordings("series", items, sample_ms=1), list[str]()
    if has_times:
        series, notes = on_one_grid(list(map(Stamped, times, items)), texts, path, reading)
    examples = Examples(str(path), np.arange(len(items)), texts, recordings=series)
    return examples.noting(*notes).with_known_labels(reading)


def _stamped(channels: list[str], where: str) -> Stamped:
    """From pairs of (time,value). A channel is NaN at the times that only others have."""
    pairs = [_PAIR.findall(each) for each in channels]
    if not any(pairs) or any(_PAIR.sub("", each).strip(", \t") for each in channels):
        raise InputError(f"{where} is not made of pairs such as (0,1.5),(1,1.7). Correct it, or set @timeStamps false.")
    stamps, values = np.char.strip(np.array([pair for each in pairs for pair in each]).T)
    try:
        time = stamps.astype(float)
    except ValueError:
        time = seconds_of_dates(stamps)
    channel = np.repeat(np.arange(len(pairs)), list(map(len, pairs)))
    moments, sample = np.unique(time, return_inverse=True)
    if not np.isfinite(time).all() or len(np.unique(channel * len(moments) + sample)) < len(time):
        raise InputError(f"{where} has a time that repeats, or is neither a number nor an ISO date. Correct it.")
    series = np.full((len(pairs), len(moments)), np.nan)
    series[channel, sample] = _series([",".join(values)], where)[0]
    return Stamped(moments, series)


def _series(channels: list[str], where: str) -> np.ndarray:
    """A channel that ends early is filled with NaN."""
    rows = [each.replace("?", "nan").split(",") for each in channels]
    series = np.full((len(rows), max(map(len, rows))), np.nan)
    for row, channel, values in zip(series, channels, rows, strict=True):
        try:
            row[: len(values)] = np.array(values, float)
        except ValueError:
            odd = next((x for x in values if not re.fullmatch(r"\s*[-+]?([\d.]+([eE][-+]?\d+)?|nan)\s*", x)), channel)
            raise InputError(f"{where}: '{odd[:40]}' is not a number. Correct it, or write ? for a gap.") from None
    return series
