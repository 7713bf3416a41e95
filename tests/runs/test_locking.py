"""Only one job at a time works in a folder."""

import errno
import os
import socket
import time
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
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_file_locks_a_dead_jobs_folder_can_be_taken_over(tmp_path, monkeypatch, code):
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(code, os.strerror(code))))
    marker = tmp_path / ".held"
    with exclusive(tmp_path), pytest.raises(InputError, match=r"Another job.*delete .*\.held"), exclusive(tmp_path):
        pass
    marker.write_text("another-node 1")
    with pytest.raises(InputError, match="try again in 60 s"), exclusive(tmp_path):
        pass
    os.utime(marker, (0, time.time() - 61))
    with exclusive(tmp_path):
        assert marker.read_text(encoding="utf-8").endswith(f" {os.getpid()}")
    marker.write_text(f"{socket.gethostname()} {2**22 + 1}")  # above the largest process number
    with exclusive(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
def test_a_macs_network_share_without_locks_can_be_held(tmp_path, monkeypatch):
    monkeypatch.setattr(errno, "ENOTSUP", 45)
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(45, "Operation not supported")))
    with exclusive(tmp_path), pytest.raises(InputError, match="Another job"), exclusive(tmp_path):
        pass
