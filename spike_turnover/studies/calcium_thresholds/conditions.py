"""The conditions of each experiment, and what their labels stand for."""

from dataclasses import dataclass

from .config import ForestConfig

SPATIAL_FEATURES = ("neighbour rate", "neighbour correlation", "distance to soma")


@dataclass(frozen=True)
class Variant:
    jitter_ms: float = 0
    moved_share: float = 0
    windows: int = 1
    spatial_feature: str | None = None


def forest_variants(config: ForestConfig) -> dict[str, Variant]:
    most = max(config.windows)
    plain = {f"k = {count}": Variant(windows=count) for count in config.windows}
    return plain | {f"k = {most} + {name}": Variant(windows=most, spatial_feature=name) for name in SPATIAL_FEATURES}
