"""An STDP rule of your own, with a power law in the weight (Gütig et al. 2003). It picks out correlated inputs."""

import numpy as np

import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.equations import State, clip, exp, power
from spike_turnover.learning import Learner
from spike_turnover.network import LIF, CurrentReceptor, Network, Population, SynapseModel, Synapses, all_to_all


class PowerLawSTDP(SynapseModel):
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


INPUTS, STEP_MS, DURATION_MS = 200, 0.5, 200_000
synapses = Synapses(
    "axons",
    "cell",
    **all_to_all(INPUTS, 1),
    weight=0.5,
    receptor=CurrentReceptor(peak_pa=30),
    plasticity=PowerLawSTDP(),
)
network = Network({"axons": INPUTS}, {"cell": Population(1, soma=LIF())}, {"input": synapses}, step_ms=STEP_MS)

# Every input fires at 10 Hz. The first half each take a fifth of the spikes of one hidden train.
rng, steps = np.random.default_rng(0), round(DURATION_MS / STEP_MS)
hidden = rng.choice(steps, 50 * DURATION_MS // 1000, replace=False)
trains = [rng.choice(hidden if k < INPUTS // 2 else steps, len(hidden) // 5, replace=False) for k in range(INPUTS)]

Learner()(make_engine(network), st.Schedule.from_trains(trains, steps))
correlated, independent = synapses.weight.view(2, -1).mean(dim=1).tolist()
print(f"mean weight: {correlated:.2f} for the correlated inputs, {independent:.2f} for the independent ones")
