"""The sets of features that a random forest is given, and their labels."""

from dataclasses import dataclass

from .config import ForestConfig

SPATIAL_FEATURES = ("neighbour rate", "neighbour correlation", "distance to soma")


@dataclass(frozen=True)
class Variant:
    windows: int
    spatial_feature: str | None = None


def forest_variants(config: ForestConfig) -> dict[str, Variant]:
    most = max(config.windows)
    plain = {f"k = {count}": Variant(windows=count) for count in config.windows}
    return plain | {f"k = {most} + {name}": Variant(windows=most, spatial_feature=name) for name in SPATIAL_FEATURES}
