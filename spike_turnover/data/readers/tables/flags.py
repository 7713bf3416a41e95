"""Flags: columns that say which rows, trials or units cannot be used."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ....support.console import command_line
from ....support.errors import InputError
from ..examples import WARNING, Examples, Reading, listed
from ..labels import is_plain_number, one_spelling
from .layout import NO_NUMBER
from .rows import name_key

Flags = dict[str, np.ndarray]
"""For each flag's name: 1 where a row cannot be used, 0 where it can, and NaN where the flag does not say."""

_USABLE = {"valid", "usable", "useable", "include", "included", "good", "ok", "keep", "use", "accept", "accepted"}
_USABLE |= {"observed", "pass", "passed"}
_UNUSABLE = {"invalid", "unusable", "exclude", "excluded", "artifact", "artifacts", "artefact", "artefacts", "bad"}
_UNUSABLE |= {"reject", "rejected", "discard", "discarded", "drop", "dropped", "ignore", "omit", "noise", "noisy"}
_UNUSABLE |= {"fail", "failed", "outlier", "corrupt", "corrupted", "exclusion", "rejection"}
# Alone, each of these may as well name a condition or an outcome. It takes a word such as 'trial' to make it a flag.
_EVERYDAY = {"use", "pass", "passed", "fail", "failed", "drop", "dropped", "noise", "noisy", "accept", "accepted"}
_EVERYDAY |= {"omit", "ignore"}
# Beside features, only these are flags for sure: a loan may be 'bad' or 'rejected'.
_CLEAR = {"valid", "invalid", "usable", "useable", "unusable", "include", "exclude", "excluded", "discard", "exclusion"}
_DOUBTFUL = {"good", "bad", "reject", "rejected", "included", "discarded", "keep", "ignore", "omit", "outlier"}
_DOUBTFUL |= {"artifact", "artifacts", "artefact", "artefacts", "corrupt", "corrupted"}
_FILLERS = {"is", "has", "was", "to", "be", "as", "mark", "marked", "flag", "flagged", "mask", "from", "in", "for"}
_FILLERS |= {"by", "auto", "manual", "manually", "detected"}
_SUBJECTS = {"trial", "epoch", "sweep", "segment", "row", "sample", "example", "recording", "data", "analysis", "qc"}
_SUBJECTS |= {"unit", "cluster", "neuron", "cell", "channel", "spike", "measurement"}
# These hold a verdict in words, such as 'good' or 'noise'.
_VERDICTS = {"quality", "status", "validity", "kslabel", "ks", "label", "group"}
_YES, _NO = {"1", "true", "t", "yes", "y", "x"}, {"0", "false", "f", "no", "n"}
# With more different numbers, a column measures something.
_MOST_CODES = 4


def words_of(name: str) -> set[str]:
    """Those of a name that carry its meaning, so 'isBadTrials' has 'bad' and 'trial'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|^is(?=valid|invalid|good|bad)", r"\g<0> ", name)
    words = re.findall(r"[^\W_]+", spaced.casefold())
    return {word[:-1] if word[-1] == "s" and word[:-1] in _SUBJECTS else word for word in words} - _FILLERS


def may_be_flag(name: str, is_plain: bool = False) -> bool:
    """By its name alone. In a table that `is_plain`, each row is an example and any column may be a feature."""
    words = words_of(name)
    meaning, subjects = words - _SUBJECTS - {"not"}, words & _SUBJECTS
    if meaning <= _VERDICTS:
        return "qc" in words or (not is_plain and bool(meaning) and words != {"label"})
    if len(meaning) > 1 or not meaning <= _USABLE | _UNUSABLE:
        return False
    if is_plain:
        return bool(subjects - {"cell", "data", "unit"}) or meaning <= _CLEAR | _DOUBTFUL
    return bool(subjects) or not meaning <= _EVERYDAY or name_key(name).startswith("is")


def find_flags(
    names: Iterable[str],
    values_of: Callable[[str], np.ndarray],
    origin: object,
    reading: Reading,
    is_plain: bool = False,
) -> Flags:
    """Those among these columns, but for any that the user has given another job. An unclear one is refused."""
    jobs = (reading.label_column, reading.trained_label, reading.group_by, reading.align)
    taken = {name_key(name) for name in (*jobs, *reading.ignore_columns, *reading.keep_columns) if name}
    flags = {}
    for name in names if reading.heeds_all else ():
        words, is_named = words_of(name), may_be_flag(name, is_plain)
        # In a recording, a name such as 'eye_artifact' or 'valid_cue' may be a flag's or a condition's.
        is_doubtful = (
            words <= _DOUBTFUL if is_plain else not is_named and bool(words & (_CLEAR | _DOUBTFUL) - _EVERYDAY)
        )
        if name_key(name) in taken or not (is_named or (is_doubtful and not is_plain)):
            continue
        marks = _marks(name, values_of(name), origin, is_doubtful)
        # A trained model's features are settled, and such a column may be one of them.
        if marks is None or (is_doubtful and reading.as_trained):
            continue
        marked = np.count_nonzero(marks == 1)
        # fastai's 'is_valid' marks the few rows that are for validation.
        is_split = is_plain and words == {"valid"} and marked > len(marks) / 2 and not reading.as_trained
        if marked and (is_doubtful or is_split):
            as_feature = f"If it is a feature, add --keep-columns {command_line([name])}. " if is_plain else ""
            raise InputError(
                f"'{name}' of {origin} may mark {marked:,} rows as unusable, or mean something else. To leave those "
                f"rows out, rename it '{'exclude' if words & _UNUSABLE else 'usable'}'. {as_feature}{_to_use_all(name)}"
            )
        flags[name] = marks
    return flags


def _marks(name: str, values: np.ndarray, origin: object, is_doubtful: bool) -> np.ndarray | None:
    """None if the values show that the column is no flag."""
    spellings, places = np.unique(values.astype(str), return_inverse=True)
    texts = [one_spelling(x) if is_plain_number(x) else x.strip().casefold() for x in spellings.tolist()]
    said, words = {text for text in texts if not NO_NUMBER.fullmatch(text)}, words_of(name)
    if not words & (_USABLE | _UNUSABLE):
        # A 'group' or a 'trial_label' may be a stimulus, such as noise. Phy's has good clusters too.
        if words & {"group", "label"} and not said & {"good", "mua"}:
            return None
        # A trial's 'status' may be the animal's outcome, such as 'failed'.
        bad = _UNUSABLE - _EVERYDAY if "status" in words and "qc" not in words else _UNUSABLE
        return np.array([float(text in bad) for text in texts])[places] if said & bad else None
    yes_is_bad = bool(words & _UNUSABLE) != ("not" in words)
    bad, good = (_YES, _NO) if yes_is_bad else (_NO, _YES)
    bad, good = bad | _UNUSABLE, good | _USABLE
    if yes_is_bad and "reason" in words:
        bad |= said - good
    if unknown := said - bad - good:
        if is_doubtful or (len(said) > _MOST_CODES and all(map(is_plain_number, said))):
            return None
        raise InputError(
            f"'{name}' of {origin} seems to say what can be used, but what '{min(unknown)[:40]}' means there is not "
            f"clear. Write yes or no, or 1 or 0. {_to_use_all(name)}"
        )
    if not yes_is_bad and said and said <= good and not said.issuperset(texts) and not is_doubtful:
        raise InputError(
            f"'{name}' of {origin} says that some rows can be used, and is empty in others. Fill those in with yes or "
            f"no. {_to_use_all(name)}"
        )
    unsaid = 0.0 if yes_is_bad else np.nan
    return np.array([float(text in bad) if text in said else unsaid for text in texts])[places]


def _to_use_all(name: str) -> str:
    return f"To use all whatever it says, add --ignore-columns {command_line([name])}."


def unmarked(flags: Flags, count: int, what: str, origin: object, notes: list[str], keeps_all: bool) -> np.ndarray:
    """Marks which of `count` trials, units or the like are to be used, and adds a note on the others."""
    names = [name for name, marks in flags.items() if (marks == 1).any()]
    if not names:
        return np.ones(count, bool)
    marked = np.any([flags[name] == 1 for name in names], axis=0)
    which = f"{marked.sum():,} {what} of {origin} that {listed([repr(name) for name in names])} marks as unusable"
    if keeps_all:  # each example that was given gets its prediction
        notes.append(f"{WARNING}The results for {which} mean little.")
        return np.ones(count, bool)
    remedy = f"--ignore-columns {command_line(names)} keeps them."
    if marked.all():
        raise InputError(f"Nothing is left without the {which}. Correct the marks, or see if they matter: {remedy}")
    notes.append(f"Left out {which}; {remedy}")
    return np.asarray(~marked)


def without_marked(examples: Examples, flags: Flags, reading: Reading) -> Examples:
    """For flags with a value for each example. They are no features."""
    if not flags or (examples.labels is None and not reading.as_trained):  # one may be the label, yet to be named
        return examples
    notes: list[str] = []
    kept = unmarked(flags, len(examples), "examples", examples.origin, notes, reading.keeps_all)
    reasons = {name: "says which rows can be used" for name in flags if name in examples.columns}
    examples = replace(examples, identifiers=examples.identifiers | reasons).noting(*notes)
    return examples if kept.all() else examples.subset(np.flatnonzero(kept))


def by_group(marks: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each group, such as a trial: 1 if any of its rows is marked. The groups are numbered from 0."""
    return np.minimum(np.bincount(group, marks == 1), 1)
