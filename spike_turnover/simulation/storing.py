"""A simulation, or a bare network, as one safetensors file."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..engines.live.delays import Late
from ..engines.live.state import LiveState, Spikes
from ..equations.precision import REMAINDER
from ..learning.layer.layer import Layer
from ..network import Network
from ..network.stored.outline import contents_of, fill, fit_to, outline_of, rebuilt
from ..network.stored.tensor_files import read_tensors, write_tensors
from ..support.errors import InputError, require_format
from ..support.memory import out_of_memory
from . import version_1
from .actions.saved import SavedAction, SavedActions
from .backup import undone_on_error
from .durations import whole_steps
from .inputs.history import InputHistory
from .simulation import Simulation

FORMAT_VERSION = "2"


def save_stored(model: object, path: Path) -> None:
    if isinstance(model, Simulation):
        _save_simulation(model, path)
    elif isinstance(model, Network):
        model.check()
        _write(path, "network", model, {}, {})
    else:
        raise InputError(f"Cannot save a {type(model).__name__}. Give a Classifier, a Simulation or a Network.")


def _save_simulation(simulation: Simulation, path: Path) -> None:
    simulation._require_sound()
    simulation.network.check()
    live = simulation._fitted()
    live.take_edits()
    for each in live.synapses.values():
        each.store.close_gaps()
    recent = live.recent.since()
    arrays = {"spike_counts": live.spike_counts, "recent.step": recent.step, "recent.source": recent.source}
    tensors = {f"variable.{key}": values for key, values in live.variables.items()}
    for name, each in live.synapses.items():
        for side, records in each.records.items():
            tensors |= {f"variable.{name}.synapse.{x}": records.for_each_synapse(y) for x, y in records.values.items()}
            tensors[f"decayed_at.{name}.{side}"] = records.for_each_synapse(records.decayed_at)
        if each.born is not None:
            arrays[f"born.{name}"] = each.born
        if each.delays.changed_at is not None:
            arrays[f"delay_changed_at.{name}"] = each.delays.changed_at
        if each.delays.late is not None:
            arrays |= {f"late.{name}.{what}": values for what, values in each.delays.late._asdict().items()}
    tensors |= {name: torch.from_numpy(np.ascontiguousarray(values)) for name, values in arrays.items()}

    actions = [SavedAction.of(each) for each in simulation._repeated if not each._is_stopped]
    actions += simulation._saved_actions.waiting
    for number, action in enumerate(actions):
        tensors |= {f"every.{number}.{name}": values for name, values in action.tensors.items()}
    facts = {
        "seed": simulation._seed,
        "step": live.time.step,
        "skipped_steps": live.time.skipped,
        "learning": simulation._mode[0],
        "every": [action.facts for action in actions],
        "ever_repeated": simulation._ever_repeated,
        "inputs": simulation._input_history.as_stored(),
    }
    _write(path, "simulation", simulation.network, tensors, facts)


def _write(path: Path, kind: str, network: Network, tensors: Mapping[str, Tensor], facts: Mapping[str, Any]) -> None:
    of_network, synapses = contents_of(network)
    all_tensors = {**{f"network.{name}": values for name, values in of_network.items()}, **tensors}
    description = {"network": outline_of(network), "synapses": synapses, **facts}
    description["goes_on_as_stored"] = network._goes_on_as_stored
    description["outputs"] = list(network._named_outputs)
    write_tensors(path, all_tensors, description, kind=kind, simulation_format_version=FORMAT_VERSION)


def _require_same_precision(path: Path, tensors: Mapping[str, Tensor], network: Network) -> None:
    """A layer's optimizer would not follow it to another."""
    for dtype in {x.dtype for key, x in tensors.items() if key.endswith(".somas.excitability")} - {network._dtype}:
        raise InputError(f"{path} is of {dtype}, and the layer of {network._dtype}. Call layer.to({dtype}) first.")


def load_stored(
    path: Path,
    labels: Mapping[str, str],
    damaged: InputError,
    engine: str,
    threads: int | None,
    device: torch.device,
    into: Any,
) -> Network | Simulation:
    """A simulation's file gives a simulation, even if `into` is only its network."""
    if (version := labels.get("simulation_format_version")) != "1":
        require_format(path, version, FORMAT_VERSION)
    tensors, facts = read_tensors(path, damaged)
    kind = labels.get("kind")
    is_simulation, trained = kind == "simulation", None
    if isinstance(into, Layer):
        into, trained = into.network, into.trained
        _require_same_precision(path, tensors, into)
    if not (into is None or isinstance(into, Network) or (is_simulation and isinstance(into, Simulation))):
        raise InputError(f"{path} holds a {kind}, and `into` is a {type(into).__name__}. Give it a Network.")
    simulation, bare = (into, None) if isinstance(into, Simulation) else (None, into)
    if simulation and simulation._is_running:
        raise InputError("A simulation cannot be loaded into from within its own run. Load it between two runs.")
    try:
        if version == "1":
            version_1.migrate_facts(facts)
        network = simulation.network if simulation else bare or rebuilt(facts["network"], path).to(device)
        actions = [part for each in simulation._repeated for part in each._parts()] if simulation else []
        with (
            trained.with_settings_of(facts["network"]) if trained else nullcontext(),
            undone_on_error([*simulation._parts(), *actions] if simulation else network.modules()),
        ):
            if version == "1":
                version_1.migrate_network(network)
            if into is not None:
                fit_to(facts["network"], network, path)
            network._goes_on_as_stored = version == "1" or facts.get("goes_on_as_stored", False)
            network._named_outputs = tuple(facts.get("outputs", ()))
            fill(network, _under("network.", tensors), facts["synapses"])
            if not is_simulation:
                return network
            if version == "1":
                version_1.migrate_variables(network, tensors)
            simulation = simulation or Simulation(network, engine=engine, threads=threads)
            _restore(simulation, tensors, facts)
            return simulation
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, RuntimeError) as error:
        if out_of_memory(error):
            raise
        if into is None:
            raise damaged from None
        raise InputError(f"The models of `into` have other variables than {path}. Build it as it was saved.") from None


def _under(prefix: str, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {name.removeprefix(prefix): values for name, values in tensors.items() if name.startswith(prefix)}


def _restore(simulation: Simulation, tensors: Mapping[str, Tensor], facts: Mapping[str, Any]) -> None:
    for each in simulation._live.synapses.values():
        each.store.watchers.discard(each)
    simulation._live = live = LiveState(simulation.network)
    simulation._seed, simulation._mode = int(facts["seed"]), (bool(facts["learning"]), [], [])
    simulation._rng = simulation.result = None
    simulation._fitted()
    live.time.step, live.time.skipped = int(facts["step"]), int(facts["skipped_steps"])
    simulation._input_history = InputHistory.from_file(live.time, facts.get("inputs"), live.network.inputs)

    for name, each in live.synapses.items():
        if (key := f"delay_changed_at.{name}") in tensors:
            each.delays.changed_at = _copy(tensors[key], torch.zeros(each.size, dtype=torch.int64)).numpy()
        if f"late.{name}.step" in tensors:
            each.delays.late = _checked_late(_under(f"late.{name}.", tensors), each.size)
    simulation._fitted()  # since late spikes change how a projection keeps its variables

    variables, stored = dict(live.variables), _under("variable.", tensors)
    for name, each in live.synapses.items():
        for side, records in each.records.items():
            variables |= {f"{name}.synapse.{variable}": values for variable, values in records.values.items()}
            # A file may have one clock for all sides.
            key = f"decayed_at.{name}.{side}"
            _copy(tensors[key if key in tensors else f"decayed_at.{name}"], records.decayed_at)
        each.note_births()
        if f"born.{name}" in tensors:
            each.born = _copy(tensors[f"born.{name}"], torch.zeros(each.size, dtype=torch.int64)).numpy()
    for key in variables.keys() | stored.keys():
        # A float64 network has no remainders, nor has an older file.
        if not key.endswith(REMAINDER) or (key in stored and key in variables):
            _copy(stored[key], variables[key])
    _copy(tensors["spike_counts"], torch.from_numpy(live.spike_counts))
    live.recent.add([_checked_spikes(tensors, live)], live.time.step, oldest_step=0)

    # These may wait for long, so they must not keep the file mapped.
    copies = {name: values.clone() for name, values in _under("every.", tensors).items()}
    saved = [SavedAction(each, _under(f"{number}.", copies)) for number, each in enumerate(facts["every"])]
    _restore_actions(simulation, saved, int(facts["ever_repeated"]))


def _copy(stored: Tensor, target: Tensor) -> Tensor:
    if (stored.shape, stored.dtype) != (target.shape, target.dtype):
        raise ValueError("a tensor of another kind")
    return target.copy_(stored)


def _checked_spikes(tensors: Mapping[str, Tensor], live: LiveState) -> Spikes:
    """Compiled code checks no bounds."""
    step, source = (tensors[f"recent.{name}"].numpy().astype(np.int64) for name in Spikes._fields)
    sources = len(live.spike_counts)
    is_in_order = step.ndim == 1 and step.shape == source.shape and (np.diff(step * sources + source) > 0).all()
    if not (is_in_order and ((step < live.time.step) & (source >= 0) & (source < sources)).all()):
        raise ValueError("impossible spikes")
    return Spikes(step, source)


def _checked_late(tensors: Mapping[str, Tensor], synapses: int) -> Late:
    step, synapse = (tensors[name].numpy().astype(np.int64) for name in Late._fields)
    is_in_order = step.ndim == 1 and step.shape == synapse.shape and (np.diff(step) >= 0).all()
    if not (is_in_order and ((synapse >= 0) & (synapse < synapses)).all()):
        raise ValueError("impossible spikes")
    return Late(step, synapse)


def _restore_actions(simulation: Simulation, saved: list[SavedAction], ever_repeated: int) -> None:
    """Those that `into` already has take the saved state. Of the others, the library's are built again."""
    simulation._ever_repeated = ever_repeated
    simulation._saved_actions = unclaimed = SavedActions(saved, simulation.network.step_ms)
    simulation._repeated = [each for each in simulation._repeated if not each._is_stopped]
    for action in simulation._repeated:
        interval_ms = action._live.time.ms(action._period)  # the step may have become the file's
        period = whole_steps(f"The interval of {action._name()}", interval_ms, simulation.network.step_ms)
        action._begin(action.what, period, simulation._live, simulation._ever_repeated)
        if not unclaimed.resume(action, []):
            simulation._ever_repeated += 1
    simulation._repeated.sort(key=lambda action: action._number)
    for each in list(unclaimed.waiting):
        if (what := each.rebuilt()) is not None:
            simulation.every(each.facts["period"] * simulation.network.step_ms, what)._is_from_file = True
