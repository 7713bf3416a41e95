"""Trials on a reconstructed neuron, recorded as events: one spine in one trial."""

from collections.abc import Iterable, Sequence

import numpy as np

from ....data.spike_trains import SpikeTrains
from ....models.cable.neuron import CableNeuron
from ....models.cable.trains import TrialSpikes
from ....models.cable.wiring import Wiring, poisson_inhibition
from ....morphology.tree import Morphology
from ....support.seeding import generator
from ..conditions import Variant
from ..protocol import Events, repeats, sampled
from .config import CellStudyConfig

Trials = Iterable[tuple[TrialSpikes, TrialSpikes]]
"""The excitation and the inhibition of each."""


def trials(config: CellStudyConfig, base: SpikeTrains, variant: Variant, seed: int) -> Trials:
    """Every variant gets the same inhibition."""
    for trial, trains in enumerate(repeats(config, base, variant, seed)):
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
    for block in blocks:
        cell = CableNeuron(morphology, wiring, config.cell, config.rule)
        for trains, inhibition in block:
            before = cell.rule.weight.clone()
            trace = cell(config.period_ms, trains, inhibition, onset_ms=config.onset_ms, sample_ms=config.record_ms)
            from_onset_micromolar = trace.calcium_um[onset:].numpy()
            rate_hz, calcium_micromolar = sampled(config, trains, from_onset_micromolar, config.record_ms)
            change = (cell.rule.weight - before).numpy()
            rows.append((change, rate_hz[wiring.train], calcium_micromolar, len(trace.spikes_ms)))
            if first_soma_mv is None:
                first_soma_mv = trace.voltage_mv[:, 0].numpy().copy()
    change, rate_hz, calcium_micromolar, spikes = (
        np.reshape(each, (len(blocks), -1, *np.shape(each[0]))) for each in zip(*rows, strict=True)
    )
    near, distant = pools(config, morphology, wiring, seed)
    places = (wiring.compartment, wiring.path_um, wiring.train)
    return Events(change, rate_hz, calcium_micromolar, *places, near, distant, spikes, np.asarray(first_soma_mv))
