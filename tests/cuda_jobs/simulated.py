"""The real kernel in Numba's CUDA simulator. test_cuda.py runs this file in a process of its own."""

import sys

import numpy as np
import pytest
import torch
from conftest import short_model
from models import assert_same_run, cut, mixed_network, run_fully
from test_bad_models import diverging
from test_engines import assert_same_activity
from test_peaks import RULE, peak_network

from spike_turnover import InputError
from spike_turnover.engines import make_engine
from spike_turnover.engines.cuda import launch, self_check
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.learning import Learner, PeakTagRule

# The simulator's threads spin at each barrier until Python switches between them.
sys.setswitchinterval(1e-5)

TINY = {
    "input.trial_ms": 50,
    "input.onset_ms": 0,
    "input.stimulus_ms": 50,
    "network.pyramidal.branch_first_spike_ms": 10,
    "input.max_rate_hz": 100,
    "input.teacher_rate_hz": 100,
    "synapses": 200,
    "network.pyramidal_cells_per_class": 2,
    "network.feedback_cells_per_class": 1,
    "network.dendrite_targeting_cells": 1,
    "network.soma_targeting_cells": 1,
    "network.from_dendrite_targeting_synapses": 20,
    "network.to_dendrite_targeting_synapses": 20,
    "network.teacher_synapses_per_class": 10,
    "turnover.every_trials": 2,
    "stopping.max_trials": 3,
}


@pytest.mark.parametrize(("seed", "on_chip_bytes"), [(1, 48 * 1024), (2, 0), (3, 0), (4, 48 * 1024)])
def test_random_circuits_on_and_off_chip(seed, on_chip_bytes, monkeypatch):
    monkeypatch.setattr(launch, "ON_CHIP_BYTES", on_chip_bytes)
    network, schedule = random_circuit(seed, steps=40)
    both = schedule.playing([range(6), range(5, -1, -1)])
    found, expected = (make_engine(network, name).run(both, learning=seed > 2, raster=True) for name in ("cuda", "cpu"))
    assert expected.spike_counts.sum() > 0
    assert found.raster.equal(expected.raster)
    assert_same_activity(found, expected)


@pytest.mark.parametrize("seed", range(6))
def test_mixed_networks_in_two_parts(seed, monkeypatch):
    monkeypatch.setattr(launch, "_SCRATCH_BYTES", 1 if seed % 2 else 2**30)
    network, schedule = mixed_network(seed, steps=50, most_cells=4, most_synapses=12)
    cuda, cpu, start = make_engine(network, "cuda"), make_engine(network, "cpu"), None
    for part in (cut(schedule, 0, 35), cut(schedule, 35, 50)):
        found, expected = (run_fully(engine, part, seed > 0, start) for engine in (cuda, cpu))
        assert_same_run(found, expected)
        start = found.end
    assert cpu.run(schedule).spike_counts.any()


def test_peak_tags_are_learned_as_on_the_cpu():
    (found, schedule), (expected, _) = (peak_network(0, 2, 12, 20, 2, 5) for _ in range(2))
    for network, engine in ((found, "cuda"), (expected, "cpu")):
        Learner(PeakTagRule(RULE, "in", 2, 10, 2, 1.4))(make_engine(network, engine), schedule, np.arange(2))
    assert not found.projections["in"].weight.equal(peak_network(0, 2, 12, 20, 2, 5)[0].projections["in"].weight)
    torch.testing.assert_close(found.state_dict(), expected.state_dict())


def test_a_state_that_is_not_finite_is_named():
    network, schedule = diverging("soma")
    with pytest.raises(InputError, match=r"'cells.soma.reserve' became NaN or infinite at 2 ms"):
        make_engine(network, "cuda").run(schedule)


def test_training_and_test_match_the_cpu_engine_with_no_stray_tensor():
    expected, train, test = short_model(TINY, engine="cpu")
    found = short_model(TINY, engine="cuda")[0]
    assert found.engine.name == "cuda"
    with torch.device("meta"):
        counts = found.fit(train).spike_counts(test.images[:2])
    torch.testing.assert_close(found.state_dict(), expected.fit(train).state_dict(), atol=1e-4, rtol=0)
    assert found.network.projections["pixels"].weight.max() > 0.21
    assert counts.any()
    assert (counts == expected.spike_counts(test.images[:2])).all()


def test_the_check_trial_covers_every_kind_of_branch():
    network, schedule = random_circuit(self_check.CIRCUIT_SEED)
    counts = make_engine(network).run(schedule).spike_counts[0]
    assert len({each.config.branch_kind for each in network.populations.values()}) == 3
    assert all(counts[cells].any() for cells in network.cell_slices.values())


def test_a_device_that_computes_wrongly_is_refused(monkeypatch):
    right = launch.Launch._pool
    monkeypatch.setattr(launch.Launch, "_pool", lambda *all: right(*all) * (1.05 if all[1] == "floats" else 1))
    self_check.check_device.cache_clear()
    with pytest.raises(InputError, match="differs from the cpu engine"):
        make_engine(random_circuit(0)[0], "cuda")
