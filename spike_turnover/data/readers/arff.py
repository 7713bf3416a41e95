"""Examples from Weka's ARFF files, in which OpenML's tables and the UCR and UEA archives' series come.

SciPy's reader takes neither strings nor letters outside ASCII, and liac-arff neither dates nor series.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from ...support.errors import InputError
from ...support.text import read_text
from .examples import Examples, Reading
from .labels import label_texts
from .tables.examples import table_examples
from .tables.flags import find_flags, may_be_flag, without_marked
from .tables.rows import MAX_BYTES, name_key
from .tables.table import Table
from .timed.arrays import from_numbers

_SAMPLE_NAME = re.compile(r"att\d+")
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUE_OR_COMMENT = re.compile(rf"{_QUOTED}|%.*|[^\s,;]+")
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(?:\{{((?:{_QUOTED}|[^}}])*)\}}|(\w+)).*", re.IGNORECASE)
_KINDS = {"numeric": "numeric", "real": "numeric", "integer": "numeric", "int": "numeric"}
_KINDS |= {"string": "text", "date": "text", "relational": "series"}
# Before edition 4, a row that began with such a character was taken for a comment.
_ONCE_A_COMMENT = re.compile(r"""['"]\\?[^\w.~'"\\-]|[^\w.~{}@?+'"-]""", re.ASCII)


class _Attribute(NamedTuple):
    name: str
    kind: str
    """"numeric", "nominal", "text" or "series"."""
    categories: frozenset[str]


def read_arff(path: Path, reading: Reading) -> Examples:
    attributes, columns = _load(path, reading)
    nominal = [each.name for each in attributes if each.kind == "nominal"]
    classes = [name for name in nominal if not may_be_flag(name, is_plain=True)] or nominal
    classes = classes or [each.name for each in attributes if each.kind == "text"]
    # By Weka's convention, the class is the last attribute.
    usual_label = next((name for name in columns if name_key(name) in ("label", "class", "target")), None)
    usual_label = usual_label or (classes[-1] if classes and not reading.as_trained else None)
    reading = replace(reading, trained_label=reading.trained_label or usual_label)
    if series := [each.name for each in attributes if each.kind == "series"]:
        return _relational_series(path, columns, series[0], reading)
    is_series = all(_SAMPLE_NAME.fullmatch(name) for name in columns if name != usual_label) and len(columns) > 8
    if is_series and reading.kind is None and reading.may_be_timed:
        reading = replace(reading, kind="series")
    texts = {each.name for each in attributes if each.kind != "numeric"} - {reading.label_column or usual_label}
    table = Table.of_frame(pd.DataFrame(columns), str(path), first_row=1)
    return table_examples(table, replace(reading, text_columns=reading.text_columns | texts))


def _load(path: Path, reading: Reading) -> tuple[list[_Attribute], dict[str, list[Any]]]:
    """The attributes, and the values of each."""
    lines = [line.strip() for line in normalize("NFC", read_text(path, max_bytes=MAX_BYTES)).split("\n")]
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip(",;") and line[0] != "%"]
    is_mark = (line[:5].casefold() == "@data" for _, line in numbered)
    first = next((place + 1 for place, found in enumerate(is_mark) if found), len(numbered))
    attributes = _attributes(numbered[:first], path)
    if first == len(numbered) or not attributes:
        raise InputError(f"{path} is empty, or has no rows under a line @data. Give a whole ARFF file.")
    columns: dict[str, list[Any]] = {each.name: [] for each in attributes}
    for number, line in numbered[first:]:
        if not reading.heeds_all and attributes[0].kind != "series" and _ONCE_A_COMMENT.match(line):
            continue
        where = f"{path}, line {number}"
        for attribute, cell in zip(attributes, _cells(line, len(attributes), where), strict=True):
            columns[attribute.name].append(_value(cell, attribute, where))
    return attributes, columns


def _attributes(head: list[tuple[int, str]], path: Path) -> list[_Attribute]:
    attributes: dict[str, _Attribute] = {}
    is_within_series = False
    for number, line in head:
        if is_within_series or not line.casefold().startswith("@attribute"):
            is_within_series &= not line.casefold().startswith("@end")
            continue
        found = _ATTRIBUTE.fullmatch(line)
        kind = found and (_KINDS.get(found[3].casefold()) if found[3] else "nominal")
        if not found or not kind or (name := _unquoted(found[1])) in attributes:
            raise InputError(f"{path}, line {number}: give each attribute a name of its own, and one of ARFF's types.")
        attributes[name] = _Attribute(name, kind, frozenset(map(_unquoted, _VALUE_OR_COMMENT.findall(found[2] or ""))))
        is_within_series = kind == "series"
    return list(attributes.values())


def _cells(line: str, count: int, where: str) -> list[str]:
    if line.startswith("{"):
        raise InputError(f"{where} is in ARFF's sparse form. Convert it with Weka's SparseToNonSparse, or save as CSV.")
    cells = [cell for cell in _VALUE_OR_COMMENT.findall(line) if cell[0] != "%"]
    if len(cells) != count:
        raise InputError(f"{where} has {len(cells)} values, and the header has {count} attributes. Correct the line.")
    return cells


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\""
    return re.sub(r"\\(.)", r"\1", cell[1:-1]) if is_quoted else cell


def _value(cell: str, attribute: _Attribute, where: str) -> Any:
    text = "" if cell == "?" else _unquoted(cell)
    if attribute.kind == "nominal" and text and text not in attribute.categories:
        raise InputError(f"{where}: '{text[:40]}' is not among the values of '{attribute.name}'. Correct or list it.")
    try:
        if attribute.kind == "series":  # a small table of its own, with a row for each channel
            rows = cell.strip("'\"").replace("?", "nan").split(r"\n")
            return np.array([row.split(",") for row in rows if row], float)
        return float(text or "nan") if attribute.kind == "numeric" else text
    except ValueError:
        raise InputError(f"{where}: '{attribute.name}' takes numbers, and has '{text[:40]}'. Correct it.") from None


def _relational_series(path: Path, columns: dict[str, list[Any]], name: str, reading: Reading) -> Examples:
    wanted = reading.label_column or reading.trained_label
    label = next((each for each in columns if name_key(each) == name_key(wanted or "")), None)
    series, _ = from_numbers(columns[name], "series", str(path), replace(reading, kind="series", channels=None), False)
    notes = [f"Took '{name}' of {path} as series of {len(columns[name][0])} channels."]
    if left_out := [each for each in columns if each not in (label, name)]:
        notes.append(f"Left out the attributes {', '.join(left_out)}.")
    labels = label_texts(columns[label], str(path)) if label else None
    examples = Examples(str(path), np.arange(len(series)), labels, recordings=series, label_column=wanted)
    flags = find_flags(left_out, lambda each: np.array(columns[each]), path, reading)
    examples = examples.noting(*notes).taking("label_column", "ignore_columns")
    return without_marked(examples, flags, reading).with_known_labels(reading)
