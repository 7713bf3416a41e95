"""Only one job at a time works in a folder."""

import errno
import os
from unittest.mock import Mock

import pytest
from common.classifiers import SHORT_FLAGS

from spike_turnover import InputError
from spike_turnover.runs.locking import exclusive


def test_a_second_job_on_a_folder_is_refused(tmp_path, refusal):
    with exclusive(tmp_path):
        assert "Another job" in refusal("train", *SHORT_FLAGS, "--out", tmp_path)
        assert "Another job" in refusal("sweep", "--vary", "turnover=none", "--out", tmp_path)
    assert not list(tmp_path.glob("*.*ml"))


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_folder_is_held_where_the_file_system_has_no_locks(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(errno.ENOSYS, "Function not implemented")))
    with exclusive(tmp_path), pytest.raises(InputError, match=r"Another job.*delete .*\.lock"), exclusive(tmp_path):
        pass
    with exclusive(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
def test_a_folder_whose_locks_fail_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(errno.ENOLCK, "No locks available")))
    with pytest.raises(InputError, match=r"No locks available.*choose a folder"), exclusive(tmp_path):
        pass
