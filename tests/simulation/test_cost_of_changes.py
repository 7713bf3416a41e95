"""What is unchanged is not read again, and no change is missed for that."""

import copy
import gc
import pickle

import numpy as np
import pytest
import torch
from common.simulations import assert_identical, everything, spied

import spike_turnover as st
from spike_turnover.engines import memo
from spike_turnover.engines.cpu import circuit, crowding, planner, team
from spike_turnover.engines.cpu.tables import live as live_table
from spike_turnover.equations import log
from spike_turnover.network.store import edit_log
from spike_turnover.network.store.lists import Lists
from spike_turnover.support import memory


def one_synapse():
    synapses = st.Synapses("in", "cells", source=[0], branch=[0], weight=1, gain_mv=1, delay_ms=0)
    cells = st.Population(2, soma=st.LIF(rest_mv=0, reset_mv=0, threshold_mv=100, tau_ms=1e9))
    return synapses, st.Simulation(st.Network({"in": 1}, {"cells": cells}, {"it": synapses}, step_ms=1).double())


def jump_mv(simulation):
    simulation.state["cells.soma.voltage_mv"] = 0
    simulation.run(2, {"in": np.array([[1], [0]])})
    return simulation.state["cells.soma.voltage_mv"].tolist()


def assigned_array(synapses):
    array = np.ones(1)
    synapses.weight = torch.from_numpy(array)
    return array


def swapped_in_array(synapses):
    array = np.ones(1)
    synapses.weight.data = torch.from_numpy(array)
    return array


HANDLES = {
    "the tensor": lambda synapses: synapses.weight,
    "a view": lambda synapses: synapses.weight[:1],
    "its data": lambda synapses: synapses.weight.data,
    "an array": lambda synapses: synapses.weight.numpy(),
    "dlpack": lambda synapses: np.from_dlpack(synapses.weight),
    "a state dict": lambda synapses: synapses.state_dict()["weight"],
    "the buffers": lambda synapses: dict(synapses.named_buffers())["weight"],
    "an assigned array": assigned_array,
    "an array in its data": swapped_in_array,
}


@pytest.mark.parametrize("is_held_early", [True, False])
@pytest.mark.parametrize("way", HANDLES)
def test_a_write_counts_whichever_way_it_comes(way, is_held_early):
    synapses, simulation = one_synapse()
    handle = HANDLES[way](synapses) if is_held_early else None
    for weight in (1, 2, 3):
        assert [jump_mv(simulation) for _ in range(3)] == [pytest.approx([weight, 0])] * 3
        torch.as_tensor(handle if is_held_early else HANDLES[way](synapses)).fill_(weight + 1)
        gc.collect(0)


@pytest.mark.parametrize("way", HANDLES)
def test_weights_can_be_read_and_written_after_a_held_handle_is_let_go(way):
    synapses, simulation = one_synapse()
    handle = HANDLES[way](synapses)
    jump_mv(simulation)
    del handle
    assert synapses.weight.tolist() == [1]
    synapses.weight.fill_(3)
    assert jump_mv(simulation) == pytest.approx([3, 0])


def test_a_synapses_variable_can_be_read_after_a_held_copy_is_let_go():
    synapses, simulation = one_synapse()
    synapses.plasticity = st.SoftBoundCalciumSynapse()
    jump_mv(simulation)
    handle = simulation.state["it.synapse.synaptic_calcium"].detach()
    simulation.run(20)
    expected = handle.tolist()
    del handle
    assert simulation.state["it.synapse.synaptic_calcium"].tolist() == expected > [0]


@pytest.mark.parametrize(
    ("edit", "expected_mv"),
    [
        (lambda it: setattr(it, "gain_mv", 5), [5, 0]),
        (lambda it: it.branch.fill_(1), [0, 1]),
        (lambda it: setattr(it, "delay_ms", 50), [0, 0]),
        (lambda it: it.load_state_dict(it.state_dict() | {"weight": torch.tensor([7.0])}), [7, 0]),
        (lambda it: it.grow(0, 1, 4), [1, 4]),
    ],
)
@pytest.mark.parametrize("copier", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_an_edit_after_quiet_runs_counts_also_in_a_copy(edit, expected_mv, copier):
    synapses, simulation = one_synapse()
    assert [jump_mv(simulation) for _ in range(3)][-1] == pytest.approx([1, 0])
    edit(synapses)
    assert jump_mv(copier(simulation)) == pytest.approx(expected_mv)


def recurrent(seed, **options):
    """Fixed and plastic synapses with delays, onto cells with and without branches."""
    rng, soma = np.random.default_rng(seed), st.LIF()
    cells = {"a": st.Population(70, soma=soma), "b": st.Population(40, soma=soma, branch=st.NirBranch(), branches=2)}

    def synapses(pre, post, count, **more):
        ends = {"source": rng.integers(cells[pre].cells, size=count)}
        ends["branch"] = rng.integers(cells[post].total_branches, size=count)
        return st.Synapses(pre, post, **ends, weight=rng.random(count), **more)

    projections = {
        "fixed": synapses("a", "a", 900, gain_mv=-0.5, delay_ms=rng.uniform(0, 6, 900)),
        "alike": synapses("b", "a", 300, gain_mv=0.3),
        "onward": synapses("a", "b", 800, gain_mv=6, plasticity=st.PairSTDP()),
        "loop": synapses("a", "a", 2000, gain_mv=0.2, plasticity=st.PairSTDP(), delay_ms=2),
    }
    projections["alike"].weight.fill_(1)
    return st.Simulation(st.Network({}, cells, projections, step_ms=1), seed=seed, **options)


DRIVE = {"a": st.Background(3000, jump_mv=0.3), "b": st.Background(2000, jump_mv=0.3)}


def test_fixed_synapses_are_neither_read_nor_copied_again(monkeypatch):
    summaries, tables = spied(monkeypatch, memo, "_summary"), spied(monkeypatch, circuit, "common_table")
    synapses, simulation = one_synapse()
    simulation.every(1, lambda simulation: None)
    assert jump_mv(simulation) == pytest.approx([1, 0])
    first = len(summaries)
    cloned, clone = [], torch.Tensor.clone
    monkeypatch.setattr(torch.Tensor, "clone", lambda x: cloned.append(x.data_ptr()) or clone(x))
    for _ in range(3):
        jump_mv(simulation)
    assert (len(summaries), len(tables)) == (first, 1)
    assert not cloned
    assert synapses.weight.tolist() == [1]
    jump_mv(simulation)
    assert (len(summaries), len(tables)) == (first + 1, 1)  # since the weight was just asked for


def after_turnover(simulation):
    simulation.every(10, st.SynapseTurnover(chance=0.04, new_weight=0.6))
    simulation.run(400, DRIVE)
    assert all(counts.sum() > 200 for counts in simulation.spike_counts.values())
    return everything(simulation)


@pytest.mark.parametrize("seed", range(2))
def test_tables_edited_in_place_long_lists_vectors_and_threads_change_no_bit(seed, monkeypatch):
    made, members = spied(monkeypatch, live_table.LiveTable, "_make"), []
    found = [after_turnover(recurrent(seed, threads=1))]
    assert len(made) < 10
    with monkeypatch.context() as patch:
        patch.setattr(team, "_LEAST_VARIABLES", 1)
        patch.setattr(planner, "_SYNAPSES_IN_CACHE", 0)
        patch.setattr(planner, "_SHORT_SLOTS", seed * 2**16)
        share_of = team._share_of
        patch.setattr(team, "_share_of", lambda whole, member: members.append(member) or share_of(whole, member))
        found.append(after_turnover(recurrent(seed, threads=2)))
    assert set(members) == {0, 1}
    monkeypatch.setattr(edit_log, "_MOST_EDITED_SHARE", -1)
    for module in (planner, circuit):
        monkeypatch.setattr(module, "LONG_LIST", 10**6)
    expected = after_turnover(recurrent(seed, threads=1))
    assert len(made) > 80
    assert_identical(found, [expected] * 2)


def test_rewiring_synapses_with_delays_leaves_the_fixed_table_alone(monkeypatch):
    simulation, tables = recurrent(0), spied(monkeypatch, circuit, "common_table")
    loop = simulation.network.projections["loop"]
    loop.delay_ms[:] = torch.arange(2000) % 41
    loop.redraw_delay_ms = (0, 40)
    simulation.every(10, st.SynapseTurnover(projection="loop", chance=0.04, new_weight=0.6))
    simulation.run(200, DRIVE)
    assert len(tables) == 1


def test_a_team_without_its_cores_shrinks_for_a_while_and_changes_no_bit(monkeypatch):
    expected = after_turnover(recurrent(0, threads=1))
    monkeypatch.setattr(team, "_LEAST_VARIABLES", 1)
    monkeypatch.setattr(crowding, "_TRIAL_S", 0)
    monkeypatch.setattr(crowding, "_TRIAL_S_PER_SYNAPSE", 1e-9)
    monkeypatch.setattr(team, "thread_time", lambda: 0)
    simulation, shares = recurrent(0, threads=2), spied(monkeypatch, team, "_share_of")
    monkeypatch.setattr(crowding, "monotonic", lambda: simulation.time_ms // 100)
    assert_identical(after_turnover(simulation), expected)
    assert len(shares) == 2 * 4  # it is tried once in each 100 ms


def test_a_team_that_has_its_cores_stays_whole():
    judge = crowding.Crowding()
    judge.note(10, [9.5] * 4, synapses=10**6)
    judge.note(0.1, [0] * 4, synapses=10**6)
    assert judge.threads(4) == 4
    judge.note(1, [0.7] * 4, synapses=10**6)
    assert judge.threads(4) == 2


def test_a_fault_in_a_learning_team_is_named(monkeypatch):
    class Failing(st.SynapseModel):
        def on_cell_spike(self, state, site, clock):
            return state.replace(weight=log(state.weight))

    monkeypatch.setattr(team, "_LEAST_VARIABLES", 1)
    simulation = recurrent(0, threads=2)
    simulation.network.projections["loop"].plasticity = Failing()
    with pytest.raises(st.InputError, match=r"'loop.synapse.weight' became NaN"):
        simulation.run(400, DRIVE)


@pytest.mark.parametrize("seed", range(4))
def test_edited_lists_are_those_of_a_stable_sort(seed):
    rng = np.random.default_rng(seed)
    keys = rng.integers(20, size=300)
    lists, spoiled, values = Lists(keys, 30, can_grow=True), 0, np.zeros(300, np.uint32)
    for turn in range(60):
        moved = rng.choice(300, 20, replace=False)
        keys[moved] = rng.integers(turn // 3, turn // 3 + 10, size=20)
        values[moved] = rng.integers(1000, size=20)
        if not lists.move(moved, moved, keys[moved], {"values": values[moved]}):
            lists, spoiled = Lists(keys, 30, can_grow=True), spoiled + 1
        lists.set_columns({"values": values}, stale=())
        column = lists.arguments("it")["it.values"]
        assert all((column[a:b] == values[lists.entries[a:b]]).all() for a, b in lists.ranges)
        assert [lists.entries[a:b].tolist() for a, b in lists.ranges] == [
            np.flatnonzero(keys == k).tolist() for k in range(30)
        ]
    assert 0 < spoiled < 20


def test_a_network_too_large_is_refused_before_its_next_part_is_built(monkeypatch):
    monkeypatch.setattr(memory, "memory_bytes", lambda: 16e9)
    ends = np.broadcast_to(0, 10**9)  # which takes no memory
    with pytest.raises(st.InputError, match=r"With 1,000,000,000 more synapses.*has 16 GB. Use fewer"):
        st.Synapses("a", "a", source=ends, branch=ends, weight=1, gain_mv=1)
    with pytest.raises(st.InputError, match="With 1,000,000,000 more synapses"):
        st.with_probability(10**5, 10**5, 0.1, seed=0)
    with pytest.raises(st.InputError, match="With 10,000,000,000 more synapses"):
        st.all_to_all(10**5, 10**5)
    simulation = recurrent(0)
    monkeypatch.setattr(memory, "_LEAST_ASKED_BYTES", 0)
    monkeypatch.setattr(memory, "_held_bytes", lambda: 16e9)
    with pytest.raises(st.InputError, match="With the table of 1,200 synapses"):
        simulation.run(1)
