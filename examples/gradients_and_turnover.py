"""
Gradients and turnover together
===============================

A convolution in torch turns noisy shapes into graded amounts. Those drive 16 cells with four spiking dendrites each,
through only 128 synapses. Adam trains the convolution, the weights and each cell's time constant, while DEEP R moves
the synapses that are of no use.
"""

import matplotlib.pyplot as plt
import numpy as np
import torch
from torch import nn

import spike_turnover as st

CELLS, BRANCHES, SYNAPSES, FEATURES, STEPS, UPDATES = 16, 4, 128, 4 * 8 * 8, 12, 300
torch.manual_seed(0)
rng = np.random.default_rng(0)

wiring = {"source": rng.integers(FEATURES, size=SYNAPSES), "branch": np.arange(SYNAPSES) % (CELLS * BRANCHES)}
synapses = st.Synapses("features", "cells", **wiring, weight=rng.normal(0.2, 0.3, SYNAPSES), gain_mv=1)
soma = st.LIF(tau_ms=np.full(CELLS, 10), refractory_ms=0, coupling_per_ms=6, substeps=1)
branch = st.NirBranch(cell=st.CellConfig(branch_threshold_mv=1))
cells = st.Population(CELLS, soma=soma, branch=branch, branches=BRANCHES)
network = st.Network({"features": FEATURES}, {"cells": cells}, {"input": synapses}, step_ms=1)

front_end = nn.Sequential(nn.Conv2d(1, 4, 5), nn.ReLU(), nn.MaxPool2d(2), nn.Flatten())
layer = st.Layer(network, train=["input.synapse.weight", "cells.soma.tau_ms"])
optimizer = torch.optim.Adam([*front_end.parameters(), *layer.parameters()], lr=0.01)


def class_scores(images):
    amounts = front_end(torch.tensor(images)[:, None] / 255)
    spikes = layer(amounts.expand(STEPS, -1, -1))  # the same amounts in every step
    return spikes.sum(0).view(len(images), 2, -1).mean(2)  # each class has half of the cells


train, test = st.load_dataset(st.load_config(None, {"data.dataset": "shapes", "data.difficulty": "hard"}))
accuracies, replaced = [], []
for update in range(1, UPDATES + 1):
    batch = train.subset(rng.choice(len(train), 32))
    optimizer.zero_grad()
    nn.functional.cross_entropy(class_scores(batch.examples), torch.tensor(batch.labels).long()).backward()
    optimizer.step()
    replaced.append(layer.rewire(st.DeepR(), optimizer))
    if update % 20 == 0:
        with torch.no_grad():
            accuracies.append(np.mean(class_scores(test.examples).argmax(1).numpy() == test.labels))

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
left.plot(range(20, UPDATES + 1, 20), accuracies)
left.set(xlabel="updates", ylabel="test accuracy")
right.plot(range(20, UPDATES + 1, 20), np.reshape(replaced, (-1, 20)).mean(1))
right.set(xlabel="updates", ylabel="synapses replaced in an update")
plt.show()
