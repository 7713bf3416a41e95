"""The one list of public names. It makes the API reference, and the manual teaches no others.

A name is written as it is imported from `spike_turnover`.
After a class come those of its methods and attributes that are public. A model's settings are all public.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

_STEPS = "replace rest step"

PUBLIC: dict[str, dict[str, str]] = {
    "Classifiers": {
        "Classifier": "fit partial_fit remember training_steps predict class_scores evaluate spike_counts cost "
        "connections engine encoder class_names store",
        "SpikingClassifier": "fit partial_fit remember predict predict_proba",
        "classifier.Evaluation": "accuracy strict_accuracy guessing_accuracy",
        "classifier.Cost": "store_bytes",
        "save": "",
        "load": "",
        "to_nir": "",
    },
    "Data": {
        "load_dataset": "",
        "own_data": "",
        "prepare": "",
        "Dataset": "examples labels subset joined",
    },
    "Settings and errors": {
        "load_config": "",
        "Config": "step_ms trial_steps",
        "CellConfig": "",
        "config.CalciumConfig": "",
        "InputError": "",
    },
    "Networks": {
        "Network": "populations projections sparse size_of locate cell_slices "
        "input_slices total_cells total_inputs plastic device",
        "Population": "soma branch branches tree total_branches config",
        "Tree": "of parents morphology",
        "Synapses": "prune grow regrow plastic plasticity",
        "all_to_all": "",
        "one_to_one": "",
        "with_probability": "",
        "fixed_in_degree": "",
        "fixed_out_degree": "",
        "by_distance": "",
    },
    "Simulations": {
        "Simulation": "run skip every go_on_without state network time_ms spike_counts rng result",
        "simulation.Result": "rate_hz plot to_neo",
        "simulation.Repeated": "stop what variables",
        "Poisson": "",
        "SpikeTimes": "",
        "Current": "",
        "Background": "",
        "SynapseTurnover": "replace",
        "HomeostaticGrowth": "replace",
        "sweep": "",
    },
    "Batches of trials": {
        "Schedule": "poisson from_times from_trains with_currents with_noise part dense spike_counts trials",
        "engines.make_engine": "",
        "engines.Engine": "run",
        "engines.Activity": "",
        "Recorder": "observe trials turnover to_neo",
    },
    "Somas and branches": {
        "SomaModel": f"{_STEPS} reset defined_step_ms",
        "BranchModel": f"{_STEPS} spike_threshold_mv defined_step_ms",
        "LIF": "",
        "ExactLIF": "",
        "AdEx": "",
        "Izhikevich": "",
        "HodgkinHuxley": "of",
        "Compartment": "of",
        "DendriticSpike": "replace",
        "ConductanceSoma": "",
        "PublishedSoma": "",
        "PublishedBranch": "",
        "LevelSoma": "",
        "PeakBranch": "",
        "NirSoma": "",
        "NirBranch": "",
    },
    "Receptors and plasticity": {
        "ReceptorModel": _STEPS,
        "SynapseModel": f"{_STEPS} lasting decay couple transmit "
        "on_arrival on_cell_spike lasting_bounds arrival_lag_ms",
        "CurrentReceptor": "",
        "ConductanceReceptor": "",
        "NMDAReceptor": "",
        "PairSTDP": "",
        "TripletSTDP": "",
        "ShortTermPlasticity": "",
        "PeakTag": "",
        "SpineCalcium": "",
        "CalciumThresholds": "",
        "SoftBoundCalciumSynapse": "",
        "BistableCalciumSynapse": "",
        "LateWeight": "",
    },
    "Learning between trials": {
        "learning.Learner": "forward wait turnover_in_waits recorder trials",
        "learning.Rule": "variables after_trial each_minute after_wait",
        "learning.TagAndCapture": "new_tag protein captured learning_rate",
        "learning.ErrorGatedRule": "class_errors gates rate",
        "learning.PeakTagRule": "",
        "learning.MeanLateWeight": "",
        "learning.Turnover": "forward",
        "learning.StrongShareStopping": "",
        "learning.ActiveCellReadout": "",
        "learning.Verdict": "",
    },
    "Writing equations": {
        "equations.State": "replace",
        "equations.Clock": "now_ms share_of steps uniform normal noise",
        "equations.integrate": "",
        **{f"equations.{word}": "" for word in ("where", "minimum", "maximum", "clip", "floor", "power", "sqrt")},
        **{f"equations.{word}": "" for word in ("exp", "exprel", "log", "sigmoid", "tanh", "sin", "cos")},
        **{f"equations.{word}": "" for word in ("total", "mean", "largest")},
    },
    "Reconstructed neurons": {
        "Morphology": "of_cylinders generated path_um radial_um",
        "read_morphology": "",
        "Channel": "gates density open_share calcium_gates",
        "Gate": "of_rates",
        "striatal_channels": "",
        "studies.calcium_thresholds.CableNeuron": "forward",
        "studies.calcium_thresholds.CableNeuronConfig": "",
        "studies.calcium_thresholds.Wiring": "drawn",
        "studies.calcium_thresholds.poisson_inhibition": "",
    },
    "Studies": {
        "studies.memory_linking.MemoryNetwork": "store wait recall potentiated",
        "studies.calcium_thresholds.SpikeTrains": "read synthetic jittered moved",
        "studies.calcium_thresholds.SpineNeuronConfig": "",
        "studies.calcium_thresholds.ThresholdRule": "forward run",
        "studies.calcium_thresholds.ThresholdRuleConfig": "",
        "studies.burst_consolidation.BurstCircuit": "run pulses",
        "studies.capacity.capacity": "",
        "studies.capacity.capacity_of_table": "",
        "studies.capacity.Capacity": "to_dict warnings",
    },
}


def lazy_names(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`, which loads a name on first use, so that importing the package does not import torch.

    `homes` gives each name's module, relative to the package.
    """

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name], package), name)

    return find
