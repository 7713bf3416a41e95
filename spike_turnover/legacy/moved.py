"""Modules that still import under the paths that a release gave them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = __name__.partition(".")[0]
# Each old path, and where it leads now. Modules that never held a public name or its types need not be here.
NEW_PATHS = {
    "analysis.capacity": "studies.capacity.measure",
    "analysis.capacity_resampling": "studies.capacity.resampling",
    "analysis.capacity_result": "studies.capacity.result",
    "analysis.capacity_states": "studies.capacity.states",
    "config.burst_consolidation": "studies.burst_consolidation.config",
    "config.calcium_thresholds": "studies.calcium_thresholds.config",
    "config.memory_linking": "studies.memory_linking.config",
    "config.study": "studies.config",
    "data.datasets": "data.loading",
    "data.images": "legacy.names",
    "equations.machine": "compiler",
    "equations.machine.code": "compiler.code",
    "equations.machine.functions": "compiler.functions",
    "equations.machine.kernel": "compiler.kernel",
    "equations.machine.registers": "compiler.registers",
    "errors": "support.errors",
    "experiments": "runs",
    "experiments.checkpoint": "runs.checkpoint",
    "experiments.lamodel": "runs.lamodel",
    "learning.branch_turnover": "learning.turnover.on_branch",
    "learning.choosing": "classifier.choosing",
    "learning.classifier": "classifier.classifier",
    "learning.error_gated": "legacy.learners",
    "learning.estimator": "classifier.estimator",
    "learning.evaluation": "classifier.evaluation",
    "learning.rules.tensor_steps": "legacy.adapters.tensor_steps",
    "learning.tag_capture": "learning.rules.tag_capture",
    "learning.timed_turnover": "legacy.learners",
    "learning.turnover.timed": "legacy.learners",
    "network.distances": "network.wiring.distances",
    "network.models": "models",
    "network.models.kinds": "models.kinds",
    "network.models.peaks": "models.peaks",
    "network.models.plasticity": "models.plasticity",
    "network.models.primitives": "models.nir_cells",
    "network.models.published": "models.published",
    "network.models.receptors": "models.receptors",
    "network.models.somas": "models.somas",
    "network.models.tracing": "models.tracing",
    "studies.burst_consolidation.cells": "studies.burst_consolidation.model.cells",
    "studies.burst_consolidation.circuit": "studies.burst_consolidation.model.circuit",
    "studies.burst_consolidation.drive": "studies.burst_consolidation.model.drive",
    "studies.burst_consolidation.model.parts": "legacy.names",
    "studies.burst_consolidation.rules": "studies.burst_consolidation.model.rules",
    "studies.burst_consolidation.synapses": "studies.burst_consolidation.model.synapses",
    "studies.calcium_thresholds.cell": "models.cable",
    "studies.calcium_thresholds.cell.cable": "models.cable.system",
    "studies.calcium_thresholds.cell.calcium": "models.cable.calcium",
    "studies.calcium_thresholds.cell.channels": "models.cable.channels",
    "studies.calcium_thresholds.cell.config": "config.models.cable",
    "studies.calcium_thresholds.cell.files": "morphology.files",
    "studies.calcium_thresholds.cell.kernel": "models.cable.kernel",
    "studies.calcium_thresholds.cell.membranes": "models.cable.membranes",
    "studies.calcium_thresholds.cell.morphology": "morphology.tree",
    "studies.calcium_thresholds.cell.neuron": "models.cable.neuron",
    "studies.calcium_thresholds.cell.receptors": "models.cable.receptors",
    "studies.calcium_thresholds.cell.wiring": "models.cable.wiring",
    "studies.calcium_thresholds.model.loops": "models.cable.loops",
    "studies.calcium_thresholds.model.parts": "models.calcium_thresholds",
    "studies.calcium_thresholds.model.rule": "models.cable.threshold_rule",
    "studies.calcium_thresholds.model.trains": "data.spike_trains",
    "studies.calcium_thresholds.neuron": "legacy.reduced_neuron.neuron",
    "studies.calcium_thresholds.model": "legacy.reduced_neuron",
    "studies.calcium_thresholds.model.neuron": "legacy.reduced_neuron.neuron",
    "studies.calcium_thresholds.rule": "models.cable.threshold_rule",
    "studies.calcium_thresholds.trains": "data.spike_trains",
    "studies.calcium_thresholds.trial": "legacy.reduced_neuron.trial",
    "studies.calcium_thresholds.model.trial": "legacy.reduced_neuron.trial",
}


class MovedModules:
    """A finder and loader for `sys.meta_path`. Both paths give one module, so its classes are the same."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        moved = package == _PACKAGE and rest in NEW_PATHS
        return ModuleSpec(name, self, origin=f"{package}.{NEW_PATHS[rest]}") if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ and module.__spec__.origin
        sys.modules[module.__name__] = import_module(module.__spec__.origin)
