"""Modules that still import under the paths that a release gave them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = __name__.partition(".")[0]
# Each holds a public name, or a type that a public name takes or returns.
NEW_PATHS = {
    "analysis.capacity": "studies.capacity.measure",
    "config.burst_consolidation": "studies.burst_consolidation.config",
    "config.calcium_thresholds": "studies.calcium_thresholds.config",
    "config.memory_linking": "studies.memory_linking.config",
    "config.study": "studies.config",
    "errors": "support.errors",
    "experiments": "runs",
    "experiments.checkpoint": "runs.checkpoint",
    "experiments.lamodel": "runs.lamodel",
    **{f"learning.{name}": f"classifier.{name}" for name in ("choosing", "classifier", "estimator", "evaluation")},
    "learning.branch_turnover": "learning.turnover.on_branch",
    "learning.error_gated": "learning.rules.error_gated",
    "learning.tag_capture": "learning.rules.tag_capture",
    "learning.timed_turnover": "learning.turnover.timed",
    **{
        f"studies.burst_consolidation.{name}": f"studies.burst_consolidation.model.{name}"
        for name in ("cells", "circuit", "drive", "rules", "synapses")
    },
    **{
        f"studies.calcium_thresholds.{name}": f"studies.calcium_thresholds.model.{name}"
        for name in ("neuron", "rule", "trains", "trial")
    },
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
