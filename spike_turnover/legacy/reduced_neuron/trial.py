"""One trial of a neuron that learns."""

import torch
from torch import Tensor

from ...data.spike_trains import SpikeTrains, in_steps
from ...models.cable.threshold_rule import ThresholdRule
from ...support.errors import InputError
from .loop import run_neuron
from .neuron import SpineNeuron


def run_trial(neuron: SpineNeuron, rule: ThresholdRule, trains: SpikeTrains, silence_ms: float = 0) -> Tensor:
    """Plays train k to synapse k of a neuron that learns, and then waits. Neuron and rule keep their new state.

    It runs compiled on the CPU in float64, and otherwise step by step.

    Args:
        neuron: The neuron, with a synapse for each train.
        rule: The rule, which holds the weights. It has the neuron's synapses and time step.
        trains: The spikes of the trial.
        silence_ms: How long to go on after the trial, with no input.

    Returns:
        Each synapse's calcium in µM, [steps, synapses].

    Example:
        >>> trains = SpikeTrains.synthetic(trial_ms=100)
        >>> neuron, rule = SpineNeuron(branch=torch.arange(200) % 20), ThresholdRule(synapses=200)
        >>> run_trial(neuron, rule, trains, silence_ms=50).shape
        torch.Size([150, 200])
    """
    if not trains.trains == len(neuron.branch) == len(rule.weight):
        raise InputError(
            f"There are {trains.trains} trains, {len(neuron.branch)} synapses on the neuron and {len(rule.weight)} "
            "in the rule. Build both with one synapse for each train."
        )
    if neuron.step_ms != rule.step_ms:
        raise InputError(
            f"The neuron steps by {neuron.step_ms} ms and the rule by {rule.step_ms}. Give both one step_ms."
        )
    if not 0 <= silence_ms < torch.inf:
        raise InputError(f"Cannot wait {silence_ms} ms. Give a silence_ms from 0 up.")
    spikes = trains.binned(neuron.step_ms)
    steps = len(spikes) + int(in_steps(silence_ms, neuron.step_ms))
    if (equations := neuron.traced()) and (learning := rule.traced()):
        buffers = dict(neuron.named_buffers(), branch_synapses=neuron.branch_synapses) | dict(rule.named_buffers())
        return run_neuron(equations | {"rule": learning}, buffers, spikes, steps)
    arriving = neuron.branch.new_zeros(steps, trains.trains)
    arriving[: len(spikes)] = torch.from_numpy(spikes)
    calcium_micromolar = rule.weight.new_empty(arriving.shape)
    for step in range(steps):
        calcium_micromolar[step] = neuron(arriving[step], rule.weight)
        rule(calcium_micromolar[step])
    return calcium_micromolar
