"""The authors' wiring and inputs for the striatal neuron, from a recording of their model (an .npz file)."""

from collections.abc import Iterator, Mapping

import numpy as np

from spike_turnover.studies.calcium_thresholds import CableNeuronConfig, SpikeTrains, Wiring

PERIOD_MS, TRIAL_MS, ONSET_MS, TRAINS, TRIALS = 2000, 1000, 100, 200, 10


def wiring(recording: Mapping[str, np.ndarray]) -> Wiring:
    config, contacts = CableNeuronConfig(), recording["gaba_compartment"]
    return Wiring(
        recording["spine_compartment"],
        recording["spine_path_um"],
        recording["spine_train"],
        recording["spine_ampa_ns"] / config.ampa.peak_ns,
        contacts,
        recording["gaba_train"],
        recording["gaba_ns"][contacts] / config.gaba.peak_ns,
    )


def trials(recording: Mapping[str, np.ndarray], jitter_ms: float) -> Iterator[tuple[SpikeTrains, SpikeTrains]]:
    """The excitation and the inhibition of each trial."""
    period, within_ms = np.divmod(recording["inhibitory_ms"], PERIOD_MS)
    inhibitory, excitatory = recording["inhibitory_train"], recording["input_train"]
    for trial in range(TRIALS):
        chosen, now = (recording["input_jitter_ms"] == jitter_ms) & (recording["input_trial"] == trial), period == trial
        yield (
            SpikeTrains(excitatory[chosen], recording["input_ms"][chosen] / 1000, TRAINS, TRIAL_MS),
            SpikeTrains(inhibitory[now], within_ms[now] / 1000, inhibitory.max() + 1, PERIOD_MS),
        )
