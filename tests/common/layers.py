"""Small networks for layers."""

import numpy as np
import torch

import spike_turnover as st

WEIGHT = "input.synapse.weight"


def unit_lif(**settings):
    return st.LIF(tau_ms=10, rest_mv=0, reset_mv=0, threshold_mv=1, refractory_ms=0, substeps=1).replace(**settings)


def small_network(soma=None, inputs=20, cells=6, synapses=60, seed=0, **options):
    rng = np.random.default_rng(seed)
    source, branch = np.divmod(rng.choice(inputs * cells, synapses, replace=False), cells)
    options = {"weight": rng.normal(0.1, 0.3, synapses), "gain_mv": 1} | options
    projection = st.Synapses("axons", "cells", source=source, branch=branch, **options)
    populations = {"cells": st.Population(cells, soma=soma or unit_lif())}
    return st.Network({"axons": inputs}, populations, {"input": projection}, step_ms=1)


def spikes(steps=30, trials=4, inputs=20, share=0.2, seed=0):
    return torch.tensor(np.random.default_rng(seed).random((steps, trials, inputs)) < share).float()


def take_step(layer, optimizer, inputs=None):
    optimizer.zero_grad()
    loss = (layer(spikes() if inputs is None else inputs).mean(0) - 0.2).square().mean()
    loss.backward()
    optimizer.step()
    return loss
