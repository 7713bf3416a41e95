"""Examples from Weka's ARFF files, in which OpenML's tables and the UCR and UEA archives' series come."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from unicodedata import normalize
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd

from ...support.errors import InputError, require_extra
from ...support.text import read_text
from .arrays import recorded
from .examples import Examples, Reading
from .tables.examples import table_examples
from .tables.rows import MAX_BYTES, name_key
from .tables.table import Table
from .timed.arrays import from_numbers

_SAMPLE_NAME = re.compile(r"att\d+")
_QUOTED = re.compile(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)\"""")
_ATTRIBUTE = re.compile(r"@attribute\s+(\S+?)\s*((?<=\s)\w+|\{.*)(.*)", re.IGNORECASE)
_TEXT_TYPES = ("string", "date")


def read_arff(path: Path, reading: Reading) -> Examples:
    rows, names, kinds = _load(path)
    classes = [name for name, kind in zip(names, kinds, strict=True) if kind == "nominal"]
    # By Weka's convention, the class is the last attribute.
    usual_label = next((name for name in names if name_key(name) in ("label", "class", "target")), None)
    usual_label = usual_label or (classes[-1] if classes and not reading.as_trained else None)
    reading = replace(reading, trained_label=reading.trained_label or usual_label)
    columns = {
        name: [_text(value) for value in rows[field]] if kind == "nominal" else rows[field]
        for field, name, kind in zip(rows.dtype.names or (), names, kinds, strict=True)
    }
    if "relational" in kinds:
        return _relational_series(path, columns, names[kinds.index("relational")], reading)
    is_series = all(_SAMPLE_NAME.fullmatch(name) for name in names if name != usual_label) and len(names) > 8
    if is_series and reading.kind is None and reading.may_be_timed:
        reading = replace(reading, kind="series")
    text_columns = frozenset(name for name in classes if name != (reading.label_column or usual_label))
    table = Table.of_frame(pd.DataFrame(columns), str(path), first_row=1)
    return table_examples(table, replace(reading, text_columns=reading.text_columns | text_columns))


def _load(path: Path) -> tuple[np.ndarray, list[str], list[str]]:
    """The rows, and each attribute's name and kind."""
    require_extra("formats", "scipy")
    from scipy.io import arff

    lines = [line.strip() for line in normalize("NFC", read_text(path, max_bytes=MAX_BYTES)).split("\n")]
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line and not line.startswith("%")]
    first = next((place + 1 for place, (_, line) in enumerate(numbered) if line.casefold() == "@data"), len(numbered))
    if first == len(numbered):
        raise InputError(f"{path} is empty, or has no rows under a line @data. Give a whole ARFF file.")
    head = [_plain(line) for _, line in numbered[:first]]
    is_relational = any(line.casefold().endswith(" relational") for line in head)
    if is_relational:
        body = [_plain(line, keeps_quotes=True) for _, line in numbered[first:]]
    else:
        attributes = [found for line in head if (found := _ATTRIBUTE.fullmatch(line))]
        cells = [_cells(line, len(attributes), f"{path}, line {number}") for number, line in numbered[first:]]
        head = [
            "@relation examples",
            *(_declared(each, place, cells) for place, each in enumerate(attributes)),
            "@data",
        ]
        body = [",".join(row) for row in cells]
    try:
        rows, meta = arff.loadarff(io.StringIO("\n".join([*head, *body])))
    except (arff.ArffError, ValueError, IndexError, KeyError, StopIteration, NotImplementedError) as error:
        cause = unquote(str(error))[:200] or "it ends early"
        raise InputError(f"{path} is no valid ARFF file: {cause}. Correct it, or save it as CSV.") from None
    return rows, [unquote(name) for name in meta.names()], meta.types()


def _plain(line: str, keeps_quotes: bool = False) -> str:
    """SciPy takes only ASCII, and stumbles over some quoted text. So both are escaped, as in a URL."""

    def escaped(found: re.Match[str]) -> str:
        text = found[1] if found[1] is not None else found[2]
        if keeps_quotes and "," in text:  # a row's own small table
            return "'" + text.replace(" ", "") + "'"
        return quote(re.sub(r"\\(.)", r"\1", text), safe="") or "?"

    parts, end = [], 0
    for found in _QUOTED.finditer(line):
        parts += [quote(line[end : found.start()], safe=" \t,;{}@?+"), escaped(found)]
        end = found.end()
    return "".join([*parts, quote(line[end:], safe=" \t,;{}@?+")])


def _cells(line: str, count: int, where: str) -> list[str]:
    if line.startswith("{"):
        raise InputError(f"{where} is in ARFF's sparse form. Convert it with Weka's SparseToNonSparse, or save as CSV.")
    cells = re.split(r"\s*[,;]\s*|\s+", _plain(line))
    if len(cells) != count:
        raise InputError(f"{where} has {len(cells)} values, and the header has {count} attributes. Correct the line.")
    return cells


def _declared(attribute: re.Match[str], place: int, cells: list[list[str]]) -> str:
    """SciPy reads no strings, so they are declared as categories. Dates are categories in any table."""
    name, kind = attribute[1], attribute[2]
    if kind.casefold() in _TEXT_TYPES:
        kind = "{" + ",".join(dict.fromkeys(row[place] for row in cells)) + "}"
    return f"@attribute {name} {re.sub(r'[ ;]*[,;][ ]*', ',', kind)}"


def _text(value: bytes) -> str:
    return "" if value == b"?" else unquote(value.decode())


def _relational_series(path: Path, columns: dict[str, Any], name: str, reading: Reading) -> Examples:
    """Each row holds a small table, with a row for each channel."""
    wanted = reading.label_column or reading.trained_label
    labels = next((values for each, values in columns.items() if name_key(each) == name_key(wanted or "")), None)
    try:
        series = [np.array(each.tolist(), float) for each in columns[name]]
    except ValueError:
        raise InputError(f"'{name}' of {path} holds text. Give series of numbers.") from None
    found, _ = from_numbers(series, "series", str(path), replace(reading, kind="series", channels=None), False)
    notes = [f"Took '{name}' of {path} as series of {len(series[0])} channels."]
    if left_out := [each for each in columns if columns[each] is not labels and each != name]:
        notes.append(f"Left out the attributes {', '.join(left_out)}.")
    return replace(recorded((found, notes), labels, str(path), reading), label_column=wanted).taking("label_column")
