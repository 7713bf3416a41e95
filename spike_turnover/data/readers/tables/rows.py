"""Split delimited text or an Excel workbook into rows of trimmed cells."""

import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ....support.errors import InputError
from ....support.text import decode, read_bytes
from .numbers import is_number

MAX_BYTES = 2**30
FORMATS_READ = (
    "By the ends of their names, these are read: tables (.csv, .xlsx, .arff), arrays (.npz, .npy, .h5, .mat), .ts, "
    ".nwb, and folders of images, sounds or events. Unpack an archive, and convert anything else to CSV or .npz."
)
# The starts of JSON, XML and web pages, of ARFF and .ts files under another name, and of a pointer of Git LFS.
_OTHER_TEXT = re.compile(
    r'\s*(\[\s*)*(\{\s*"|\[\s*[-\d"].*\]\s*[,\]])|\s*<(\?xml|!doctype|html)|'
    r"(\s*[#%][^\n]*\n)*\s*@(relation|problemName)\s|version https://git-lfs",
    re.DOTALL | re.IGNORECASE,
)
SAMPLE_ROWS = 60
# Rarest in ordinary text first: a semicolon file may well have a comma on every line.
_SEPARATORS = "\t;|, "
_ONE_COLUMN = "\x1f"  # Never occurs: decode() refuses control characters.


class Row(NamedTuple):
    number: int  # As an editor or a spreadsheet shows it.
    cells: list[str]


def name_key(name: str) -> str:
    """A column name without the differences that do not count."""
    return "_".join(name.casefold().replace("_", " ").split())


def count_names(row: Row, keys: set[str]) -> int:
    numbered = any(key.lstrip("-")[:1].isdigit() for key in keys)
    # Wide tables are nearly all numbers, which need no closer look.
    cells = (cell for cell in set(row.cells) if numbered or not cell.lstrip("-")[:1].isdigit())
    return len(keys.intersection(name_key(cell.lstrip("#")) for cell in cells))


def read_rows(path: Path, keys: set[str]) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator ('' for a workbook). `keys` are likely column names."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    if data.startswith(b"\x1f\x8b"):
        data = _unzipped(data, path)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_rows(data, path), ""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected workbook. Save it as plain .xlsx or CSV.")
    text = decode(data, path, if_binary=FORMATS_READ)
    if _OTHER_TEXT.match(text[:20_000]):
        raise InputError(f"{path} is no table, and begins with {text.strip()[:30]!r}. {FORMATS_READ}")
    lines = text.split("\n")
    if declared := re.match(r'"?sep=([^\w"])', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _find_separator(lines, keys)
    return list(_split(lines, separator, path)), separator


def _unzipped(data: bytes, path: Path) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is cut short or damaged. Copy or download it again.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than {MAX_BYTES:,} bytes. Use a smaller table.")
    return content


def _split(lines: Iterable[str], separator: str, path: Path | None = None) -> Iterator[Row]:
    """Broken quoting is an error in the file at `path`; with no path it only ends a trial split."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    # Strict reading refuses space after a closing quote, which aligned columns have.
    padding = re.compile(rf'(?<=") +(?={re.escape(separator)}|$)')
    lines = (padding.sub("", line) if '" ' in line and separator != " " else line for line in lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for record in reader:
            if any(cells := list(map(str.strip, record))):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        if path:
            raise InputError(
                f"{path}, row {number}: cannot be split into cells ({error}). Check its quotation marks."
            ) from None


def _find_separator(lines: list[str], keys: set[str]) -> str:
    sample = list(islice(filter(str.strip, lines), SAMPLE_ROWS))
    trials = {separator: list(_split(sample, separator)) for separator in _SEPARATORS + _ONE_COLUMN}

    def score(separator: str) -> tuple[bool, int, bool]:
        rows = trials[separator]
        body = rows[len(rows) // 2 :]  # The top may be titles.
        splits = 2 * sum(len(row.cells) > 1 for row in body) > len(body)
        if separator == " ":
            splits &= any(is_number(cell) for row in body for cell in row.cells)
        # In '65 899 0,3' the comma is a decimal mark, which shows in a cell such as '65 899 0'.
        glued = separator == "," and all(
            any(" " in cell and all(map(is_number, cell.split())) for cell in row.cells) for row in body
        )
        headers = [row for row in rows if len(row.cells) > 1]
        names = max((count_names(row, keys) for row in headers), default=0)
        if separator == _ONE_COLUMN:  # A name alone on its line counts only if it heads nothing but numbers.
            names = any(count_names(row, keys) for row in rows) and all(is_number(r.cells[0]) for r in body)
        return splits or separator == _ONE_COLUMN, names, not glued

    # A broken quote near the top spoils every trial; the full read then reports it.
    return max(trials, key=score)


def _workbook_rows(data: bytes, path: Path) -> list[Row]:
    import openpyxl

    sheets: dict[str, list[Row]] = {}
    # A cell far to the right takes a few bytes in the file but a whole row of empty cells in memory.
    cells_left = MAX_BYTES // 8
    too_large = InputError(f"{path} unpacks to more than {MAX_BYTES:,} bytes. Use a smaller workbook.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise too_large
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                if sheet.sheet_state != "visible":
                    continue
                sheet.reset_dimensions()  # Some writers state a wrong size, which would cut the table.
                for number, values in enumerate(sheet.values, 1):
                    if (cells_left := cells_left - len(values) - 1) < 0:
                        raise too_large
                    if any(cells := ["" if value is None else str(value).strip() for value in values]):
                        sheets.setdefault(sheet.title, []).append(Row(number, cells))
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as almost any error of zipfile, zlib, XML or openpyxl.
        remedy = "Save it again, or as CSV." if path.suffix.lower() == ".xlsx" else FORMATS_READ
        raise InputError(f"{path} is not a readable .xlsx workbook. {remedy}") from error
    if len(sheets) > 1:
        raise InputError(f"{path} has several sheets ({', '.join(sheets)}). Save the one to read on its own.")
    return next(iter(sheets.values()), [])
