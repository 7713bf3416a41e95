"""Pruning and growth leave gaps and take spare room. Neither shows in any result, and neither touches the others."""

import copy
from typing import ClassVar

import numpy as np
import pytest
import torch
from common.simulations import assert_identical, everything, spied

import spike_turnover as st
from spike_turnover.engines.cpu import planner, team
from spike_turnover.engines.cpu.tables.live import LiveTable
from spike_turnover.equations import State
from spike_turnover.network.store import gaps, store
from spike_turnover.network.store.extent import Extent

DRIVE = {"cells": st.Background(3000, jump_mv=0.3)}
KINDS = {
    "one weight": lambda rng: {"weight": 0.5},
    "many weights": lambda rng: {"weight": rng.random(3000)},
    "plastic": lambda rng: {"weight": rng.random(3000), "plasticity": st.PairSTDP()},
}


def circuit(kind, seed=0, dtype=torch.float32, **options):
    rng = np.random.default_rng(seed)
    ends = {"source": rng.integers(60, size=3000), "branch": rng.integers(60, size=3000)}
    synapses = st.Synapses(
        "cells", "cells", **ends, **KINDS[kind](rng), gain_mv=0.1, delay_ms=rng.integers(6, size=3000)
    )
    network = st.Network({}, {"cells": st.Population(60, soma=st.LIF())}, {"loop": synapses}, step_ms=1)
    return st.Simulation(network.to(dtype), seed=seed, **options)


def rewire(simulation):
    """It asks for no whole column, so the gaps stay."""
    synapses, rng = simulation.network.projections["loop"], simulation.rng
    for kind in rng.integers(3, size=2):
        few = rng.choice(len(synapses), 12, replace=False)
        new = {"source": rng.integers(60, size=12), "branch": rng.integers(60, size=12), "delay_ms": rng.integers(6)}
        weight = 0.5 if simulation.time_ms < 100 else rng.random()
        if kind == 0:
            synapses.prune(few)
        elif kind == 1:
            synapses.grow(**new, weight=weight)
        else:
            synapses.regrow(few, **new, weight=weight)


def rewired(simulation, between=lambda simulation: simulation):
    simulation.every(3, rewire)
    simulation.every(10, st.HomeostaticGrowth(projection="loop", target_hz=20, weight=0.5, growth_per_s=20, delay_ms=2))
    changes = []
    for _ in range(5):
        result = simulation.run(41, DRIVE, record="loop.changes")
        changes.append(torch.tensor(result.changes["loop"][["synapse", "source", "branch", "age_ms"]].to_numpy(float)))
        simulation = between(simulation)
    assert simulation.spike_counts["cells"].sum() > 200
    return everything(simulation), simulation.network.projections["loop"].ids, changes


@pytest.mark.parametrize("kind", KINDS)
def test_gaps_copies_saves_and_threads_change_no_bit(kind, monkeypatch, tmp_path):
    def reloaded(simulation):
        st.save(simulation, tmp_path / "it.safetensors")
        return st.load(tmp_path / "it.safetensors", into=simulation)

    monkeypatch.setattr(gaps, "_BLOCK", 64)
    made = spied(monkeypatch, LiveTable, "_make")
    among_gaps = spied(monkeypatch, gaps.Gaps, "slots_of")
    found = [rewired(circuit(kind))]
    assert len(made) < 10 < len(among_gaps)
    found += [rewired(circuit(kind), between) for between in (reloaded, copy.deepcopy)]
    with monkeypatch.context() as patch:
        patch.setattr(team, "_LEAST_VARIABLES", 1)
        patch.setattr(planner, "_SYNAPSES_IN_CACHE", 0)
        found.append(rewired(circuit(kind, threads=2)))
    monkeypatch.setattr(store, "_MOST_GAPS_SHARE", 0)
    assert_identical(found, [rewired(circuit(kind))] * 4)
    assert len(made) > 80


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-9), (torch.float32, 1e-3)])
def test_edits_in_place_follow_the_torch_engine(kind, dtype, tolerance):
    found, expected = (rewired(circuit(kind, 1, dtype, engine=each)) for each in ("cpu", "torch"))
    torch.testing.assert_close(found, expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("seed", range(3))
def test_a_user_sees_the_survivors_in_their_order(seed, monkeypatch):
    monkeypatch.setattr(gaps, "_BLOCK", 64)
    simulation, rng = circuit("many weights", seed), np.random.default_rng(seed)
    synapses = simulation.network.projections["loop"]
    sources, ids, next_id = synapses.source.tolist(), list(range(3000)), 3000
    for _ in range(100):
        for position in sorted(rng.choice(len(ids), rng.integers(1, 20), replace=False), reverse=True):
            synapses.prune([position])
            del sources[position], ids[position]
        synapses.grow(source := int(rng.integers(60)), 0, 0.5, delay_ms=1)
        sources, ids, next_id = [*sources, source], [*ids, next_id], next_id + 1
        assert synapses.ids.tolist() == ids
    assert synapses.source.tolist() == sources


def test_a_tensor_from_before_a_prune_keeps_its_values_and_no_longer_counts():
    simulation = circuit("plastic")
    synapses = simulation.network.projections["loop"]
    held = synapses.weight
    before = held.clone()
    synapses.prune([0])
    simulation.run(50, DRIVE)
    assert held.equal(before)
    held.zero_()
    assert synapses.weight.sum() > 100


def test_ends_are_stored_narrow_and_widen_when_they_must():
    synapses = st.Synapses("in", "cells", source=[1], branch=[0], weight=1, gain_mv=1)
    assert synapses._buffers.in_slots("source").element_size() == 2
    synapses.grow(2**20, 0, 1)
    synapses.regrow([0], 2**33, 0, 1)
    assert synapses.source.tolist() == [2**33, 2**20]
    assert synapses.branch.dtype == torch.int64


@pytest.mark.parametrize("seed", range(5))
def test_an_extent_follows_edits_or_gives_up(seed):
    rng, followed = np.random.default_rng(seed), 0
    values = rng.integers(5, size=12)
    for _ in range(50):
        new = rng.integers(-1, 7, size=rng.integers(3))
        extent, values = Extent.of(values).after(values[: len(new)], new), np.append(values[len(new) :], new)
        assert extent in (None, Extent.of(values))
        followed += extent is not None
    assert followed > 25


def test_a_stretch_goes_on_with_the_queue_of_the_last(monkeypatch):
    whole, parts = circuit("many weights"), circuit("many weights")
    whole.run(200, DRIVE)
    parts.run(20, DRIVE)
    oldest, since = [], type(parts._live.recent).since
    monkeypatch.setattr(type(parts._live.recent), "since", lambda x, step: oldest.append(step) or since(x, step))
    for _ in range(90):
        parts.run(2, DRIVE)
    assert oldest == list(range(19, 199, 2))
    assert_identical(everything(parts), everything(whole))


DRIFT_MV, SETTINGS, TABLE = 0.0, {"drift_mv": 0.0}, np.zeros(1)


class Drifting(st.SomaModel):
    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        return state.replace(voltage_mv=state.voltage_mv + self.drift_mv()), False

    def drift_mv(self):
        return DRIFT_MV + SETTINGS["drift_mv"]


class FromTable(Drifting):
    def drift_mv(self):
        return float(TABLE[0])


@pytest.mark.parametrize("way", ["global", "dict", "method", "array"])
def test_a_model_is_traced_again_only_when_a_callback_changes_what_it_reads(way, monkeypatch):
    monkeypatch.setitem(globals(), "TABLE", np.zeros(1))
    change = {
        "global": lambda: monkeypatch.setitem(globals(), "DRIFT_MV", 1.0),
        "dict": lambda: monkeypatch.setitem(SETTINGS, "drift_mv", 1.0),
        "method": lambda: monkeypatch.setattr(Drifting, "drift_mv", lambda self: 1.0),
        "array": lambda: TABLE.fill(1),
    }[way]
    cells = st.Population(1, soma=FromTable() if way == "array" else Drifting())
    simulation = st.Simulation(st.Network({}, {"cells": cells}, {}, step_ms=1))
    traced = spied(monkeypatch, type(simulation._engine._describer), "_describe")
    simulation.every(1, lambda simulation: change() if simulation.time_ms == 30 else None)
    simulation.run(40)
    assert simulation.state["cells.soma.voltage_mv"].item() == 10
    assert len(traced) > 30 if way == "array" else len(traced) == 1


class Halving(st.SynapseModel):
    only_in_learning: ClassVar[bool] = True

    def on_arrival(self, state, site, clock):
        return state.replace(weight=state.weight / 2)


@pytest.mark.parametrize("keeps_its_model", [True, False])
def test_a_weight_that_has_learned_counts_once_it_is_fixed_again(keeps_its_model):
    synapses = st.Synapses("in", "cells", source=[0], branch=[0], weight=8, gain_mv=1, plastic=True)
    cells = st.Population(1, soma=st.LIF(rest_mv=0, reset_mv=0, threshold_mv=100, tau_ms=1e9))
    simulation = st.Simulation(st.Network({"in": 1}, {"cells": cells}, {"it": synapses}, step_ms=1))
    spike = {"in": np.array([[1], [0]])}
    simulation.run(2, spike, learning=False)
    synapses.plasticity = Halving()
    simulation.run(2, spike)
    synapses.plasticity = Halving() if keeps_its_model else None
    simulation.run(2, spike, learning=False)
    assert simulation.state["cells.soma.voltage_mv"].item() == pytest.approx(8 + 8 + 4)


def test_a_loaded_simulation_of_another_size_can_be_rewired_at_once(tmp_path):
    saved, simulation = circuit("plastic"), circuit("plastic")
    saved.network.projections["loop"].grow(np.arange(60), 0, 0.5, delay_ms=1)
    saved.run(10, DRIVE)
    simulation.run(5, DRIVE)
    st.save(saved, tmp_path / "it.safetensors")
    st.load(tmp_path / "it.safetensors", into=simulation)
    for each in (saved, simulation):
        each.network.projections["loop"].prune([3059])
        each.run(20, DRIVE)
    assert_identical(everything(simulation), everything(saved))
