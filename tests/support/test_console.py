"""Results, progress and advice can be read on any system's console, and in a log."""

import io
import sys

import pytest

from spike_turnover import InputError
from spike_turnover.cli import COMMANDS, main
from spike_turnover.support.console import command_line
from spike_turnover.support.progress import Progress


@pytest.mark.parametrize(("seconds", "lines"), [(1, [2]), (3600, range(150, 183))])
def test_a_log_gets_a_few_plain_lines(seconds, lines, capsys, monkeypatch):
    clock = [0]
    monkeypatch.setattr("tqdm.std.time", lambda: clock[0])
    with Progress("Training", 1000, 0, "trials") as shown:
        for done in range(1001):
            clock[0] = seconds * done / 1000
            shown.advance(done)
    said = capsys.readouterr().err.strip()
    assert len(said.splitlines()) in lines
    assert "\r" not in said
    assert said.endswith(f"Training: 1,000 of 1,000 trials after {Progress.format_interval(seconds)}")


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


def test_advice_is_quoted_for_the_systems_shell(monkeypatch):
    words = ["train", "--out", r"C:\my runs\a", r"runs\b"]
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(words) == r'train --out "C:\my runs\a" runs\b'
    monkeypatch.setattr(sys, "platform", "darwin")
    assert command_line(words) == r"train --out 'C:\my runs\a' 'runs\b'"
