"""PairRewiring against closed forms, and its rounds within a stretch against the same rounds one by one."""

import numpy as np
import pandas as pd
import pytest
from common.rewired import INPUTS, KINDS, assert_same, circuit, outcome
from common.simulations import assert_identical, spied

import spike_turnover as st
from spike_turnover.engines.cpu import team
from spike_turnover.simulation import run
from spike_turnover.simulation.actions.ahead import Ahead


@pytest.mark.parametrize(("kind", "degree"), [*((kind, 6) for kind in KINDS), ("stdp", 30), ("own model", 30)])
def test_rounds_within_a_stretch_give_the_bits_of_single_rounds(kind, degree, monkeypatch):
    stretches = spied(monkeypatch, Ahead, "__enter__")
    whole = outcome(circuit(kind, degree), 300)
    assert 0 < len(stretches) < 30
    assert len(whole[1][2]) > 100
    assert whole[1][0]["event"].value_counts()[["pruned", "grown"]].min() > 50
    assert_same(outcome(circuit(kind, degree), 7, 1, 130, 162), whole)
    monkeypatch.setattr(run, "rounds_ahead", lambda *_: {})
    assert_same(outcome(circuit(kind, degree), 300), whole)


def test_threads_and_a_file_change_no_bit(monkeypatch, tmp_path):
    expected = outcome(circuit("delayed stdp", threads=1), 300)
    first = circuit("delayed stdp")
    first.run(143, INPUTS)
    st.save(first, tmp_path / "file")
    assert_identical(outcome(st.load(tmp_path / "file"), 157)[0], expected[0])
    monkeypatch.setattr(team, "_LEAST_VARIABLES", 1)
    assert_same(outcome(circuit("delayed stdp", threads=2), 300), expected)


def test_the_torch_engine_agrees():
    ours, theirs = (outcome(circuit("own model", engine=each, is_double=True), 120) for each in ("cpu", "torch"))
    for found, expected in zip(ours[1], theirs[1], strict=True):
        pd.testing.assert_frame_equal(found, expected, atol=1e-9)


def test_a_projection_that_empties_now_and_then_keeps_its_delay(monkeypatch):
    def emptying():
        simulation = circuit("fixed and delayed")
        synapses = st.Synapses("cells", "cells", source=[0], branch=[1], weight=1, gain_mv=2, delay_ms=2)
        simulation.network.projections["rare"] = synapses
        settings = {"pairs": 200, "new_weight": 1, "prune_chance": 1, "grow_chance": 0.001}
        simulation.every(1, st.PairRewiring(projection="rare", **settings))
        return outcome(simulation, 200)

    ahead = emptying()
    monkeypatch.setattr(run, "rounds_ahead", lambda *_: {})
    assert_same(emptying(), ahead)


def ring(**options):
    places = np.arange(60)
    wiring = st.by_distance(places, places, lambda distance: 1 / (1 + distance), period=60, reach=9, seed=0, **options)
    synapses = st.Synapses("cells", "cells", **wiring, weight=1, gain_mv=0.1)
    network = st.Network({}, {"cells": st.Population(60, soma=st.LIF())}, {"loop": synapses}, step_ms=1)
    return synapses, st.Simulation(network)


def distances(synapses):
    return abs((synapses.source - synapses.branch + 30) % 60 - 30).numpy()


def test_pairs_are_joined_as_often_as_growth_and_pruning_balance(monkeypatch):
    stretches = spied(monkeypatch, Ahead, "__enter__")
    synapses, simulation = ring(self_contacts=False)
    settings = {"pairs": 360, "by_distance": True, "new_weight": 1, "grow_chance": 0.5, "prune_chance": 0.1}
    simulation.every(1, st.PairRewiring(projection="loop", **settings))
    counts = np.zeros(31)
    for _ in range(20):
        simulation.run(300)
        counts += np.bincount(distances(synapses), minlength=31)
    assert len(stretches) >= 20
    growth = 0.5 / (1 + np.arange(1, 10))
    np.testing.assert_allclose(counts[1:10] / (20 * 120), growth / (growth + 0.1), atol=0.035)
    assert not counts[0] and not counts[10:].any()
    assert not synapses.to_edges().duplicated(["source", "target"]).any()

    result = simulation.run(2000, record="loop.changes")
    assert result.survival("loop").loc[:100].iloc[-1] == pytest.approx((1 - 0.1 / 3600) ** (360 * 100), abs=0.02)


def test_the_balance_holds_where_most_pairs_are_drawn_several_times_in_a_round():
    synapses, simulation = ring()
    simulation.every(1, st.PairRewiring(projection="loop", pairs=10_000, new_weight=1, prune_chance=0.25))
    simulation.run(30)
    assert len(synapses) / 3600 == pytest.approx(1 / 1.25, abs=0.02)


def test_it_pauses_without_learning():
    simulation = circuit("stdp")
    simulation.run(20, INPUTS)
    assert simulation.run(50, INPUTS, record="input.changes", learning=False).changes["input"].empty
    assert simulation.run(50, INPUTS, record="input.changes").changes["input"]["time_ms"].min() > 70


def test_a_function_that_fails_stops_the_run_in_its_round_and_leaves_no_unborn_synapse():
    synapses, simulation = ring()
    synapses.follows["probability"] = lambda source, branch: np.where((source == 3) & (branch == 4), 2, 0.5)
    simulation.every(1, st.PairRewiring(projection="loop", pairs=20, by_distance=True, new_weight=1))
    with pytest.raises(st.InputError, match=r"PairRewiring failed at \d+ ms.*a chance from 0 to 1"):
        simulation.run(5000)
    assert simulation.ages_ms("loop").min() > 0


def test_a_weight_that_cannot_be_is_refused_in_the_round_that_it_would_grow_in():
    simulation = circuit("stdp")
    simulation.network.projections["input"].follows["weight"] = lambda source, branch: 0.5 + (source + branch == 0)
    simulation._repeated[0].stop()
    simulation.every(1, st.PairRewiring(projection="input", pairs=4, prune_chance=1))
    with pytest.raises(st.InputError, match=r"PairRewiring failed at \d+ ms.*1\.5"):
        simulation.run(5000)
    assert min(simulation.ages_ms(name).min() for name in ("input", "loop")) >= 0
