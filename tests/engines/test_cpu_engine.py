"""The cpu engine's threads, tables and kernels."""

import numpy as np
import pytest
import torch
from common.classifiers import short_model
from common.networks import ResettingBranch
from common.processes import run_python

from spike_turnover import InputError, Schedule
from spike_turnover.compiler import compiled
from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine, memo
from spike_turnover.engines.base import Job
from spike_turnover.engines.cpu import team
from spike_turnover.engines.cpu.tables import channels
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.engines.shortcuts import shared_leak
from spike_turnover.equations import Clock, State, sqrt, where
from spike_turnover.models.kinds import BranchModel
from spike_turnover.models.published import PublishedBranch
from spike_turnover.models.receptors import CurrentReceptor
from spike_turnover.models.somas import LIF
from spike_turnover.models.tracing import trace_cell
from spike_turnover.network import Network, Population, Synapses, with_probability


def test_other_constants_and_sizes_compile_nothing():
    first, train, test = short_model()
    first.fit(train).evaluate(test)
    kernels = compiled.cache_info().currsize
    other = short_model({"synapses": 777, "network.pyramidal.branches": 7, "network.pyramidal.coupling": 0.2})[0]
    assert other.fit(train).evaluate(test).spike_counts.any()
    assert compiled.cache_info().currsize == kernels > 0


@pytest.mark.parametrize(("seed", "threads"), [(4, 2), (5, 3), (8, 2)])
@pytest.mark.slow
def test_threads_that_share_a_trial_give_one_threads_result(seed, threads, monkeypatch):
    monkeypatch.setattr(team, "_LEAST_VARIABLES", 1)
    rng, soma = np.random.default_rng(seed), LIF(rest_mv=-49)
    cells = {
        "a": Population(70, CellConfig(branch_first_spike_ms=5)),
        "b": Population(int(rng.integers(5, 60)), soma=soma),
    }
    sizes = {"in": 9} | {name: each.cells for name, each in cells.items()}
    projections = {
        f"{pre}_{post}": Synapses(
            pre,
            post,
            **with_probability(sizes[pre], each.total_branches, 0.2, seed=seed),
            weight=rng.uniform(-0.1, 1) if pre != "in" else 4,
            **{"gain_mv": 1} if post == "a" else {"receptor": CurrentReceptor(peak_pa=30)},
            plastic=bool(rng.integers(2)),
            delay_ms=3 if rng.integers(3) == 0 else None,
        )
        for pre in sizes
        for post, each in cells.items()
    }
    network = Network({"in": 9}, cells, projections, step_ms=1)
    schedule = Schedule.poisson([80] * 9, 150, 1, seed=seed).with_currents({"b": rng.uniform(0, 99, sizes["b"])})
    engines = [make_engine(network, threads=count) for count in (1, threads)]
    names = [name for name in engines[0].describe(schedule, False).sizes if ".synapse." not in name]
    one, many = (each.run(schedule, raster=True, voltages_of=[3, 69, 72], record=names) for each in engines)
    assert team.members_for(Job(engines[1].describe(schedule, False), schedule, False), threads) == threads
    assert all(one.spike_counts[0, each].any() for each in network.cell_slices.values())
    torch.testing.assert_close(*([x.raster, x.soma_mv, x.branch_mv, x.traces] for x in (one, many)), rtol=0, atol=0)


def test_a_fault_in_one_thread_ends_the_others(monkeypatch):
    monkeypatch.setattr(team, "_LEAST_VARIABLES", 1)

    class Rooting(LIF):
        def step(self, state, given, clock):
            return state.replace(voltage_mv=sqrt(given.current_pa)), state.voltage_mv > 1

    network = Network({}, {"cells": Population(64, soma=Rooting())}, {}, step_ms=1)
    schedule = Schedule.from_times([], 50, 1).with_currents({"cells": np.where(np.arange(64) == 60, -1, 4)})
    with pytest.raises(InputError, match="became NaN or infinite"):
        make_engine(network, threads=2).run(schedule)


def test_a_table_made_in_parts_and_known_by_its_checksums_is_the_same(monkeypatch):
    network, schedule = random_circuit(4)
    expected = make_engine(network).run(schedule, raster=True)
    monkeypatch.setattr(channels, "AT_ONCE", 7)
    monkeypatch.setattr(memo, "_COPIED_UP_TO", 7)
    engine = make_engine(network)
    assert engine.run(schedule, raster=True).raster.equal(expected.raster)
    for each in network.projections.values():
        each.weight.numpy()[8:] = 0
    assert engine.run(schedule, raster=True).raster.equal(
        make_engine(network, "torch").run(schedule, raster=True).raster
    )
    assert not engine.run(schedule, raster=True).raster.equal(expected.raster)


class Variant(BranchModel):
    flaw: str

    def rest(self, clock):
        return State(voltage_mv=0, other=0)

    def step(self, state, given, clock):
        v = state.voltage_mv * 0.95 + given.input_mv
        v = {"offset": v + 1, "soma": v + given.soma_mv, "square": v * v, "growing": 2 * v}.get(self.flaw, v)
        tests = {
            "falling": v < -3,
            "window": (v > 3) & (v < 9),
            "own threshold": v > state.other,
            "either": (v > 3) | (v < 0),
        }
        other = state.other + 1 if self.flaw == "counting" else state.other
        return State(voltage_mv=where(tests.get(self.flaw, v > 3), 0, v), other=other)


def test_only_a_branch_that_just_leaks_shares_the_leak():
    def shares(model):
        return shared_leak(trace_cell(model, Clock(0, 1), ["current_pa"])) is not None

    kinds = [PublishedBranch(cell=CellConfig(branch_kind=kind)) for kind in ("spiking", "sublinear", "linear")]
    assert all(map(shares, [*kinds, ResettingBranch(), Variant(flaw="none")]))
    flaws = ["offset", "soma", "square", "growing", "falling", "window", "own threshold", "either", "counting"]
    assert [flaw for flaw in flaws if shares(Variant(flaw=flaw))] == []


@pytest.mark.slow
def test_a_processor_without_fused_multiply_add_calls_no_library_for_it(tmp_path):
    job = "from spike_turnover.engines import make_engine, random_circuit as r; n, s = r.random_circuit(4); "
    job += "print(make_engine(n).run(s).spike_counts.tolist())"
    (script := tmp_path / "job.py").write_text(job)
    printed = run_python(script, log=tmp_path / "log", NUMBA_CPU_NAME="generic", XDG_CACHE_HOME=str(tmp_path))
    network, schedule = random_circuit(4)
    assert printed.strip() == str(make_engine(network).run(schedule).spike_counts.tolist())
    # The trial, the loop over trials, and the four kernels that make the table.
    assert [b"fmaf" in file.read_bytes() for file in tmp_path.glob("*/*")] == [False] * 6
