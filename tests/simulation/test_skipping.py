"""A skip gives what a run with no input gives."""

import numpy as np
import pytest
import torch
from common.simulations import everything

import spike_turnover as st
from spike_turnover.equations import where
from spike_turnover.learning import Rule


class Fading(st.SynapseModel):
    def step(self, state, site, clock):
        return state.replace(weight=state.weight * (1 - clock.share_of(20_000)))


class Alarm(st.LIF):
    def step(self, state, given, clock):
        return super().step(state, given.replace(current_pa=where(clock.now_ms > 25_000, 200, given.current_pa)), clock)


class Rare(st.LIF):
    def step(self, state, given, clock):
        return super().step(
            state, given.replace(input_mv=given.input_mv + where(clock.uniform("kick") < 2e-6, 20, 0)), clock
        )


class Scaling(Rule):
    def after_trial(self, state, trial):
        return state.replace(weight=state.weight + 0.001 * (1 - trial.cell_spikes))


def kick(simulation):
    simulation.state["cells.soma.voltage_mv"] = -45


CASES = {
    "slow adaptation": {"soma": st.AdEx(adaptation_tau_ms=10_000, adaptation_ns=0)},
    "firing": {"soma": st.LIF(rest_mv=np.linspace(-49, -45, 4)), "plasticity": st.PairSTDP()},
    "learning in each step": {"plasticity": Fading()},
    "a formula of the time": {"soma": Alarm()},
    "rare noise": {"soma": Rare()},
    "a rule that acts in silence": {"every": (100, Scaling), "plastic": True},
    "a function that stirs it": {"every": (7000, lambda: kick), "plasticity": st.PairSTDP()},
    "a long delay": {"delay_ms": 2500, "gain_mv": 30},
}


def after(how, duration_ms, soma=None, every=None, **options):
    synapses = st.Synapses("cells", "cells", **st.all_to_all(4, 4), weight=0.5, **{"gain_mv": 0.1} | options)
    simulation = st.Simulation(st.Network({}, {"cells": st.Population(4, soma=soma or st.LIF())}, {"it": synapses}))
    simulation.run(500, st.Current(1500))
    if every:
        simulation.every(every[0], every[1]())
    getattr(simulation, how)(duration_ms, progress=False)
    return simulation


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_skip_gives_what_a_run_gives(case):
    skipped, run = (after(how, 30_000, **CASES[case]) for how in ("skip", "run"))
    assert skipped.spike_counts["cells"].equal(run.spike_counts["cells"])
    torch.testing.assert_close(everything(skipped), everything(run), rtol=1e-3, atol=0.02)


def test_a_network_at_rest_is_not_simulated():
    week_ms = 7 * 24 * 3_600_000  # more steps than could be run
    simulation = after("skip", week_ms, soma=st.AdEx(adaptation_tau_ms=1000), plasticity=st.PairSTDP())
    assert simulation.time_ms == week_ms + 500
    assert simulation.state["cells.soma.adaptation_pa"].abs().max() < 0.01


class Relaxing(st.LIF):
    def rest(self, clock):
        return super().rest(clock).replace(slow_mv=-50)

    def step(self, state, given, clock):
        slow_mv = state.slow_mv + (-52 - state.slow_mv) * clock.share_of(3_600_000)
        return super().step(state.replace(slow_mv=slow_mv), given, clock)


def test_what_many_short_skips_leave_out_does_not_add_up():
    simulation = st.Simulation(st.Network({}, {"cells": st.Population(1, soma=Relaxing(substeps=1))}, {}, step_ms=1))
    for _ in range(60):
        simulation.skip(5000, progress=False)
    assert simulation.state["cells.soma.slow_mv"].item() == pytest.approx(-52 + 2 * np.exp(-1 / 12), abs=0.005)
