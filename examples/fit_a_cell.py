"""
A cell's conductances, from its voltage
=======================================

A Hodgkin-Huxley cell gets eight noisy currents, and its voltage is recorded. A second cell begins with wrong
conductances for sodium, potassium and the leak. Gradients through its equations then move these until its voltage is
the recorded one. The currents are too weak for spikes, since a spike at the wrong time gives a misleading gradient.
"""

import matplotlib.pyplot as plt
import numpy as np
import torch

import spike_turnover as st

TRUE_NS = {"channels.Na.conductance_ns": 12_000, "channels.K.conductance_ns": 3600, "leak_ns": 30}
VOLTAGE = "cell.soma.voltage_mv"


def layer_of(sodium_ns, potassium_ns, leak_ns):
    usual = st.HodgkinHuxley().channels
    channels = {
        "Na": usual["Na"].replace(conductance_ns=sodium_ns),
        "K": usual["K"].replace(conductance_ns=potassium_ns),
    }
    cell = st.Population(1, soma=st.HodgkinHuxley(channels=channels, leak_ns=leak_ns))
    return st.Layer(st.Network({}, {"cell": cell}, {}), [f"cell.soma.{name}" for name in TRUE_NS], VOLTAGE)


# Each current takes a new value every 2 ms, for 20 ms. Its shape is [steps, trials, cells].
torch.manual_seed(0)
current_pa = (400 * torch.rand(10, 8, 1) - 250).repeat_interleave(20, dim=0)
with torch.no_grad():
    recorded_mv = layer_of(*TRUE_NS.values())(current_pa) + 0.02 * torch.randn(200, 8, 1)

layer = layer_of(sodium_ns=6000, potassium_ns=5000, leak_ns=45)
first_mv, shares = layer(current_pa).detach(), []
# The conductances differ in size, so each gets a learning rate of its own.
optimizer = torch.optim.Adam([{"params": [each], "lr": 0.05 * each.item()} for each in layer.parameters()])
for _ in range(200):
    shares.append([layer.trained[f"cell.soma.{name}"].item() / true_ns for name, true_ns in TRUE_NS.items()])
    optimizer.zero_grad()
    fitted_mv = layer(current_pa)
    (fitted_mv - recorded_mv).square().mean().backward()
    optimizer.step()

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
times_ms = 0.1 * np.arange(1, 201)
left.plot(times_ms, recorded_mv[:, 0], color="0.7", linewidth=4, label="recorded")
left.plot(times_ms, first_mv[:, 0], ":", label="at first")
left.plot(times_ms, fitted_mv[:, 0].detach(), label="fitted")
left.set(xlabel="time (ms)", ylabel="voltage (mV)")
right.plot(shares, label=["sodium", "potassium", "leak"])
right.set(xlabel="updates", ylabel="conductance / true value")
left.legend()
right.legend()
plt.show()
