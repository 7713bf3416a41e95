"""Writers to one name, and writers that are killed."""

import os
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from common.processes import start_python

import spike_turnover as st
from spike_turnover.runs.locking import taking_turns
from spike_turnover.support import files


def test_writers_that_overlap_each_leave_a_whole_file(tmp_path, monkeypatch):
    have_written, contents = Barrier(3, timeout=20), [bytes([k]) * 1000 * k for k in (1, 2, 3)]
    monkeypatch.setattr(os, "fsync", lambda _: have_written.wait())
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(files.write_whole, [tmp_path / "file"] * 3, contents))
    assert [each.name for each in tmp_path.iterdir()] == ["file"]
    assert (tmp_path / "file").read_bytes() in contents


def test_a_file_can_be_loaded_while_others_save_to_it(tmp_path):
    def save_and_load(cells):
        network = st.Network({}, {"cells": st.Population(cells, soma=st.LIF())}, {})
        for _ in range(20):
            st.save(network, tmp_path / "file")
            assert st.load(tmp_path / "file").total_cells in sizes

    sizes = [10, 3000, 50_000]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(save_and_load, sizes))


KILLED = """
import os, pathlib
from spike_turnover.support.files import write_whole
os.fsync = lambda _: os._exit(9)
write_whole(pathlib.Path("folder/file"), "new")
"""


@pytest.mark.slow
def test_the_next_writer_clears_away_what_a_killed_one_left(tmp_path):
    folder = tmp_path / "folder"
    files.write_whole(folder / "file", "old")
    (tmp_path / "killed.py").write_text(KILLED)
    start_python(tmp_path / "killed.py", log=tmp_path / "log").join()
    assert len(list(folder.iterdir())) == 2
    assert (folder / "file").read_text() == "old"
    files.write_whole(folder / "other", "")
    assert sorted(each.name for each in folder.iterdir()) == ["file", "other"]


def test_what_another_machine_is_writing_stays_until_it_has_long_been_idle(tmp_path):
    busy, idle, users = (tmp_path / x for x in (*(f".00000000-{k}-{'0' * 16}.partial" for k in (1, 2)), ".my.partial"))
    for each in (busy, idle, users):
        each.touch()
    for each in (idle, users):
        os.utime(each, (0, 0))
    files.write_whole(tmp_path / "file", "")
    assert set(tmp_path.iterdir()) == {busy, users, tmp_path / "file"}


def test_writers_of_files_that_must_match_take_turns(tmp_path):
    def write_pair(number):
        with taking_turns(tmp_path / "a"):
            for name in "ab":
                files.write_whole(tmp_path / name, str(number))
            return [(tmp_path / name).read_text() for name in "ab"]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(write_pair, range(20))) == [[str(number)] * 2 for number in range(20)]
