"""What the cuda engine refuses, and how it checks a device and keeps to its limits."""

import numpy as np
import pytest
import torch
from common.cuda import Watched, use_device

import spike_turnover as st
from spike_turnover import InputError
from spike_turnover.compiler import disk_cache
from spike_turnover.compiler.cuda import emulator, watchdog
from spike_turnover.engines import make_engine
from spike_turnover.engines.cuda import devices, self_check
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.support import memory


def test_it_refuses_a_network_on_the_cpu(refusal, tmp_path):
    assert "--device cuda" in refusal("train", "--engine", "cuda", "--out", tmp_path)


def test_spans_follow_the_time_that_launches_take(monkeypatch):
    """Compiling takes 15 s, a step 3 ms, and each minute of the wait that follows a trial next to nothing."""
    cost_s, clock = np.tile(np.repeat([3e-3, 1e-6], [500, 3000]), 3), [0.0]
    monkeypatch.setattr(watchdog, "perf_counter", lambda: clock[-1])
    spans = []
    for span in watchdog.short_spans(len(cost_s)):
        clock.append(clock[-1] + cost_s[span].sum() + 15 * (not spans))
        spans.append(span)
    assert [tick for span in spans for tick in span] == list(range(len(cost_s)))
    assert 0.05 < np.diff(clock)[1:].max() <= 0.2


@pytest.mark.emulated
def test_a_silent_check_trial_passes_no_device(monkeypatch):
    monkeypatch.setattr(self_check, "random_circuit", lambda seed: random_circuit(seed, steps=1))
    with pytest.raises(InputError, match="check trial is silent"):
        self_check.check_device.__wrapped__(torch.device("cpu"))


@pytest.mark.slow
@pytest.mark.emulated
def test_the_check_trial_covers_every_kind_of_branch_and_several_blocks(monkeypatch):
    network, schedule = self_check.check_trial()
    counts = make_engine(network).run(schedule).spike_counts[0]
    assert len({each.config.branch_kind for each in network.populations.values() if each.config}) == 3
    assert all(counts[cells].any() for cells in network.cell_slices.values())
    device = Watched(3, 256)
    monkeypatch.setattr(devices, "_emulator", lambda _: device)
    self_check.check_device.__wrapped__(torch.device("cpu"))
    assert [launch.team_blocks for launch in device.launches] == [3]


@pytest.mark.slow
@pytest.mark.emulated
def test_a_device_that_computes_wrongly_is_refused(monkeypatch):
    class Wrong(Watched):
        def start(self, launch):
            super().start(launch._replace(text=launch.text.replace("sum.middle * 0x1p-30", "sum.middle * 0x1.1p-30")))

    use_device(monkeypatch, Wrong())
    with pytest.raises(InputError, match="differs from the cpu engine"):
        self_check.check_device.__wrapped__(torch.device("cpu"))


@pytest.mark.slow
@pytest.mark.emulated
def test_other_numbers_need_no_other_kernel_and_that_is_kept_on_disk(monkeypatch, tmp_path):
    device = use_device(monkeypatch, Watched())
    monkeypatch.setattr(disk_cache, "user_cache_path", lambda name, **_: tmp_path / name)
    monkeypatch.setattr(emulator, "_library", emulator._library.__wrapped__)
    rates = []
    for cells, tau_ms in ((2, 20), (5, 10)):
        network = st.Network({}, {"cells": st.Population(cells, soma=st.LIF(tau_ms=tau_ms))}, {})
        rates.append(st.Simulation(network, engine="cuda").run(50, st.Current(400), record="cells.spikes").spikes)
        monkeypatch.delattr(emulator, "compile_for_host", raising=False)
    assert len(rates[0]["cells"]) / 2 != len(rates[1]["cells"]) / 5
    assert len({launch.text for launch in device.launches}) == 1


@pytest.fixture
def small_gpu(monkeypatch):
    """Torch says that 1 GB is free, and that it keeps 0.5 more that it does not use."""
    monkeypatch.setattr("torch.cuda.mem_get_info", lambda _: (1e9, 8e9))
    monkeypatch.setattr("torch.cuda.memory_reserved", lambda _: 2e9)
    monkeypatch.setattr("torch.cuda.memory_allocated", lambda _: 1.5e9)


def test_a_gpu_has_room_for_what_is_free_and_what_torch_keeps(small_gpu):
    memory.require_device_memory(torch.device("cuda", 0), 1.4e9, "this")
    with pytest.raises(InputError, match=r"cuda:0 has 1.5 GB of free memory, and would need 1.6 GB for this"):
        memory.require_device_memory(torch.device("cuda", 0), 1.6e9, "this")


@pytest.mark.emulated
@pytest.mark.parametrize(
    ("cells", "synapses", "plastic", "what"),
    [(10, 300_000, False, "the lists of 300,000"), (10, 700_000, True, "the table of 700,000"), (10**6, 1, False, "")],
)
def test_what_is_too_large_is_refused_before_it_is_built(cells, synapses, plastic, what, monkeypatch):
    ends = dict.fromkeys(("source", "branch"), np.zeros(synapses, int))
    loop = st.Synapses("cells", "cells", **ends, weight=1, gain_mv=1, plastic=plastic)
    simulation = st.Simulation(
        st.Network({}, {"cells": st.Population(cells, soma=st.LIF())}, {"it": loop}), engine="cuda"
    )
    monkeypatch.setattr(memory, "_held_bytes", memory.memory_bytes)
    with pytest.raises(InputError, match=f"With {what}.* would need about"):
        simulation.run(1)
    monkeypatch.undo()
    assert simulation.time_ms == 0
