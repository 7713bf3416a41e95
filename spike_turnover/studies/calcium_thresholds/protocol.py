"""Repeated trials on a randomly wired neuron, recorded as events: one synapse in one trial."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data.spike_trains import SpikeTrains, in_steps
from ...models.cable.threshold_rule import ThresholdRule
from ...support.door import replaced_simulator
from ...support.seeding import generator
from .conditions import Variant
from .config import CalciumThresholdsConfig, ProtocolConfig
from .measures import neighbour_rate, smoothed_rate

SpineNeuron = replaced_simulator("reduced_neuron.neuron").SpineNeuron
run_trial = replaced_simulator("reduced_neuron.trial").run_trial


@dataclass(frozen=True)
class Events:
    """`change` is [blocks, trials, synapses], and the time courses add an axis of samples.

    A block is a run of trials from fresh weights. All blocks share one wiring.
    """

    change: np.ndarray
    rate_hz: np.ndarray
    calcium_micromolar: np.ndarray
    branch: np.ndarray
    position_um: np.ndarray

    @property
    def train(self) -> np.ndarray:
        return np.arange(len(self.branch))

    @cached_property
    def around_hz(self) -> np.ndarray:
        """The pooled rate of each synapse's neighbours."""
        return neighbour_rate(self.rate_hz, self.branch, self.position_um)

    @property
    def final_change(self) -> np.ndarray:
        return self.change.sum(axis=1)


def base_trial(config: ProtocolConfig, given: Any) -> tuple[SpikeTrains, dict[str, Any]]:
    """The user's trains, from their lists, or else synthetic ones; and the columns that describe them."""
    if given:
        base = SpikeTrains(
            np.array(given["train"]), np.array(given["time_s"]), max(given["train"]) + 1, config.trial_ms
        )
    else:
        base = SpikeTrains.synthetic(config.trial_ms, config.synthetic)
    return base, {"input": "file" if given else "synthetic", "trains": base.trains, "spikes": len(base.train)}


def wiring(config: CalciumThresholdsConfig, variant: Variant, synapses: int, seed: int) -> Any:
    """A neuron at rest, with equally many synapses on each branch, at random places."""
    settings = config.neuron.model_copy(update=variant.neuron)
    branch = generator(seed, "branches").permutation(synapses) % settings.branches
    position_um = generator(seed, "positions").uniform(0, settings.branch_length_um, synapses)
    return SpineNeuron(branch, settings, config.step_ms, position_um)


def repeats(config: ProtocolConfig, base: SpikeTrains, variant: Variant, seed: int) -> Iterator[SpikeTrains]:
    """First the base, then fresh perturbations of it."""
    rng = generator(seed, f"jitter {variant.jitter_ms:g}, moved {variant.moved_share:g}")
    yield base
    for _ in range(config.trials - 1):
        yield base.jittered(variant.jitter_ms, rng).moved(variant.moved_share, rng)


def play(
    config: CalciumThresholdsConfig, base: SpikeTrains, variant: Variant, seed: int
) -> Iterator[tuple[SpikeTrains, np.ndarray, np.ndarray]]:
    """The spikes, calcium and weight changes of each trial."""
    neuron, rule = wiring(config, variant, base.trains, seed), ThresholdRule(base.trains, config.rule, config.step_ms)
    for trains in repeats(config, base, variant, seed):
        before = rule.weight.clone()
        calcium_micromolar = run_trial(neuron, rule, trains, config.silence_ms)
        yield trains, calcium_micromolar.numpy(), (rule.weight - before).numpy()


def final_change(config: CalciumThresholdsConfig, base: SpikeTrains, variant: Variant, seed: int) -> np.ndarray:
    return np.sum([change for _, _, change in play(config, base, variant, seed)], axis=0)


def sampled(
    config: ProtocolConfig, trains: SpikeTrains, trace_micromolar: np.ndarray, step_ms: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rate of each train and the mean calcium of each synapse, at each sample of a trial."""
    edges = in_steps(np.linspace(0, config.trial_ms, config.samples + 1), step_ms).astype(int)
    rate_hz = smoothed_rate(trains, config.sample_times_s, config.analysis.rate_sd_ms / 1000)
    return rate_hz, np.add.reduceat(trace_micromolar[: edges[-1]], edges[:-1]).T / np.diff(edges)


def record(config: CalciumThresholdsConfig, base: SpikeTrains, variant: Variant, seed: int) -> Events:
    """A block for each jitter level."""
    change = np.empty((len(config.jitters_ms), config.trials, base.trains))
    rate_hz, calcium_micromolar = np.empty((2, *change.shape, config.samples))
    for block, jitter_ms in enumerate(config.jitters_ms):
        trials = play(config, base, replace(variant, jitter_ms=jitter_ms), seed)
        for trial, (trains, trace_micromolar, trial_change) in enumerate(trials):
            change[block, trial] = trial_change
            rate_hz[block, trial], calcium_micromolar[block, trial] = sampled(
                config, trains, trace_micromolar, config.step_ms
            )
    neuron = wiring(config, variant, base.trains, seed)
    return Events(change, rate_hz, calcium_micromolar, neuron.branch.numpy(), neuron.position_um.numpy())
