"""A job that cannot fit in memory gets one message."""

import errno
import os
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest
from common.errors import on_windows

from spike_turnover import InputError
from spike_turnover.cli import COMMANDS
from spike_turnover.support import memory


@pytest.mark.parametrize("setting", ["network.pyramidal_cells_per_class=1000000000", "synapses=1000000000"])
def test_a_network_too_large_for_memory_is_refused(tmp_path, refusal, monkeypatch, setting):
    monkeypatch.setattr("spike_turnover.support.memory.memory_bytes", lambda: 16e9)
    assert "GB of memory" in refusal("train", "--set", setting, "--out", tmp_path / "run")
    assert not (tmp_path / "run" / "config.yaml").exists()


def test_the_memory_guard_needs_neither_sysconf_nor_cgroups(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(Path, "read_text", Mock(side_effect=FileNotFoundError))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: Mock(total=16 * 10**9))
    monkeypatch.setattr(memory, "_installed_bytes", memory._installed_bytes.__wrapped__)
    memory.require_network_memory(synapses=10**8, branches=10)
    with pytest.raises(InputError, match="about 150 GB of memory, and this machine has 16 GB"):
        memory.require_network_memory(synapses=10**9, branches=10)


@pytest.mark.parametrize(
    "error",
    [
        RuntimeError("DefaultCPUAllocator: not enough memory: you tried to allocate 80000000000 bytes."),
        RuntimeError("DefaultCPUAllocator: can't allocate memory: you tried to allocate 80000000000 bytes."),
        RuntimeError("bad allocation"),
        MemoryError(),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        on_windows(OSError(errno.EINVAL, "Die Auslagerungsdatei ist zu klein"), 1455),
    ],
)
def test_each_systems_lack_of_memory_gets_one_message(refusal, monkeypatch, error):
    monkeypatch.setattr(COMMANDS["doctor"], "run", Mock(side_effect=error))
    assert refusal("doctor") == "error: The job ran out of memory. Use a smaller network or fewer examples.\n"


def test_a_files_name_is_not_taken_for_a_lack_of_memory(refusal, monkeypatch):
    error = FileNotFoundError(errno.ENOENT, "No such file", "out_of_memory.csv")
    monkeypatch.setattr(COMMANDS["doctor"], "run", Mock(side_effect=error))
    assert "Check the path" in refusal("doctor")
