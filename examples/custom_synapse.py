"""
A synapse of your own
=====================

Spike-timing-dependent plasticity (STDP) whose steps follow a power of the weight (Gütig et al. 2003). One cell has 200
inputs. Half of them tend to fire together, and the rule picks those out.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.equations import State, clip, exp, power
from spike_turnover.learning import Learner


class PowerLawSTDP(st.SynapseModel):
    """`pre` and `post` are fading counts of the recent spikes of the input and of the cell."""

    rate: float = 0.005
    asymmetry: float = 1.15
    exponent: float = 0.05
    tau_ms: float = 20

    def rest(self, clock):
        return State(pre=0, post=0)

    def decay(self, state, elapsed_ms):
        kept = exp(-elapsed_ms / self.tau_ms)
        return state.replace(pre=state.pre * kept, post=state.post * kept)

    def on_arrival(self, state, site, clock):
        loss = self.rate * self.asymmetry * power(state.weight, self.exponent) * state.post
        return state.replace(pre=state.pre + 1, weight=clip(state.weight - loss, 0, 1))

    def on_cell_spike(self, state, site, clock):
        gain = self.rate * power(1 - state.weight, self.exponent) * state.pre
        return state.replace(post=state.post + 1, weight=clip(state.weight + gain, 0, 1))


INPUTS, STEP_MS, DURATION_MS, FIRST_WEIGHT = 200, 0.5, 200_000, 0.5
synapses = st.Synapses(
    "axons",
    "cell",
    **st.all_to_all(INPUTS, 1),
    weight=FIRST_WEIGHT,
    receptor=st.CurrentReceptor(peak_pa=30),
    plasticity=PowerLawSTDP(),
)
network = st.Network({"axons": INPUTS}, {"cell": st.Population(1, soma=st.LIF())}, {"input": synapses}, step_ms=STEP_MS)

# %%
# Every input fires at 10 Hz. Those of the first half are correlated: each takes a random fifth of the spikes of one
# hidden train of 50 Hz. The others fire at any step.

rng, steps = np.random.default_rng(0), round(DURATION_MS / STEP_MS)
hidden_train = rng.choice(steps, 50 * DURATION_MS // 1000, replace=False)
spikes_each = len(hidden_train) // 5
trains = [rng.choice(hidden_train, spikes_each, replace=False) for _ in range(INPUTS // 2)]
trains += [rng.choice(steps, spikes_each, replace=False) for _ in range(INPUTS // 2)]

learner = Learner()
learner(make_engine(network), st.Schedule.from_trains(trains, steps))
weights_by_half = synapses.weight.view(2, -1)
correlated, independent = weights_by_half.mean(dim=1).tolist()
print(f"mean weight: {correlated:.2f} for the correlated inputs, {independent:.2f} for the independent ones")

figure, panel = plt.subplots(figsize=(6.4, 4), layout="constrained")
first_half, second_half = np.arange(INPUTS).reshape(2, -1)
panel.plot(first_half, weights_by_half[0], ".", label="correlated inputs")
panel.plot(second_half, weights_by_half[1], ".", label="independent inputs")
panel.axhline(FIRST_WEIGHT, color="grey", linestyle=":", label="all, at the start")
panel.set(title=f"After {DURATION_MS // 1000} s", xlabel="input", ylabel="weight")
panel.legend(loc="lower left")
figure.savefig("custom_synapse.png")
