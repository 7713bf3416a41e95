"""The variants of each task."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Literal, get_args

from .config import BurstConsolidationConfig, RuleName, TrainingConfig


@dataclass(frozen=True)
class Training:
    """A variant that learns over cycles. Without a `rule` it takes that of the settings."""

    settings: TrainingConfig
    rule: RuleName | None = None
    scenario: Literal["S1", "S2", "S3"] = "S3"
    in_order: bool = False


def trainings(config: BurstConsolidationConfig, task: str) -> dict[str, Training]:
    def scaled(homeostasis: str) -> Training:
        late = config.square_scaled.late.model_copy(update={"homeostasis": homeostasis})
        return Training(config.square_scaled.model_copy(update={"late": late}))

    other_rules = [rule for rule in get_args(RuleName) if rule != config.circuit.rule]
    timing_rules = [rule for rule in get_args(RuleName) if not rule.startswith("calcium")]
    return {
        "square": {
            "plain": Training(config.square),
            "cap": Training(config.square_capped),
            "homeostasis": scaled("mean"),
            "linear homeostasis": scaled("linear"),
            **{f"cap, {rule}": Training(config.square_capped, rule) for rule in other_rules},
        },
        "bars": {each: Training(config.bars, scenario=each, in_order=True) for each in ("S1", "S2", "S3")},
        "classes": {"random": Training(config.classes), "in order": Training(config.classes_in_order, in_order=True)},
        "overlap": {
            "plain": Training(config.overlap),
            "slower": Training(config.overlap_slower),
            "calcium-2012": Training(config.overlap_2012, "calcium-2012", in_order=True),
        },
        "mnist": {
            "calcium-2016": Training(config.mnist_2016, "calcium-2016"),
            "calcium-2012": Training(config.mnist_2012, "calcium-2012"),
        },
        "correlation": {
            "plain": Training(config.correlation),
            "slower": Training(config.correlation_slower),
            **{f"slower, {rule}": Training(config.correlation_slower, rule) for rule in timing_rules},
        },
        "recognition": {"trained": Training(config.recognition, in_order=True)},
    }.get(task, {})


def probes(config: BurstConsolidationConfig, task: str) -> dict[str, tuple[float, ...]]:
    """The variants with no cycles, and the arguments of each one's function in `probes`."""
    settings = config.probes
    shares = product(settings.synchronous_inputs, settings.summed_late_weights)
    variants: dict[str, dict[str, tuple[float, ...]]] = {
        "switch": {"plain": ()},
        "reset": {f"l = {late:g}": (late,) for late in settings.reset_late_weights},
        "rates": {f"input {pre:g} Hz, output {post:g} Hz": (pre, post) for pre, post in settings.rate_pairs_hz},
        "transmission": {f"{count} × l = {total / count:.3g}": (count, total / count) for count, total in shares},
        "recognition": {f"w = {early:g}": (early,) for early in config.test.early_weights},
    }
    return variants.get(task, {})


def conditions(config: BurstConsolidationConfig) -> Iterator[dict[str, str]]:
    for task in dict.fromkeys(config.tasks):
        for variant in (*trainings(config, task), *probes(config, task)):
            yield {"task": task, "variant": variant}
