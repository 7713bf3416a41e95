"""Models of a user's, and random networks that use every kind of part."""

import numpy as np
import torch

from spike_turnover import Schedule
from spike_turnover.config import CalciumConfig, CellConfig
from spike_turnover.equations import State, clip, exp, sigmoid, tanh, where
from spike_turnover.learning.settings import ErrorGatedConfig
from spike_turnover.models.kinds import BranchModel, SynapseModel
from spike_turnover.models.peaks import LevelSoma, PeakBranch, PeakTag
from spike_turnover.models.plasticity import PairSTDP, ShortTermPlasticity, TripletSTDP
from spike_turnover.models.receptors import ConductanceReceptor, CurrentReceptor
from spike_turnover.models.somas import LIF, AdEx, Izhikevich
from spike_turnover.network import Network, Population, Synapses, one_to_one


class PlateauBranch(BranchModel):
    """Nothing about it can be skipped."""

    def rest(self, clock):
        return State(voltage_mv=0, plateau=0)

    def step(self, state, given, clock):
        drive_mv = given.input_mv + given.current_pa * clock.step_ms / 100 + 0.002 * (given.soma_mv + 60)
        return State(
            voltage_mv=state.voltage_mv * (1 - clock.share_of(10)) + drive_mv + 0.2 * state.plateau,
            plateau=state.plateau + (sigmoid(state.voltage_mv - 8) - state.plateau) * clock.share_of(5),
        )


class ResettingBranch(BranchModel):
    """It can share the leak, though it is written unlike the published one."""

    def rest(self, clock):
        return State(voltage_mv=1, spikes_so_far=0)

    def step(self, state, given, clock):
        voltage_mv = 3 * tanh(given.input_mv / 3) + (1 - clock.step_ms / 20) * state.voltage_mv + given.current_pa / 400
        high = 6 - 0.1 * given.backprop_mv <= 2 * voltage_mv
        return State(
            voltage_mv=where(high, -voltage_mv / 4, voltage_mv),
            spikes_so_far=where(high, state.spikes_so_far + 1, state.spikes_so_far),
        )


class VoltageRule(SynapseModel):
    """Uses every method, the site, the clock and a lasting variable."""

    def rest(self, clock):
        return State(bound=0.1)

    def lasting(self):
        return State(age=2)

    def arrival_lag_ms(self):
        return 2

    def decay(self, state, elapsed_ms):
        return state.replace(bound=state.bound * exp(-elapsed_ms / 15))

    def transmit(self, state, amount, clock):
        return amount * (1 + 0.1 * state.bound)

    def on_arrival(self, state, site, clock):
        return state.replace(bound=state.bound + sigmoid(site.voltage_mv / 30) + site.backprop_mv / 100)

    def on_cell_spike(self, state, site, clock):
        return state.replace(age=state.age + clock.now_ms / 100)

    def step(self, state, site, clock):
        return state.replace(weight=clip(state.weight + 1e-5 * state.bound * site.soma_mv, 0, 1))


POPULATIONS = [
    lambda n: Population(n, soma=LIF(refractory_ms=2)),
    lambda n: Population(n, soma=AdEx(substeps=1)),
    lambda n: Population(n, soma=Izhikevich(capacitance_pf=100, substeps=2)),
    lambda n: Population(n, CellConfig(branches=3, branch_first_spike_ms=5, branch_spike_interval_ms=9)),
    lambda n: Population(n, soma=LIF(substeps=1), branch=PlateauBranch(), branches=2),
    lambda n: Population(n, CellConfig(branches=2, soma_threshold_mv=3), branch=ResettingBranch()),
]
RECEPTORS = [None, None, None, CurrentReceptor(peak_pa=300), ConductanceReceptor(peak_ns=5, reversal_mv=20, tau_ms=3)]
PLASTICITY = [
    (),
    (),
    PairSTDP(potentiation=0.03, depression=0.02),
    TripletSTDP(soft_bounds=True, triplet_depression=0.002),
    ShortTermPlasticity(release=0.6, recovery_tau_ms=20, facilitation_tau_ms=30),
    (ShortTermPlasticity(release=0.9, recovery_tau_ms=5), VoltageRule(), PairSTDP()),
]


def mixed_network(seed, steps=150, most_cells=20, most_synapses=50):
    """Two populations, with any models, delays and step, and two trials for them."""
    rng = np.random.default_rng(seed)

    def any_of(choices):
        return choices[rng.integers(len(choices))]

    step_ms = any_of([1, 0.5, 0.25])
    populations = {"a": POPULATIONS[seed % 6](int(rng.integers(2, most_cells))), "b": any_of(POPULATIONS)(3)}
    sizes, projections = {"in": 5} | {name: each.cells for name, each in populations.items()}, {}
    for pre, post in (("in", "a"), ("in", "b"), ("a", "a"), ("a", "b"), ("b", "a")):
        count, receptor, site = (
            int(rng.integers(most_synapses)),
            any_of(RECEPTORS),
            any_of(["branch", "branch", "soma"]),
        )
        projections[f"{pre}_{post}"] = Synapses(
            pre,
            post,
            source=rng.integers(sizes[pre], size=count),
            branch=rng.integers(populations[post].total_branches, size=count),
            weight=rng.random(count),
            gain_mv=None if receptor else 6 if pre == "in" else any_of([-2, 1.5]),
            receptor=receptor,
            site=site,
            calcium=CalciumConfig(above_mv=-100) if site == "branch" and rng.random() < 0.3 else None,
            plasticity=any_of(PLASTICITY),
            delay_ms=any_of([None, None, 0, 3, rng.uniform(0, 8, count)]),
        )
    network = Network({"in": 5}, populations, projections, step_ms=step_ms)
    schedule = Schedule.poisson(np.full((2, 5), 80), steps * step_ms, step_ms, seed=seed)
    shape = any_of([(), (populations["a"].cells,), (steps, 1), (2, steps, populations["a"].cells)])
    return network, schedule.with_currents({"a": rng.uniform(700, 1200, shape)})


def run_fully(engine, schedule, learning):
    """Records every variable."""
    names = list(engine.describe(schedule, learning).sizes)
    return engine.run(schedule, learning=learning, raster=True, record=names, record_every=5)


def assert_same_run(found, expected):
    assert found.raster.equal(expected.raster)
    # An upswing toward a spike magnifies the last digits.
    torch.testing.assert_close(found.traces, expected.traces, rtol=2e-3, atol=5e-3)
    torch.testing.assert_close(found.synapses, expected.synapses, rtol=2e-3, atol=5e-3)


def assert_same_activity(ours, expected):
    assert ours.spike_counts.equal(expected.spike_counts)
    assert ours.calcium.keys() == expected.calcium.keys()
    for name, calcium in expected.calcium.items():
        torch.testing.assert_close(ours.calcium[name], calcium, rtol=1e-4, atol=1e-4)


def one_synapse(step_ms=0.1, soma=None, **settings):
    settings = {"weight": 0.5} | ({} if "receptor" in settings else {"gain_mv": 1}) | settings
    synapses = Synapses("in", "cell", **one_to_one(1), **settings)
    return Network({"in": 1}, {"cell": Population(1, soma=soma or LIF())}, {"it": synapses}, step_ms=step_ms)


CELL = CellConfig(
    branches=3,
    branch_threshold_mv=1,
    branch_spike_mv=20,
    branch_spike_gain=20,
    branch_spike_most_mv=100,
    coupling=1,
    soma_threshold_mv=10,
)
RULE = ErrorGatedConfig(first_rate=0.3, last_rate=0.3, softmax_spikes=0.3, margin_spikes=0, ignore_error=0.1)


def peak_network(seed, cells=36, synapses=400, steps=75, trials=3, most_delay=40, model=None):
    rng = np.random.default_rng(seed)
    population = Population(cells, CELL, soma=LevelSoma(cell=CELL), branch=PeakBranch(cell=CELL, tau_ms=8))
    projection = Synapses(
        "in",
        "cells",
        source=rng.integers(7, size=synapses),
        branch=rng.integers(cells * 3, size=synapses),
        weight=rng.uniform(-0.6, 1, synapses),
        gain_mv=0.7,
        plasticity=model or PeakTag(tau_ms=8),
        plastic=True,
        delay_ms=2 * rng.integers(most_delay + 1, size=synapses),
    )
    network = Network({"unused": 2, "in": 7}, {"cells": population}, {"in": projection}, step_ms=2)
    return network, Schedule.poisson(np.full((trials, 9), 60), 2 * steps, 2, seed=seed)
