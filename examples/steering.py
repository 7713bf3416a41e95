"""
Learning to steer, by reward
============================

A network steers a boat whose course the wind keeps turning. Twenty sensors tell it how far off course it is, and two
groups of cells pull the rudder left and right. Each 20 ms, a function closes the loop: it moves the boat, sets the
sensors' rates, and gives a reward if the rudder helped. A synapse keeps a fading note, its eligibility, of having fired
before its cell. Reward turns that note into weight. Turnover moves the synapses that punishment has weakened.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st
from spike_turnover.equations import State, exp

SENSED_DEGREES, MOTOR_CELLS, LEARNING_RATE = np.linspace(-90, 90, 20), 20, 0.004


class Eligibility(st.SynapseModel):
    def rest(self, clock):
        return State(arrivals=0, eligibility=0)

    def decay(self, state, elapsed_ms):
        kept = exp(-elapsed_ms / 15)
        return state.replace(arrivals=state.arrivals * kept, eligibility=state.eligibility * kept)

    def on_arrival(self, state, site, clock):
        return state.replace(arrivals=state.arrivals + 1)

    def on_cell_spike(self, state, site, clock):
        return state.replace(eligibility=state.eligibility + state.arrivals)


wiring = st.fixed_in_degree(len(SENSED_DEGREES), MOTOR_CELLS, 10, seed=0)
synapses = st.Synapses("sensors", "motor", **wiring, weight=0.3, gain_mv=2, plasticity=Eligibility(), plastic=True)
motor = st.Population(MOTOR_CELLS, soma=st.LIF())
simulation = st.Simulation(st.Network({"sensors": len(SENSED_DEGREES)}, {"motor": motor}, {"input": synapses}), seed=0)
rates_hz = np.zeros(len(SENSED_DEGREES))


class Boat:
    def __init__(self):
        self.errors_degrees, self.pull_so_far, self.usual_reward = [0.0], 0, 0.0

    def __call__(self, simulation):
        left, right = simulation.spike_counts["motor"].view(2, -1).sum(dim=1).tolist()
        pull, self.pull_so_far = right - left - self.pull_so_far, right - left
        error = self.errors_degrees[-1]
        reward = -np.sign(pull * error)
        self.usual_reward += 0.05 * (reward - self.usual_reward)
        change = LEARNING_RATE * (reward - self.usual_reward) * simulation.state["input.synapse.eligibility"]
        synapses.weight.add_(change).clamp_(0, 1)
        error = np.clip(error + 0.5 * pull + simulation.rng.normal(scale=4), -90, 90)
        rates_hz[:] = 150 * np.exp(-(((SENSED_DEGREES - error) / 15) ** 2))  # the run reads this array
        self.errors_degrees.append(error)


simulation.every(20, boat := Boat())
simulation.every(1000, st.SynapseTurnover(weight_below=0.1, regrow="same_branch", new_weight=0.3))
inputs = {"sensors": st.Poisson(rates_hz), "motor": st.Background(400, jump_mv=1)}
simulation.run(60_000, inputs)

# %%
# The boat comes to hold its course. The cells that pull right learn to fire when it strays to the left.

errors = np.array(boat.errors_degrees)
first, last = abs(errors[:500]).mean(), abs(errors[-500:]).mean()
print(f"It is off course by {first:.0f}° in the first 10 s, and by {last:.0f}° in the last.")
figure, (course, weights) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained", width_ratios=[2, 1])
course.plot(np.arange(len(errors)) / 50, errors, linewidth=0.7)
course.set(xlabel="time (s)", ylabel="off course to the right (°)")
summed = simulation.network.sparse("input").to_dense().view(2, MOTOR_CELLS // 2, -1).mean(dim=1)
weights.plot(SENSED_DEGREES, summed.T, label=["pull left", "pull right"])
weights.set(xlabel="what the sensor reports (°)", ylabel="its weight onto a cell")
weights.legend()
figure.savefig("steering.png")
