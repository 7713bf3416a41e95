"""Whether this machine's engines work, and how fast."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from time import perf_counter
from typing import NamedTuple

import numpy as np
import torch

from ..classifier.classifier import Classifier
from ..compiler.cuda.emulator import is_emulating
from ..compiler.kernel import has_fused_multiply_add, processor
from ..config import Config, load_config
from ..data.loading import load_dataset
from ..engines.selection import find_device
from ..support.cores import usable_cores
from ..support.errors import InputError
from ..support.memory import in_words, memory_bytes
from ..support.versions import versions

_OPTIONAL = ("cuda-bindings", "distributed", "scikit-learn", "snntorch", "pynwb", "soundfile", "h5py", "nir", "morphio")
# The published network in a short trial, with a round of turnover and a trial after it.
CHECK = {"input.trial_ms": 200, "input.onset_ms": 0, "input.stimulus_ms": 200, "data.shapes_test_per_class": 5}
CHECK |= {"stopping.max_trials": 3, "turnover.every_trials": 2}
# With this much input, every population fires before any training. More calcium lets it learn in so short a time.
CHECK |= {"synapses": 4000, "input.max_rate_hz": 150, "network.excitation_mv": 10, "calcium.gain": 10}
# Rounding may move a spike, and so a few weights.
_AGREEING_SHARE, _WEIGHT_TOLERANCE = 0.95, 1e-3
_TIMED_TRIALS = 10


def devices(asked: str | None) -> list[torch.device]:
    names = ["cpu", *(f"cuda:{k}" for k in range(torch.cuda.device_count())), *["mps"] * torch.mps.is_available()]
    return [find_device(asked)] if asked else list(map(torch.device, names))


def engines_for(device: torch.device) -> list[str]:
    compiled = {"cpu": ["cpu"], "cuda": [] if torch.version.hip else ["cuda"]}.get(device.type, [])
    is_emulated = device.type == "cpu" and is_emulating()
    return [*compiled, *["cuda"] * is_emulated, "torch"]


def facts(found: list[torch.device]) -> dict[str, str]:
    known = versions()
    for name in _OPTIONAL:
        try:
            known[name] = version(name)
        except PackageNotFoundError:
            known[name] = "not installed"
    known["system"] = platform.platform()
    known["cpu"] = f"{processor()[0]}, {usable_cores()} cores, {in_words(memory_bytes())}"
    known["cpu"] += "" if has_fused_multiply_add() else "; no fused multiply-add, so rounding differs slightly"
    for device in (each for each in found if each.type == "cuda"):
        try:
            gpu = torch.cuda.get_device_properties(device)
            known[str(device)] = f"{gpu.name}, sm_{gpu.major}{gpu.minor}, {gpu.total_memory / 1e9:.0f} GB"
        except (RuntimeError, AssertionError):
            known[str(device)] = "listed, but it does not start"
    if not torch.cuda.device_count():
        known["cuda"] = "no GPU found" if torch.version.cuda or torch.version.hip else "this torch was built without it"
    return known


class _Result(NamedTuple):
    untrained_counts: np.ndarray
    silent_populations: list[str]
    trained_weights: np.ndarray
    learned: np.ndarray
    """Which weights changed after the first round of turnover. That round changes most weights on any engine."""
    timing: str


@cache
def _definition() -> _Result:
    result = _run(load_config("shapes", CHECK), "torch", torch.device("cpu"))
    if result.silent_populations:
        silent = ", ".join(result.silent_populations)
        raise InputError(f"no cell of {silent} fired on the torch engine, so there is nothing to compare with")
    if not result.learned.any():
        raise InputError("no weight changed on the torch engine, so there is nothing to compare with")
    return result


def _run(config: Config, engine: str, device: torch.device) -> _Result:
    (train, test), model = load_dataset(config), Classifier(config, engine=engine).to(device)
    started = perf_counter()
    counts = model.spike_counts(test.examples)
    test_ms = 1000 * (perf_counter() - started) / len(test)
    silent = [name for name, cells in model.network.cell_slices.items() if not counts[:, cells].any()]
    synapses = next(iter(model.network.plastic.values()))
    weights = [synapses.weight.cpu().numpy().copy() for _ in model.training_steps(train)]
    learned = abs(weights[-1] - weights[0]) > _WEIGHT_TOLERANCE
    train_ms = 1000 * model.seconds_train / int(model.learner.trials)
    timing = f"{config.trial_steps:,} steps take {test_ms:.2f} ms in test and {train_ms:.2f} ms in training"
    return _Result(counts, silent, weights[-1], learned, timing)


def _agreeing_share(agrees: np.ndarray, active: np.ndarray) -> float:
    """Agreement counts only where something happened: an engine that does nothing would agree everywhere else."""
    return float(agrees[active | ~agrees].mean())


def check_engine(engine: str, device: torch.device) -> tuple[bool, str]:
    """Whether it passed, and what was found."""
    try:
        expected = _definition()
        if (engine, device.type) == ("torch", "cpu"):
            return True, f"is the definition; {expected.timing}"
        found = _run(load_config("shapes", CHECK), engine, find_device(device))
        same_count = found.untrained_counts == expected.untrained_counts
        same_weight = abs(found.trained_weights - expected.trained_weights) <= _WEIGHT_TOLERANCE
        shares = (
            _agreeing_share(same_count, active=expected.untrained_counts > 0),
            _agreeing_share(same_weight, active=expected.learned),
        )
        agreement = "{:.1%} of spike counts and {:.1%} of trained weights".format(*shares)
        if min(shares) < _AGREEING_SHARE:
            return False, f"FAILED: it agrees in only {agreement}"
        timing = found.timing
        if engine == device.type:  # it is compiled by now, and fast enough for the main job's whole trials
            timing = _run(load_config("shapes", {"stopping.max_trials": _TIMED_TRIALS}), engine, device).timing
        return True, f"agrees in {agreement}; {timing}"
    except InputError as error:
        return False, f"FAILED: {error}"
    except Exception as error:  # a driver or a compiler may fail in any way
        return False, f"FAILED: {type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
