"""
A late reward finds its synapse (Izhikevich 2007)
=================================================

Cells fire at random, about once a second. The timing of spikes only marks a synapse as eligible, and dopamine, the
third factor, turns that mark into a change of weight. Whenever the target of one chosen synapse fires just after its
source, dopamine comes to all synapses, 1.5 s later. Only the chosen one is eligible every time, so it grows most.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st
from spike_turnover.equations import State, clip, where


class Noisy(st.Izhikevich):
    def step(self, state, given, clock):
        return super().step(state, given.replace(current_pa=13 * (clock.uniform("thalamus") - 0.5)), clock)


class Critic(st.SomaModel):
    """Fires if `second` follows `first` within 10 ms. That spike comes back as `reward`, and releases dopamine."""

    def rest(self, clock):
        return State(voltage_mv=0, left_ms=0, dopamine=0.002)

    def step(self, state, given, clock):
        left_ms = where(given.first > 0, 10, clip(state.left_ms - clock.step_ms, 0, 10))
        dopamine = state.dopamine + given.reward + (0.002 - state.dopamine) * clock.share_of(200)
        return state.replace(left_ms=left_ms, dopamine=dopamine), (given.second > 0) & (state.left_ms > 0)


class RewardedSTDP(st.SynapseModel):
    def rest(self, clock):
        return State(pre=0, post=0, eligible=0)

    def on_arrival(self, state, site, clock):
        return state.replace(pre=1, eligible=state.eligible - 1.5 * state.post)

    def on_cell_spike(self, state, site, clock):
        return state.replace(post=1, eligible=state.eligible + state.pre)

    def step(self, state, site, clock):
        weight = clip(state.weight + 0.004 * state.eligible * site.third.dopamine * clock.step_ms, 0, 4)
        kept, eligible = 1 - clock.share_of(20), state.eligible * (1 - clock.share_of(1000))
        return state.replace(weight=weight, eligible=eligible, pre=state.pre * kept, post=state.post * kept)


is_inhibitory = np.arange(200) >= 160
# The paper's cells and their noise are defined at whole steps of 1 ms.
soma = Noisy(
    recovery_per_ms=np.where(is_inhibitory, 0.1, 0.02), recovery_step=np.where(is_inhibitory, 2, 8), substeps=1
)
exciting = st.fixed_out_degree(range(160), 200, 20, seed=0, self_contacts=False)
inhibiting = st.fixed_out_degree(range(160, 200), range(160), 20, seed=1)
learning = {"plasticity": RewardedSTDP(), "third": "critic"}
projections = {
    "plastic": st.Synapses("cells", "cells", **exciting, **learning, weight=1, gain_mv=1),
    "fixed": st.Synapses("cells", "cells", **inhibiting, weight=1, gain_mv=-1),
    "first": st.Synapses("cells", "critic", source=exciting["source"][:1], branch=[0], weight=1, into="first"),
    "second": st.Synapses("cells", "critic", source=exciting["branch"][:1], branch=[0], weight=1, into="second"),
    "reward": st.Synapses("critic", "critic", source=[0], branch=[0], weight=0.5, into="reward", delay_ms=1500),
}
projections["plastic"].weight[0] = 0  # the chosen synapse
populations = {"cells": st.Population(200, soma=soma), "critic": st.Population(1, soma=Critic())}
simulation = st.Simulation(st.Network({}, populations, projections, step_ms=1), seed=0)
result = simulation.run(3_600_000, record="plastic.synapse.weight", record_every_ms=30_000)
weights_mv = result.traces["plastic.synapse.weight"].rename(lambda time_ms: time_ms / 60_000)
print(f"The chosen synapse ends at {weights_mv.iloc[-1, 0]:.1f} mV. The mean is {weights_mv.iloc[-1].mean():.1f} mV.")

figure, panel = plt.subplots(figsize=(6.4, 4), layout="constrained")
panel.plot(weights_mv.iloc[:, 1::40], color="0.8", linewidth=0.7)
panel.plot(weights_mv.iloc[:, 1:].mean(axis=1), color="0.3", label="mean of the other 3,199")
panel.plot(weights_mv[0], label="the chosen synapse")
panel.set(xlabel="time (min)", ylabel="weight (mV)")
panel.legend(frameon=False)
figure.savefig("distal_reward.png")
plt.show()
