"""The random numbers that models draw, against closed forms."""

import numpy as np
import pytest
import torch
from common.coupled import Leaky, NoisyBranch
from common.simulations import ENGINES
from scipy import stats

import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.engines.cpu import team
from spike_turnover.equations import State, integrate, sqrt, where


class Drawing(st.SomaModel):
    def rest(self, clock):
        return State(voltage_mv=0, other=0, again=0, even=0)

    def step(self, state, given, clock):
        normal = {"voltage_mv": clock.normal("a"), "other": clock.normal("b"), "again": clock.normal("a")}
        return State(**normal, even=clock.uniform("a")), False


class Wandering(st.SomaModel):
    """The voltage has the variance 4. `price` is a geometric Brownian motion."""

    method: str

    def rest(self, clock):
        return State(voltage_mv=0, price=1)

    def rates(self, state, given, clock):
        leak = -state.voltage_mv / 10 + 2 * sqrt(2 / 10) * clock.noise("voltage")
        return State(voltage_mv=leak, price=0.1 * state.price * clock.noise("price"))

    def step(self, state, given, clock):
        return integrate(self.rates, state, given, clock, self.method), False


def alone(soma, cells, step_ms=1, names=("cells",)):
    return st.Network({}, {name: st.Population(cells, soma=soma) for name in names}, {}, step_ms=step_ms)


def draws(seed=0, engine="cpu", cells=500, steps=2000):
    """By population and variable, [steps, cells]."""
    simulation = st.Simulation(alone(Drawing(), cells, names=("cells", "twins")), seed=seed, engine=engine)
    names = [name for name in simulation.state if "excitability" not in name]
    return {name: table.to_numpy() for name, table in simulation.run(steps, record=names).traces.items()}


def test_draws_have_their_distributions():
    found = draws()
    normal, even = found["cells.soma.voltage_mv"].ravel(), found["cells.soma.even"].ravel()
    assert stats.kstest(normal, "norm").pvalue > 0.001
    assert stats.kstest(even, "uniform").pvalue > 0.001
    assert 0 < even.min() < even.max() < 1
    assert (abs(normal) > 4).sum() == pytest.approx(2 * stats.norm.sf(4) * 1e6, abs=4 * 8)  # 63, give or take 8
    np.testing.assert_array_equal(found["cells.soma.again"], found["cells.soma.voltage_mv"])


def test_draws_are_not_correlated_between_steps_cells_names_populations_or_seeds():
    found = draws()
    normal = found["cells.soma.voltage_mv"]
    others = [found["cells.soma.other"], found["twins.soma.voltage_mv"], found["cells.soma.even"]]
    others += [np.roll(normal, shift, axis) for axis in (0, 1) for shift in (1, 2, 16, 64)]
    others.append(draws(seed=1)["cells.soma.voltage_mv"])
    for other in others:
        for power in (1, 2):  # of a million pairs, so the standard error is 0.001
            assert abs(np.corrcoef(normal.ravel() ** power, other.ravel() ** power)[0, 1]) < 0.004
    between_cells = np.corrcoef(normal.T)[np.triu_indices(500, 1)]
    assert between_cells.std() == pytest.approx(2000**-0.5, rel=0.02)


def test_the_engines_draw_the_same():
    np.testing.assert_equal(draws(cells=19, steps=5), draws(engine="torch", cells=19, steps=5))


@pytest.mark.parametrize("step_ms", [0.5, 0.05])
@pytest.mark.parametrize("method", ["euler", "exponential", "rk2", "rk4"])
def test_noise_has_the_right_variance_at_two_steps(method, step_ms):
    simulation = st.Simulation(alone(Wandering(method=method), 40_000, step_ms))
    simulation.run(50)
    # Forward Euler's own error is known. The standard error of this variance is 0.7%.
    expected = 4 / (1 - step_ms / 20) if method == "euler" else 4
    assert float(simulation.state["cells.soma.voltage_mv"].var()) == pytest.approx(expected, rel=0.025)
    log_price = simulation.state["cells.soma.price"].log()
    assert float(log_price.var()) == pytest.approx(0.5, rel=0.04)
    # Itô's reading loses half the variance from the mean, and Stratonovich's nothing.
    assert float(log_price.mean()) == pytest.approx(-0.25 if method == "euler" else 0, abs=0.015)


class RandomReset(st.LIF):
    def reset(self, state, clock):
        return super().reset(state, clock).replace(voltage_mv=-70 + 10 * clock.uniform("reset"))


class Failing(st.SynapseModel):
    def transmit(self, state, amount, clock):
        return where(clock.uniform("release") < 0.3, amount, 0)


def test_a_reset_draws_alike_on_both_engines():
    def spikes(engine):
        simulation = st.Simulation(alone(RandomReset(), 3), engine=engine)
        return simulation.run(150, {"cells": st.Current(400)}, record="cells.spikes").spikes["cells"]

    assert spikes("cpu").equals(spikes("torch"))
    assert spikes("cpu").groupby("cell")["time_ms"].diff().nunique() > 3


@pytest.mark.parametrize("engine", ENGINES)
def test_each_synapse_of_one_source_fails_by_itself(engine):
    synapses = st.Synapses("in", "cells", **st.all_to_all(1, 5000), weight=1, gain_mv=50, plasticity=Failing())
    network = st.Network({"in": 1}, {"cells": st.Population(5000, soma=st.LIF())}, {"it": synapses}, step_ms=1)
    schedule = st.Schedule.from_trains([[0]], 3).playing([[0], [0]]).with_noise(0)
    first, second = make_engine(network, engine).run(schedule).spike_counts.double()
    assert [first.mean(), second.mean(), (first * second).mean()] == pytest.approx([0.3, 0.3, 0.09], abs=0.025)


def test_trials_need_a_seed_and_can_go_on_from_earlier_ones():
    engine, schedule = make_engine(alone(Drawing(), 4)), st.Schedule.from_trains([], 2).playing(np.zeros((3, 0)))
    with pytest.raises(st.InputError, match=r"'cells.soma' draws random numbers.*with_noise\(seed\)"):
        engine.run(schedule)

    def drawn(trials):
        return engine.run(trials, record="cells.soma.even").traces["cells.soma.even"]

    assert torch.equal(drawn(schedule.with_noise(5))[2:], drawn(schedule.part(slice(1)).with_noise(5, first_trial=2)))
    assert len(torch.cat([drawn(schedule.with_noise(seed)) for seed in (5, 6)]).unique()) == 2 * 3 * 2 * 4


def test_threads_change_nothing_in_a_noisy_tree(monkeypatch):
    monkeypatch.setattr(team, "_LEAST_VARIABLES", 10)
    soma = Leaky(tau_ms=np.linspace(10, 30, 70), noise_mv=3)
    cells = st.Population(70, soma=soma, branch=NoisyBranch(), tree=st.Tree([-1, 0, 0], 10))
    network, ends = st.Network({}, {"cells": cells}, {}, step_ms=0.1), []
    for threads in (1, 3):
        simulation = st.Simulation(network, threads=threads)
        simulation.run(20, {"cells": [st.Current(np.linspace(0, 400, 70)), st.Current(np.arange(70), branch=2)]})
        ends.append(dict(simulation.state))
    torch.testing.assert_close(*ends, rtol=0, atol=0)


@pytest.mark.slow
def test_a_classifier_with_noisy_cells_is_fixed_by_its_seed():
    class Noisy(st.PublishedSoma):
        def step(self, state, given, clock):
            return super().step(state, given.replace(input_mv=given.input_mv + clock.normal("voltage")), clock)

    config = st.load_config("shapes", {"seed": 1})
    train, test = st.load_dataset(config)
    counts = []
    for _ in range(2):
        model = st.Classifier(config)
        population = next(iter(model.network.populations.values()))
        population.soma = Noisy(cell=population.config)
        counts.append(model.fit(train).spike_counts(test.examples[[0, 0]]))
    np.testing.assert_array_equal(*counts)
    assert (counts[0][0] != counts[0][1]).any()
