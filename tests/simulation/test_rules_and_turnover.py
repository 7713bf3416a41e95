"""The mechanisms that act at intervals, against closed forms and against the Learner."""

import copy
import math

import numpy as np
import pytest
import torch
from common.simulations import assert_identical, everything, learning_circuit

import spike_turnover as st
from spike_turnover.config import CalciumConfig
from spike_turnover.engines import make_engine
from spike_turnover.learning import Learner, Rule, TagAndCapture, Turnover

MINUTE_MS = 60_000


def silent(count=4000, pre="in", **options):
    """The weights rise from 0 to 1, and so do the numbers of their branches, from 0 to 39."""
    weight = np.arange(count) / count
    synapses = st.Synapses(
        pre,
        "cells",
        source=[0] * count,
        branch=(weight * 40).astype(int),
        weight=weight,
        gain_mv=1,
        plastic=True,
        **options,
    )
    cells = st.Population(10, st.CellConfig(branches=4))
    return synapses, st.Simulation(st.Network({"in": 50}, {"cells": cells}, {"input": synapses}, step_ms=1))


@pytest.mark.parametrize("regrow", ["anywhere", "same_branch", "near_strong"])
def test_weak_synapses_regrow_where_they_should(regrow):
    synapses, simulation = silent(delay_ms=1, redraw_delay_ms=(2, 3))
    before = copy.deepcopy(synapses)
    simulation.every(10, st.SynapseTurnover(weight_below=0.5, regrow=regrow, new_weight=(2, 4), sources=(10, 19)))
    simulation.run(10)
    assert synapses.weight[2000:].equal(before.weight[2000:])
    assert synapses.source[:2000].unique().tolist() == list(range(10, 20))
    assert synapses.weight[:2000].mean() == pytest.approx(3, abs=0.06)
    assert synapses.delay_ms[:2000].mean() == pytest.approx(2.5, abs=0.03)
    strong = before.weight[2000:]
    mean_branch = {
        "anywhere": 19.5,
        "same_branch": 9.5,
        "near_strong": strong @ before.branch[2000:].float() / strong.sum(),
    }
    assert synapses.branch[:2000].float().mean() == pytest.approx(float(mean_branch[regrow]), abs=0.6)
    assert synapses.branch.equal(before.branch) == (regrow == "same_branch")


def test_lifetimes_are_the_protected_age_plus_a_geometric_wait():
    synapses, simulation = silent(1000, pre="cells")
    simulation.every(10, st.SynapseTurnover(older_than_ms=30, chance=0.5, new_weight=0.1))
    changes = simulation.run(300, record="input.changes").changes["input"]
    lifetimes_ms = changes.query("event == 'pruned' and time_ms - age_ms < 150")["age_ms"]
    shares = lifetimes_ms.value_counts(normalize=True).sort_index()
    assert shares.index[:3].tolist() == [40, 50, 60]
    np.testing.assert_allclose(shares.iloc[:3], [0.5, 0.25, 0.125], atol=0.03)
    assert (synapses.source != synapses.branch // 4).all()
    assert len(synapses.source.unique()) == 10


def test_the_learners_turnover_runs_too():
    synapses, simulation = silent()
    network, config = copy.deepcopy(simulation.network), st.load_config("shapes").turnover
    simulation.every(10, Turnover(config, classes=1, seed=3))
    simulation.run(10)
    assert Turnover(config, classes=1, seed=3)(network, config.every_trials) > 0
    assert_identical(synapses.state_dict(), network.projections["input"].state_dict())


def unconnected(pre="cells"):
    synapses = st.Synapses(pre, "cells", source=[], branch=[], weight=1, gain_mv=0.3, delay_ms=1)
    return synapses, st.Simulation(
        st.Network({"in": 200}, {"cells": st.Population(50, soma=st.LIF())}, {"grown": synapses}, step_ms=1)
    )


@pytest.mark.parametrize(("least_hz", "gain"), [(None, 1), (-2, 2 * 2 ** -((3 / 5) ** 2) - 1), (1, 0)])
def test_a_silent_cell_grows_elements_along_the_papers_curve(least_hz, gain):
    synapses, simulation = unconnected()
    settings = {"target_hz": 8, "weight": 1, "growth_per_s": 10.25, "dendrite_least_hz": least_hz}
    growth = simulation.every(100, st.HomeostaticGrowth(projection="grown", **settings))
    simulation.run(1000)
    np.testing.assert_allclose(growth.variables["dendrite_elements"], 10.25 * gain)
    assert 0 <= 50 * math.floor(10.25 * gain) - len(synapses) <= 3
    assert (synapses.source != synapses.branch).all()
    assert np.bincount(synapses.source, minlength=50).max() <= 10


@pytest.mark.slow
def test_growth_reaches_its_target_and_retracts_when_the_input_rises():
    synapses, simulation = unconnected("in")
    settings = {"target_hz": 10, "weight": 1, "growth_per_s": 5, "rate_tau_ms": 500}
    simulation.every(250, st.HomeostaticGrowth(projection="grown", **settings))
    sizes = []
    for rate_hz in (20, 40):
        result = simulation.run(40_000, st.Poisson(rate_hz), record="cells.spikes")
        assert result.rate_hz("cells", 10_000).iloc[-1] == pytest.approx(10, rel=0.05)
        sizes.append(len(synapses))
    assert sizes[1] == pytest.approx(sizes[0] / 2, rel=0.15)


class Counting(Rule):
    def variables(self):
        return {"spikes": "cell", "minutes": "trial"}

    def after_trial(self, state, trial):
        return state.replace(weight=state.weight + trial.source_spikes, spikes=state.spikes + trial.cell_spikes)

    def each_minute(self, state, minute):
        return state.replace(weight=state.weight + 1000 * (minute + 1))

    def after_wait(self, state, minutes):
        return state.replace(minutes=state.minutes + minutes)


def test_a_rule_sees_every_spike_once_and_every_minute():
    synapses, simulation = learning_circuit()
    synapses.plasticity, synapses.gain_mv, rule = None, 1e-3, Counting()
    rule.projection = "input"
    simulation.every(70, rule)
    simulation.run(300, {"in": st.Poisson(100), "cells": st.Current(300)})
    simulation.skip(3 * MINUTE_MS, settle_ms=10)
    assert synapses.weight.equal(
        0.5 + simulation.spike_counts["in"][synapses.source] + 3 * 1000
    )  # each minute is a wait
    assert rule.spikes.equal(simulation.spike_counts["cells"].float())
    assert rule.spikes.all()
    assert rule.minutes == 3


def tagged():
    wiring = st.with_probability(20, 12, 0.6, seed=0)
    synapses = st.Synapses("in", "cells", **wiring, weight=0.3, gain_mv=4, calcium=CalciumConfig())
    return st.Network(
        {"in": 20}, {"cells": st.Population(3, st.CellConfig(branches=4))}, {"input": synapses}, step_ms=1
    )


@pytest.mark.slow
def test_tag_and_capture_gives_the_learners_weights_also_across_a_file(tmp_path):
    trains = st.Schedule.poisson([80] * 10 + [8] * 10, 900, 1, seed=0)
    trial = st.Schedule(1000, trains.train_start, trains.spike_steps, trains.train_of_input)
    network, learner = tagged(), Learner(TagAndCapture(interval_min=90))
    learner(make_engine(network), trial)

    simulation = st.Simulation(tagged())
    simulation.every(1000, TagAndCapture())
    simulation.run(1000, trial)
    assert not simulation.state["input.synapse.calcium"].any()
    simulation.skip(35 * MINUTE_MS, settle_ms=0)
    st.save(simulation, tmp_path / "file")
    loaded = st.load(tmp_path / "file")
    for each in (simulation, loaded):
        result = each.skip(55 * MINUTE_MS, settle_ms=0, record="input.synapse.weight")
    assert_identical(everything(loaded), everything(simulation))
    assert network.projections["input"].weight.max() > 0.32
    torch.testing.assert_close(simulation.network.state_dict(), network.state_dict(), rtol=1e-4, atol=1e-5)
    assert result.traces["input.synapse.weight"].mean(axis=1).diff().iloc[1:].all()


def test_a_skip_lets_traces_decay_and_keeps_functions_on_time():
    synapses, simulation = learning_circuit()
    synapses.plasticity = st.PairSTDP(pre_tau_ms=MINUTE_MS)
    simulation.run(100, st.Poisson(50))
    simulation.run(100)
    before, calls = simulation.state["input.synapse.pre_trace"].clone(), []
    simulation.every(50_000, lambda simulation: calls.append(simulation.time_ms))
    simulation.skip(2 * MINUTE_MS)
    assert (calls, simulation.time_ms) == ([50_000, 100_000], 120_200)
    torch.testing.assert_close(simulation.state["input.synapse.pre_trace"], before * math.exp(-2))


@pytest.mark.parametrize("of", ["new", "initial"])
def test_survival_is_geometric_also_where_most_synapses_outlive_the_run(of):
    _, simulation = silent(20_000)
    simulation.every(10, st.SynapseTurnover(chance=0.1, new_weight=0.1))
    simulation.run(35)
    surviving = simulation.run(65, record="input.changes").survival("input", of)
    times_ms = [0, 10, 30, 50] if of == "new" else [0, 5, 25, 45]
    np.testing.assert_allclose(surviving[times_ms], 0.9 ** np.array([0, 1, 3, 5]), atol=0.02)


def test_a_function_reads_ids_and_ages_in_the_order_of_the_weights():
    synapses, simulation = silent(20)
    simulation.run(10)
    synapses.grow(0, 0, 0.5)
    simulation.run(5)
    synapses.prune([3])
    synapses.regrow([0], 0, 0, 0.5)
    simulation.run(2)
    assert synapses.ids.tolist() == [21, 1, 2, *range(4, 21)]
    assert simulation.ages_ms("input").tolist() == [2, *[17] * 18, 7]
