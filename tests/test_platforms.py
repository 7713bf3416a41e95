"""What differs on Windows and macOS, simulated: consoles, memory, open files, locks and signals."""

import ast
import errno
import io
import os
import signal
import sys
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest
from conftest import ROOT

from spike_turnover import InputError
from spike_turnover.cli import COMMANDS, main
from spike_turnover.compiler import Code, Kernel
from spike_turnover.runs.interrupts import deferred_stop
from spike_turnover.runs.locking import exclusive
from spike_turnover.support import files, memory
from spike_turnover.support.console import command_line
from spike_turnover.support.progress import Progress


class Terminal(io.TextIOWrapper):
    def __init__(self, encoding):
        super().__init__(io.BytesIO(), encoding, write_through=True)

    def isatty(self):
        return True

    def shown(self):
        return self.buffer.getvalue().decode(self.encoding)


def run_on_console(monkeypatch, encoding, *words):
    """The exit code, stdout and stderr."""
    out, error = Terminal(encoding), Terminal(encoding)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", error)
        try:
            code = main(words)
        except SystemExit as stop:
            code = stop.code
    return code, out.shown(), error.shown()


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("utf-8", "Δw ± 2 µm² é 猫"),
        ("cp1252", r"dw ± 2 µm² é \u732b"),
        ("cp437", r"dw ± 2 µm² é \u732b"),
        ("ascii", r"dw +- 2 um2 \xe9 \u732b"),
    ],
)
def test_results_bars_and_errors_print_on_any_console(monkeypatch, encoding, shown):
    def run(_):
        text = "Δw ± 2 µm² é 猫"
        print(text)
        with Progress("Runs", 3, 0, "runs") as progress:
            progress.advance(2, text)
        raise InputError(text)

    monkeypatch.setattr(COMMANDS["doctor"], "run", run)
    code, out, error = run_on_console(monkeypatch, encoding, "doctor")
    assert (code, out.splitlines(), error.splitlines()[-1]) == (2, [shown], f"error: {shown}")
    assert "2/3" in error
    assert error.count("\\") == 2 * shown.count("\\")  # the bar itself needs no escapes


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_readable_in_ascii(monkeypatch, command):
    code, out, _ = run_on_console(monkeypatch, "ascii", command, "--help")
    assert (code, out.split()[:3]) == (0, ["usage:", "spike-turnover", command])
    assert "\\" not in out


def calls_without_an_encoding(source):
    """The lines that open a text file in the locale's encoding. ruff sees only some: it needs to know the types."""
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        name = ast.unparse(call.func)
        is_binary = any(getattr(each, "value", None) in ("rb", "wb", "ab", "xb") for each in call.args)
        opens = name.rpartition(".")[2] in ("open", "write_text") or name.endswith(".read_text")
        names_it = any(each.arg == "encoding" for each in call.keywords)
        if opens and not (is_binary or names_it or name in ("Image.open", "tarfile.open", "gzip.open")):
            yield call.lineno


def test_no_text_file_takes_the_locales_encoding():
    sample = "a.read_text()\nopen(a)\na.open('rb')\na.write_text(b, encoding='utf-8')\na.open('w')"
    assert list(calls_without_an_encoding(sample)) == [1, 2, 5]
    sources = [
        file for folder in ("spike_turnover", "examples", "benchmarks") for file in (ROOT / folder).rglob("*.py")
    ]
    assert [f"{file}:{line}" for file in sources for line in calls_without_an_encoding(file.read_bytes())] == []


def test_advice_is_quoted_for_the_systems_shell(monkeypatch):
    words = ["train", "--out", r"C:\my runs\a", r"runs\b"]
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(words) == r'train --out "C:\my runs\a" runs\b'
    monkeypatch.setattr(sys, "platform", "darwin")
    assert command_line(words) == r"train --out 'C:\my runs\a' 'runs\b'"


def test_the_memory_guard_needs_neither_sysconf_nor_cgroups(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(Path, "read_text", Mock(side_effect=FileNotFoundError))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: Mock(total=16 * 10**9))
    monkeypatch.setattr(memory, "_installed_bytes", memory._installed_bytes.__wrapped__)
    memory.require_network_memory(synapses=10**8, branches=10)
    with pytest.raises(InputError, match="about 150 GB of memory, and this machine has 16 GB"):
        memory.require_network_memory(synapses=10**9, branches=10)


def on_windows(error, code):
    error.winerror = code
    return error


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


def test_a_kernel_that_cannot_be_cached_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(Path, "replace", Mock(side_effect=PermissionError))
    code = Code()
    code.finish(code.index + 1)
    kernel = Kernel(code)
    assert kernel.function(None, 41) == 42
    assert list((tmp_path / "spike-turnover").iterdir()) == []


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
def test_a_macs_network_share_without_locks_can_be_held(tmp_path, monkeypatch):
    monkeypatch.setattr(errno, "ENOTSUP", 45)
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(45, "Operation not supported")))
    with exclusive(tmp_path), pytest.raises(InputError, match="Another job"), exclusive(tmp_path):
        pass


def test_ctrl_break_lets_a_job_save_first(monkeypatch):
    if not hasattr(signal, "SIGBREAK"):
        monkeypatch.setattr(signal, "SIGBREAK", signal.SIGWINCH, raising=False)
    with deferred_stop() as received:
        signal.raise_signal(signal.SIGBREAK)
    assert received == [signal.SIGBREAK]
