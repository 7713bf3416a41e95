"""Repeated trials on a randomly wired neuron, recorded as events: one synapse in one trial."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...data.spike_trains import SpikeTrains
from ...models.cable.trains import TrialSpikes, in_steps
from ...support.seeding import generator
from .conditions import Variant
from .config import ProtocolConfig
from .measures import smoothed_rate


@dataclass(frozen=True)
class Events:
    """`change` is [blocks, trials, synapses], and the time courses add an axis of samples.

    A block is a run of trials from fresh weights. All blocks share one wiring.
    """

    change: np.ndarray
    rate_hz: np.ndarray
    calcium_micromolar: np.ndarray
    branch: np.ndarray
    """Each spine's compartment."""
    position_um: np.ndarray
    """Its path from the soma."""
    train: np.ndarray
    """The train that it hears."""
    neighbours: np.ndarray
    distant: np.ndarray
    """Like `neighbours`: [spines, spines], with 1 for the members of each row's pool."""
    somatic_spikes: np.ndarray
    first_soma_mv: np.ndarray

    @cached_property
    def around_hz(self) -> np.ndarray:
        return self.neighbours @ self.rate_hz

    @cached_property
    def distant_hz(self) -> np.ndarray:
        return self.distant @ self.rate_hz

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


def repeats(config: ProtocolConfig, base: SpikeTrains, variant: Variant, seed: int) -> Iterator[SpikeTrains]:
    """First the base, then fresh perturbations of it."""
    rng = generator(seed, f"jitter {variant.jitter_ms:g}, moved {variant.moved_share:g}")
    yield base
    for _ in range(config.trials - 1):
        yield base.jittered(variant.jitter_ms, rng).moved(variant.moved_share, rng)


def sampled(
    config: ProtocolConfig, trains: TrialSpikes, trace_micromolar: np.ndarray, step_ms: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rate of each train and the mean calcium of each synapse, at each sample of a trial."""
    edges = in_steps(np.linspace(0, config.trial_ms, config.samples + 1), step_ms).astype(int)
    rate_hz = smoothed_rate(trains, config.sample_times_s, config.analysis.rate_sd_ms / 1000)
    return rate_hz, np.add.reduceat(trace_micromolar[: edges[-1]], edges[:-1]).T / np.diff(edges)
