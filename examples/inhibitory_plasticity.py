"""
Inhibition learns to balance (Vogels et al. 2011)
=================================================

The 8,000 excitatory cells of this network start with no inhibition, and fire as fast as they can. After one second,
the inhibitory synapses onto them begin to learn. A synapse grows if its source and its cell fire close in time, and
shrinks a little at each spike that arrives. This brings the cells down to a low rate.
"""

import matplotlib.pyplot as plt

import spike_turnover as st
from spike_turnover.equations import State, exp, maximum

CELLS = {"E": 8000, "I": 2000}
INPUTS = {name: st.Current(200) for name in CELLS}


class InhibitorySTDP(st.SynapseModel):
    """The weight is a conductance in nS."""

    step_ns: float = 0.01
    depression: float = 0.12
    tau_ms: float = 20

    def rest(self, clock):
        return State(pre=0, post=0)

    def decay(self, state, elapsed_ms):
        kept = exp(-elapsed_ms / self.tau_ms)
        return state.replace(pre=state.pre * kept, post=state.post * kept)

    def on_arrival(self, state, site, clock):
        weight = maximum(state.weight + self.step_ns * (state.post - self.depression), 0)
        return state.replace(weight=weight, pre=state.pre + 1)

    def on_cell_spike(self, state, site, clock):
        return state.replace(weight=state.weight + self.step_ns * state.pre, post=state.post + 1)


def plastic_network():
    excitation = st.ConductanceReceptor(peak_ns=1, reversal_mv=0, tau_ms=5)
    inhibition = st.ConductanceReceptor(peak_ns=1, reversal_mv=-80, tau_ms=10)

    def synapses(pre, post, seed, **options):
        return st.Synapses(pre, post, **st.with_probability(CELLS[pre], CELLS[post], 0.02, seed=seed), **options)

    projections = {
        "E_to_E": synapses("E", "E", 0, weight=0.3, receptor=excitation),
        "E_to_I": synapses("E", "I", 1, weight=0.3, receptor=excitation),
        "I_to_I": synapses("I", "I", 2, weight=3, receptor=inhibition),
        "I_to_E": synapses("I", "E", 3, weight=0, receptor=inhibition, plasticity=InhibitorySTDP()),
    }
    soma = st.LIF(capacitance_pf=200, tau_ms=20, rest_mv=-60, reset_mv=-60, threshold_mv=-50, refractory_ms=5)
    populations = {name: st.Population(cells, soma=soma) for name, cells in CELLS.items()}
    return st.Network({}, populations, projections, step_ms=0.1)


if __name__ == "__main__":
    simulation = st.Simulation(plastic_network(), seed=0)
    figure, panel = plt.subplots(figsize=(6.4, 4), layout="constrained")
    rates_hz = {}
    for name, duration_ms in (("fixed", 1000), ("learning", 9000)):
        result = simulation.run(duration_ms, INPUTS, record="E.spikes", learning=name == "learning")
        rates_hz[name] = result.rate_hz("E", bin_ms=100)
        print(f"With {name} inhibition, the excitatory cells end at {rates_hz[name].iloc[-5:].mean():.1f} Hz.")
        panel.plot(rates_hz[name], label=f"{name} inhibition")
    panel.set(xlabel="time (ms)", ylabel="rate of the excitatory cells (Hz)", ylim=0)
    panel.legend(frameon=False)
    figure.savefig("inhibitory_plasticity.png")
    plt.show()
