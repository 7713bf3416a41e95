"""The doctor passes engines that work, and fails those that do not."""

from dataclasses import replace

import pytest

from spike_turnover.cli import main
from spike_turnover.engines.cpu.circuit import Circuit
from spike_turnover.engines.cpu.engine import CpuEngine
from spike_turnover.runs import checkup


@pytest.mark.slow
def test_working_engines_pass(capsys):
    assert main(["doctor", "--device", "cpu"]) == 0
    said = capsys.readouterr().out
    assert "cpu on cpu              agrees in 100.0% of spike counts and 100.0% of trained weights" in said
    assert "llvmlite" in said


@pytest.mark.parametrize(
    "spoil",
    [lambda counts: counts * 0, lambda counts: counts + (counts > 20), lambda counts: counts.roll(1, dims=1)],
    ids=["zeros", "one more in busy cells", "the next cell's"],
)
@pytest.mark.slow
def test_wrong_spike_counts_fail(refusal, monkeypatch, spoil):
    def run(*arguments, right=CpuEngine.run, **options):
        activity = right(*arguments, **options)
        return replace(activity, spike_counts=spoil(activity.spike_counts))

    monkeypatch.setattr(CpuEngine, "run", run)
    assert "Do not use cpu on cpu" in refusal("doctor")


@pytest.mark.parametrize("factor", [3, 1.01])
def test_wrong_weights_fail(refusal, monkeypatch, factor):
    right = Circuit.sorted_buffer
    monkeypatch.setattr(Circuit, "sorted_buffer", lambda *all: right(*all) * factor)
    assert "Do not use cpu on cpu" in refusal("doctor")


def test_an_engine_that_does_not_learn_fails(refusal, monkeypatch):
    monkeypatch.setattr(CpuEngine, "train", lambda _, schedule, *__: schedule.trials)
    assert "Do not use cpu on cpu" in refusal("doctor")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"input.max_rate_hz": 1}, "no cell of pyramidal"), ({"stopping.max_trials": 1}, "no weight changed")],
)
def test_nothing_passes_against_a_definition_in_which_nothing_happens(capsys, monkeypatch, settings, cause):
    monkeypatch.setattr(checkup, "CHECK", checkup.CHECK | {"stopping.max_trials": 1} | settings)
    monkeypatch.setattr(checkup, "_definition", checkup._definition.__wrapped__)
    assert main(["doctor", "--device", "cpu"]) != 0
    assert capsys.readouterr().out.count(f"FAILED: {cause}") == 2


def test_one_engine_can_be_checked_alone(capsys, refusal):
    assert main(["doctor", "--engine", "torch", "--device", "cpu"]) == 0
    assert "cpu on cpu" not in capsys.readouterr().out
    assert "runs on none of these devices" in refusal("doctor", "--engine", "cuda", "--device", "cpu")
