"""Times a training step of a `Layer` beside snnTorch's, on the same network. It fails if a target is missed.

snnTorch is timed in two ways, and its quicker one counts: with its `Linear` in the loop, and on all steps at once.
"""

import statistics
import sys
import time
from collections.abc import Callable

import numpy as np
import snntorch
import torch
from snntorch import surrogate
from torch import Tensor, nn

import spike_turnover as st

INPUTS, CELLS, STEPS, BATCH, ROUNDS = 700, 256, 100, 64, 25
MOST_RATIO_BY_SHARE_WIRED = {1: 1.5, 0.1: 1}
TAU_STEPS = 10


def ours(matrix: np.ndarray) -> nn.Module:
    cell, source = matrix.nonzero()
    # Our cell's input leaks within its own step, and snnTorch's does not.
    gain_mv = 1 / (1 - 1 / TAU_STEPS)
    synapses = st.Synapses("in", "cells", source=source, branch=cell, weight=matrix[cell, source], gain_mv=gain_mv)
    soma = st.LIF(tau_ms=TAU_STEPS, rest_mv=0, reset_mv=0, threshold_mv=1, refractory_ms=0, substeps=1)
    return st.Layer(st.Network({"in": INPUTS}, {"cells": st.Population(CELLS, soma=soma)}, {"it": synapses}, step_ms=1))


class Theirs(nn.Module):
    def __init__(self, matrix: np.ndarray, at_once: bool) -> None:
        super().__init__()
        self.weight, self.at_once = nn.Parameter(torch.tensor(matrix)), at_once
        self.register_buffer("mask", None if matrix.all() else torch.tensor(matrix != 0))
        self.cells = snntorch.Leaky(1 - 1 / TAU_STEPS, spike_grad=surrogate.fast_sigmoid(5), reset_mechanism="zero")

    def forward(self, inputs: Tensor) -> Tensor:
        weight = self.weight if self.mask is None else self.weight * self.mask
        voltage, trains = inputs.new_zeros(BATCH, CELLS), []
        for current in inputs @ weight.T if self.at_once else (each @ weight.T for each in inputs):
            spikes, voltage = self.cells(current, voltage)
            trains.append(spikes)
        return torch.stack(trains)


def training_step(module: nn.Module, inputs: Tensor) -> Callable[[], float]:
    optimizer = torch.optim.Adam(module.parameters(), 1e-5)

    def timed_ms() -> float:
        start = time.perf_counter()
        optimizer.zero_grad()
        module(inputs).mean(0).square().mean().backward()
        optimizer.step()
        torch.get_device_module(inputs.device).synchronize()
        return 1000 * (time.perf_counter() - start)

    return timed_ms


def measured(share: float, device: object = "cpu") -> tuple[float, float, float]:
    """The ms of our step and of snnTorch's, and the share of the spikes that agree."""
    rng = np.random.default_rng(0)
    inputs = torch.tensor(rng.random((STEPS, BATCH, INPUTS)) < 0.05, dtype=torch.float32, device=device)
    is_wired = rng.random((CELLS, INPUTS)) < share
    matrix = (rng.normal(size=is_wired.shape) * is_wired / np.sqrt(0.5 * share * INPUTS)).astype(np.float32)
    modules = [each.to(device) for each in (ours(matrix), Theirs(matrix, at_once=True), Theirs(matrix, at_once=False))]
    our_spikes, their_spikes = (each(inputs).detach() for each in modules[:2])
    agreeing = float((our_spikes * their_spikes).sum() / torch.maximum(our_spikes, their_spikes).sum())
    steps = [training_step(each, inputs) for each in modules]
    rounds = [[step() for step in steps] for _ in range(ROUNDS)]
    our_ms, *their_ms = map(statistics.median, zip(*rounds, strict=True))
    return our_ms, min(their_ms), agreeing


def main() -> int:
    missed = False
    print("| wired | ours, ms | snnTorch, ms | ratio | at most | spikes that agree |\n|-|-:|-:|-:|-:|-:|")
    for share, most in MOST_RATIO_BY_SHARE_WIRED.items():
        our_ms, their_ms, agreeing = measured(share)
        print(f"| {share:.0%} | {our_ms:.0f} | {their_ms:.0f} | {our_ms / their_ms:.2f} | {most} | {agreeing:.2%} |")
        missed |= our_ms / their_ms > most
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
