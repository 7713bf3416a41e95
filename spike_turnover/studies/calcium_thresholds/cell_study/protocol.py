"""Trials on a reconstructed neuron, recorded as events: one spine in one trial."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from ....data.spike_trains import SpikeTrains
from ....models.cable.neuron import CableNeuron
from ....models.cable.threshold_rule import ThresholdRule
from ....models.cable.trains import TrialSpikes, in_steps
from ....models.cable.wiring import Wiring, poisson_inhibition
from ....morphology.cell_settings import recording_fits
from ....morphology.tree import Morphology
from ....support.seeding import generator
from ..measures import smoothed_rate
from .config import CellStudyConfig, Variation

Trials = Iterable[tuple[TrialSpikes, TrialSpikes]]
"""The excitation and the inhibition of each."""


@dataclass(frozen=True)
class Events:
    """`change` is [blocks, trials, synapses], and the time courses add an axis of samples.

    A block is a run of trials from fresh weights. All blocks share one wiring.
    """

    change: np.ndarray
    rate_hz: np.ndarray
    calcium_micromolar: np.ndarray
    spikes: np.ndarray
    """How many its train has."""
    position_um: np.ndarray
    """Each spine's path from the soma."""
    train: np.ndarray
    """The train that it hears."""
    around_hz: np.ndarray
    """The summed rate of its neighbours."""
    distant_hz: np.ndarray
    """The summed rate of its distant control."""
    somatic_spikes: np.ndarray
    first_soma_mv: np.ndarray

    @property
    def final_change(self) -> np.ndarray:
        return self.change.sum(axis=1)


def joined(wirings: Sequence[Events]) -> Events:
    """Several wirings with the same trials, as if one cell had all their spines. The soma is the first one's."""
    of_events = ("change", "rate_hz", "calcium_micromolar", "spikes", "around_hz", "distant_hz")
    spine_axes = dict.fromkeys(of_events, 2) | {"position_um": 0, "train": 0}
    arrays = {
        name: np.concatenate([getattr(each, name) for each in wirings], axis) for name, axis in spine_axes.items()
    }
    return replace(wirings[0], **arrays)


def base_trial(config: CellStudyConfig, given: dict[str, list[Any]] | None) -> tuple[SpikeTrains, dict[str, Any]]:
    """The user's trains, from their lists, or else synthetic ones; and the columns that describe them."""
    if given:
        base = SpikeTrains(
            np.array(given["train"]), np.array(given["time_s"]), max(given["train"]) + 1, config.trial_ms
        )
    else:
        base = SpikeTrains.synthetic(config.trial_ms, config.synthetic)
    return base, {"input": "file" if given else "synthetic", "trains": base.trains, "spikes": len(base.train)}


def trials(
    config: CellStudyConfig, base: SpikeTrains, seed: int, kind: Variation = "jitter", level: float = 0
) -> Trials:
    """First the base, then fresh perturbations of it. The inhibition does not depend on those."""
    jitter_ms, moved_share = (level, 0.0) if kind == "jitter" else (0.0, level)
    rng = generator(seed, f"jitter {jitter_ms:g}, moved {moved_share:g}")
    for trial in range(config.trials):
        trains = base.jittered(jitter_ms, rng).moved(moved_share, rng) if trial else base
        yield trains, poisson_inhibition(config.period_ms, generator(seed, "inhibition", trial), config.wiring)


def pools(config: CellStudyConfig, morphology: Morphology, wiring: Wiring, seed: int) -> np.ndarray:
    """Each spine's nearest by path, and its distant control. A cell with too few spines has an empty control."""
    count, size, rng = len(wiring.train), config.analysis.nearest_synapses, generator(seed, "distant spines")
    members = np.zeros((2, count, count))
    for spine in range(count):
        order = np.argsort(morphology.distances_um(spine, wiring.compartment, wiring.path_um), kind="stable")
        others = order[order != spine]
        members[0, spine, others[:size]] = 1
        members[1, spine, rng.permutation(others[config.distant_beyond :])[:size]] = 1
    return members


def record(
    config: CellStudyConfig, morphology: Morphology, wiring: Wiring, blocks: Sequence[Trials], seed: int
) -> Events:
    """Each block begins with a cell at rest and fresh weights."""
    rows, first_soma_mv, onset = [], None, round(config.onset_ms / config.record_ms)
    edges = in_steps(np.linspace(0, config.trial_ms, config.samples + 1), config.record_ms).astype(int)
    for block in blocks:
        cell = CableNeuron(morphology, wiring, config.cell, config.rule)
        for trains, inhibition in block:
            before = cell.rule.weight.clone()
            trace = cell(config.period_ms, trains, inhibition, onset_ms=config.onset_ms, sample_ms=config.record_ms)
            in_trial_micromolar = trace.calcium_um[onset : onset + edges[-1]].numpy()
            calcium_micromolar = np.add.reduceat(in_trial_micromolar, edges[:-1]).T / np.diff(edges)  # a mean a sample
            rate_hz = smoothed_rate(trains, config.sample_times_s, config.analysis.rate_sd_ms / 1000)
            change = (cell.rule.weight - before).numpy()
            rows.append(
                (change, rate_hz[wiring.train], calcium_micromolar, trains.counts[wiring.train], len(trace.spikes_ms))
            )
            if first_soma_mv is None:
                first_soma_mv = trace.voltage_mv[:, 0].numpy().copy()
    change, rate_hz, calcium_micromolar, spikes, somatic_spikes = (
        np.reshape(each, (len(blocks), -1, *np.shape(each[0]))) for each in zip(*rows, strict=True)
    )
    near, distant = pools(config, morphology, wiring, seed)
    places = (wiring.path_um, wiring.train)
    pooled_hz = (near @ rate_hz, distant @ rate_hz)
    soma = (somatic_spikes, np.asarray(first_soma_mv))
    return Events(change, rate_hz, calcium_micromolar, spikes, *places, *pooled_hz, *soma)


def example_spines(
    config: CellStudyConfig, morphology: Morphology, wiring: Wiring, block: Trials, spines: list[int]
) -> dict[str, list[list[float]]]:
    """The calcium and the weight of these spines through the block's first trial, as [spines, samples].

    A cell records no weights, so the rule runs again on the calcium of every step. Where so long a recording does not
    fit in memory, the result is empty.
    """
    step_ms = config.cell.step_ms
    steps, stride = round(config.period_ms / step_ms), round(config.record_ms / step_ms)
    if not spines or not recording_fits(steps, steps, len(morphology), len(wiring.train)):
        return {}
    cell, (trains, inhibition) = CableNeuron(morphology, wiring, config.cell, config.rule), next(iter(block))
    trace = cell(config.period_ms, trains, inhibition, onset_ms=config.onset_ms, sample_ms=step_ms)
    calcium_micromolar = trace.calcium_um[:, spines]
    rule = ThresholdRule(len(spines), config.rule, step_ms)
    # The first sample is from before the first step.
    weight = torch.cat([rule.weight[None].clone(), rule.run(calcium_micromolar[1:])])
    courses = {"calcium_um": calcium_micromolar, "weight": weight}
    return {name: course[::stride].numpy().T.round(5).tolist() for name, course in courses.items()}
