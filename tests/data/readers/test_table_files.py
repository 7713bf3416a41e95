"""CSV and Excel files in any dialect give one table, or a message with the place of the fault."""

import contextlib
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spike_turnover.data.readers.tables import rows as table_rows
from spike_turnover.data.readers.tables.table import read_table
from spike_turnover.support.errors import InputError
from spike_turnover.support.text import read_text

CLEAN = "label,time_s,size\ncafé,0.25,1200\ndog,1.125,7\ncat,-3,40\n"
ROWS = [["label", "time_s", "size"], ["café", 0.25, 1200], ["dog", 1.125, 7], ["cat", -3, 40]]


def workbook(*sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]
FORMS = {
    **{name: CLEAN.encode(name) for name in ENCODINGS},
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in [";", "\t", "|", "   ", " , "]},
    **{f"decimal comma {s!r}": CLEAN.replace(",", s).replace(".", ",") for s in ";\t"},
    "carriage returns": CLEAN.replace("\n", "\r"),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "case": CLEAN.replace("time_s", " Time S"),
    "title": "Recording 4, left side\n\n" + CLEAN,
    "empty rows and columns": ",,,\n" + "".join(f",{line},\n\n" for line in CLEAN.splitlines()),
    "index": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "thousands": CLEAN.replace("1200", '"1,200.0"'),
    "workbook": workbook([["Recording"], [], *[[None, *row] for row in ROWS]]),
}


@pytest.mark.parametrize("expected", [(), ("LABEL", "time_s")])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(write, form, expected):
    table = read_table(write(FORMS[form]), expected=expected)
    assert (len(table), len(table.columns)) == (3, 3)
    assert table.cells("label").tolist() == ["café", "dog", "cat"]
    assert table.matrix(["size", "time_s"]).tolist() == [[1200, 0.25], [7, 1.125], [40, -3]]


@pytest.mark.parametrize("top", ["", "source,branch,weight\n", "Network 2\n\nsource,branch,weight\n"])
@pytest.mark.parametrize(("separator", "mark"), [",.", ";,", " .", " ,"])
def test_headerless(write, top, separator, mark):
    content = (top + "65,899,0.3\n48,805,1\n50,893,0.75\n").replace(",", separator).replace(".", mark)
    table = read_table(write(content), header=False)
    assert table.columns == ["1", "2", "3"]
    assert table.matrix(table.columns).tolist() == [[65, 899, 0.3], [48, 805, 1], [50, 893, 0.75]]


@pytest.mark.parametrize("first", ["x,2,3", "nan,nan,nan", "1,2", "1,,3"])
def test_a_bad_first_row_is_not_skipped_as_a_title(write, first):
    with pytest.raises(InputError, match="row 1,"):
        read_table(write(first + "\n4,5,6\n7,8,9\n"), header=False).matrix(["1", "2", "3"])


def test_one_column_with_decimal_commas(write):
    table = read_table(write("spine size\n0,5\n1,25\n"), expected=["spine_size"])
    assert table.numbers("spine_size").tolist() == [0.5, 1.25]


@pytest.mark.parametrize(
    ("cell", "options", "cause"),
    [
        ("", {}, "missing"),
        *[(cell, {}, "finite number") for cell in ["NaN", "-inf", "1e999", "1_0", "5 ms", "1.2.3"]],
        ("1,234", {}, "could be 1.234 or 1234"),
        ("1.234", {}, "could be 1.234 or 1234"),
        ("2.5", {"whole": True}, "not a whole number"),
        ("0", {"minimum": 1}, "below the minimum of 1"),
        ("256", {"maximum": 255}, "above the maximum of 255"),
    ],
)
def test_a_bad_value_is_located(write, cell, options, cause):
    table = read_table(write(f"Title\na;B\n1;1\n\n2;{cell}\n3;255\n"))
    with pytest.raises(InputError, match=rf"t\.csv, row 5, column 'B': .*{cause}"):
        table.numbers("b", **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "is empty"),
        ("a,b\n", "no data"),
        ("1,2\n3,4\n", "Add a row of names"),
        ("a,b\n1,2\n3\n4,5\n6,7\n", "row 3, column 2: the row has 1 cells"),
        ("a,b\n1,2\n3,4,5\n4,5\n", "row 3, column 3: the row has 3 cells"),
        ('a,b\n1,2\n3,"4\n5,6\n', "row 3: .*quotation marks"),
        ("a,b\n,2\n3,4\n", "row 2, column 'a': the value is missing"),
        ("a,A\n1,2\n", "2 columns named 'a'"),
        ("aa,b\n1,2\n", "Did you mean 'aa'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "is binary or damaged"),
        (CLEAN.encode("utf-16-le"), "save it as UTF-8"),
        ("a,b\nx,1\ny,2\nTotal,3\n", "row 4: 'Total' looks like a summary"),
        ("a,b\nкошка,1\n".encode("cp1251"), "line 2: the encoding"),
        ("a,b\ncafé,1\n".encode() + b"\xe9,2\n", "line 2: the encoding"),
        (b"PK\x03\x04", "Unpack an archive"),
        pytest.param(workbook(ROWS, ROWS), "several sheets", id="sheets"),
    ],
)
def test_a_bad_file_is_explained(write, content, message):
    with pytest.raises(InputError, match=message):
        read_table(write(content), expected=["a"]).numbers("a")


def test_paths_and_size_limits(write, tmp_path, monkeypatch):
    for path, message in [(tmp_path / "no", "not exist"), (tmp_path, "folder"), (write(CLEAN), "too large")]:
        with pytest.raises(InputError, match=message):
            read_text(path, max_bytes=10)
    monkeypatch.setattr(table_rows, "MAX_BYTES", len(FORMS["workbook"]))
    with pytest.raises(InputError, match="unpacks to more"):
        read_table(write(FORMS["workbook"]))


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.sampled_from(list(FORMS)),
    st.integers(0, 90),
    st.integers(0, 90),
    st.binary(max_size=8) | st.text(',;\t "\n#.-e01a', max_size=20).map(str.encode),
    st.booleans(),
)
@pytest.mark.slow
def test_mangled_input_raises_only_input_errors(write, form, start, length, noise, header):
    data = write(FORMS[form]).read_bytes()
    with contextlib.suppress(InputError):
        table = read_table(write(data[:start] + noise + data[start + length :]), header=header)
        assert len(table.cells(table.columns[0])) == len(table)
        assert np.isfinite(table.matrix(table.columns[1:])).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("label", ["ü", "Δw", "€", "µm", "猫"])
def test_a_short_label_in_many_rows_keeps_its_letters(write, label, encoding):
    """A library that guesses by statistics takes some of these for a Western code page."""
    text = "x,label\n" + "".join(f"{row / 7:.3f},{label}\n" for row in range(300))
    assert set(read_table(write(text.encode(encoding))).cells("label")) == {label}


def test_an_empty_sheet_that_excel_saved_is_empty(write):
    assert read_text(write("".encode("utf-8-sig")), max_bytes=10) == ""


@pytest.mark.parametrize("names", [("1.1", "1.10"), ("07", "7"), ("20", "2E1")])
def test_two_names_that_are_one_number_are_never_merged(names, tmp_path):
    (tmp_path / "t.csv").write_text(f"unit,x\n{names[0]},1\n{names[1]},2\n")
    with pytest.raises(InputError, match="are the same number"):
        read_table(tmp_path / "t.csv").labels("unit")


def test_a_whole_label_is_one_however_a_program_wrote_it(tmp_path):
    (tmp_path / "t.csv").write_text("unit,x\n1,1\n1.0,2\n1.000e+00,3\n")
    assert read_table(tmp_path / "t.csv").labels("unit").tolist() == ["1"] * 3
