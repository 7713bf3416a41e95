"""
A decision by slow reverberation (Wang 2002)
============================================

Two groups of pyramidal cells each excite themselves, and compete through shared inhibition. For one second they get
a stimulus, of 50 and 30 Hz. One wins, and keeps firing after the stimulus has gone. What makes this slow and stable is
the NMDA receptor. It saturates, so its state is kept in the cell that sends, and passed on in every step.
A group's own synapses are 1.8 times as strong as the average. At the paper's usual 1.7, the memory often fades.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st
from spike_turnover.equations import State, exp, integrate

CELLS, SELECTIVE, STRONG = {"E": 1600, "I": 400}, 240, 1.8
WEAK = 1 - SELECTIVE * (STRONG - 1) / (CELLS["E"] - SELECTIVE)
# The conductances of one synapse in nS, by the population that receives it.
EXTERNAL, AMPA, NMDA, GABA = {"E": 2.1, "I": 1.62}, {"E": 0.05, "I": 0.04}, {"E": 0.165, "I": 0.13}, {"E": 1.3, "I": 1}


class Pyramidal(st.LIF):
    def rest(self, clock):
        return super().rest(clock).replace(glutamate=0, nmda=0)

    def rates(self, state, given, clock):
        return State(glutamate=-state.glutamate / 2, nmda=0.5 * state.glutamate * (1 - state.nmda) - state.nmda / 100)

    def step(self, state, given, clock):
        return super().step(integrate(self.rates, state, given, clock), given, clock)

    def reset(self, state, clock):
        return super().reset(state, clock).replace(glutamate=state.glutamate + 1)


class SlowExcitation(st.SynapseModel):
    def couple(self, state, site, clock):
        unblocked = 1 / (1 + exp(-0.062 * site.voltage_mv) / 3.57)
        return State(current_pa=state.weight * site.source.nmda * unblocked * -site.voltage_mv)


def decision_network():
    fast = st.ConductanceReceptor(peak_ns=1, reversal_mv=0, tau_ms=2)
    inhibitory = st.ConductanceReceptor(peak_ns=1, reversal_mv=-70, tau_ms=5)
    projections = {"stimulus": st.Synapses("eye", "E", **st.one_to_one(2 * SELECTIVE), weight=2.1, receptor=fast)}
    for post, cells in CELLS.items():
        from_e, from_i = st.all_to_all(CELLS["E"], cells), st.all_to_all(CELLS["I"], cells)
        sender, receiver = from_e["source"] // SELECTIVE, from_e["branch"] // SELECTIVE
        weight = np.where((post == "E") & (receiver < 2), np.where(sender == receiver, STRONG, WEAK), 1)
        projections |= {
            f"ampa_{post}": st.Synapses("E", post, **from_e, weight=AMPA[post] * weight, receptor=fast, delay_ms=0.5),
            f"nmda_{post}": st.Synapses("E", post, **from_e, weight=NMDA[post] * weight, plasticity=SlowExcitation()),
            f"gaba_{post}": st.Synapses("I", post, **from_i, weight=GABA[post], receptor=inhibitory, delay_ms=0.5),
        }
    voltages = {"rest_mv": -70, "threshold_mv": -50, "reset_mv": -55}
    somas = {"E": Pyramidal(capacitance_pf=500, tau_ms=20, refractory_ms=2, **voltages)}
    somas["I"] = st.LIF(capacitance_pf=200, tau_ms=10, refractory_ms=1, **voltages)
    populations = {name: st.Population(cells, soma=somas[name]) for name, cells in CELLS.items()}
    return st.Network({"eye": 2 * SELECTIVE}, populations, projections, step_ms=0.1)


INPUTS = {name: st.Background(2400, through=f"ampa_{name}", weight=EXTERNAL[name]) for name in CELLS}
INPUTS["eye"] = st.Poisson(lambda time_ms: np.repeat([50, 30], SELECTIVE) * (500 <= time_ms < 1500), every_ms=500)

if __name__ == "__main__":
    spikes = st.Simulation(decision_network(), seed=0).run(3000, INPUTS, record=["E.spikes"]).spikes["E"]
    figure, panel = plt.subplots(figsize=(6.4, 4), layout="constrained")
    rates_hz, edges_ms = {}, np.arange(0, 3001, 50)
    for group, name in enumerate(("favoured", "other")):
        times_ms = spikes["time_ms"][spikes["cell"] // SELECTIVE == group]
        rates_hz[name] = np.histogram(times_ms, edges_ms)[0] / SELECTIVE / 0.05
        panel.stairs(rates_hz[name], edges_ms, label=f"the {name} group", baseline=None)
        print(f"The {name} group fires at {rates_hz[name][-10:].mean():.1f} Hz, a second after the stimulus.")
    panel.axvspan(500, 1500, color="0.92", zorder=0, label="stimulus")
    panel.set(xlabel="time (ms)", ylabel="rate (Hz)", title="One group wins, and holds the decision")
    panel.legend(frameon=False)
    figure.savefig("decisions.png")
    plt.show()
