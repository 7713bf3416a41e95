"""The conditions of each experiment, and what their labels stand for."""

from dataclasses import dataclass, field
from typing import Any

from .config import CalciumThresholdsConfig, ForestConfig

AS_SET = "neuron as set"
SPATIAL_FEATURES = ("neighbour rate", "neighbour correlation", "distance to soma")


@dataclass(frozen=True)
class Variant:
    jitter_ms: float = 0
    moved_share: float = 0
    neuron: dict[str, Any] = field(default_factory=dict)
    """Changes to the neuron's settings."""
    windows: int = 1
    spatial_feature: str | None = None


def forest_variants(config: ForestConfig) -> dict[str, Variant]:
    most = max(config.windows)
    plain = {f"k = {count}": Variant(windows=count) for count in config.windows}
    return plain | {f"k = {most} + {name}": Variant(windows=most, spatial_feature=name) for name in SPATIAL_FEATURES}


def variants(config: CalciumThresholdsConfig) -> dict[str, dict[str, Variant]]:
    """By experiment, and then by label."""
    least_ms = config.jitters_ms[0]
    variability = {f"jitter {ms:g} ms": Variant(jitter_ms=ms) for ms in config.jitters_ms}
    variability |= {f"moved {share:g}": Variant(moved_share=share) for share in config.moved_shares}
    for count in config.other_branches:
        variability[f"jitter {least_ms:g} ms, {count} branches"] = Variant(least_ms, neuron={"branches": count})
    forest = forest_variants(config.forest)
    coupling = {
        f"{um:g} µm, same {kept}": Variant(neuron={"coupling_um": um, "conserve_charge": kept == "charge"})
        for kept in ("peak", "charge")
        for um in config.couplings_um
    }
    every = {"variability": variability, "analyses": {AS_SET: Variant()}, "forest": forest, "coupling": coupling}
    return {name: every[name] for name in config.experiments}
