"""Files are written whole, also where another program has them open."""

import errno
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
from common.errors import on_windows

from spike_turnover import InputError
from spike_turnover.support import files
from spike_turnover.support.files import write_csv


def test_a_file_that_another_program_has_open_is_waited_for_and_then_named(tmp_path, monkeypatch):
    in_use, replace, failures = on_windows(PermissionError(errno.EACCES, "Access is denied"), 5), Path.replace, [1, 1]

    def replace_unless_open(path, target):
        if failures and failures.pop():
            raise in_use
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    monkeypatch.setattr(files, "time", Mock())
    files.write_whole(tmp_path / "results.csv", "first")
    failures += [1] * 100
    with pytest.raises(InputError, match=r"results\.csv: another program has it open.* Close it"):
        files.write_whole(tmp_path / "results.csv", "second")
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("results.csv", b"first")]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "table.csv", pd.DataFrame({"=name": ["=1+1", "a,b"], "value": [-1, 2]}))
    assert (tmp_path / "table.csv").read_text(encoding="utf-8") == "'=name,value\n'=1+1,-1\n\"a,b\",2\n"
