"""The variants of each task."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal, get_args

from .config import BurstConsolidationConfig, ProbeConfig, RuleName, Timing, TrainingConfig


@dataclass(frozen=True)
class Training:
    """A variant that learns over cycles. Its `rule` and `circuit`, by dotted key, replace those of the settings."""

    settings: TrainingConfig
    rule: RuleName | None = None
    scenario: Literal["S1", "S2", "S3"] = "S3"
    in_order: bool = False
    circuit: dict[str, Any] = field(default_factory=dict)


def trainings(config: BurstConsolidationConfig, task: str) -> dict[str, Training]:
    def scaled(homeostasis: str) -> Training:
        late = config.square_scaled.late.model_copy(update={"homeostasis": homeostasis})
        return Training(config.square_scaled.model_copy(update={"late": late}))

    other_rules = [rule for rule in get_args(RuleName) if rule != config.circuit.rule]
    target_rule = "" if config.circuit.rule == "calcium-2016" else ", calcium-2016"  # no other has such a target
    timing_rules = [rule for rule in get_args(RuleName) if not rule.startswith("calcium")]
    return {
        "square": {
            "plain": Training(config.square),
            "cap": Training(config.square_capped),
            "homeostasis": scaled("mean"),
            "linear homeostasis": scaled("linear"),
            **{f"cap, {rule}": Training(config.square_capped, rule) for rule in other_rules},
            **{
                f"steady current {current_ua:g}": Training(
                    config.square, circuit={"drive.steady_output_ua": current_ua}
                )
                for current_ua in config.steady_currents_ua
            },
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
            **{
                f"depression target {target:g}{target_rule}": Training(
                    config.correlation, "calcium-2016", circuit={"calcium_2016.depression_target": target}
                )
                for target in config.depression_targets
            },
        },
        "recognition": {"trained": Training(config.recognition, in_order=True)},
    }.get(task, {})


def probes(config: BurstConsolidationConfig, task: str) -> dict[str, tuple[Any, ...]]:
    """The variants with no cycles, and the arguments of each one's function in `probes`."""
    settings = config.probes
    variants: dict[str, dict[str, tuple[Any, ...]]] = {
        "switch": {"plain": ()},
        "reset": {f"l = {late:g}": (late,) for late in settings.reset_late_weights},
        "rates": {f"input {pre:g} Hz, output {post:g} Hz": (pre, post) for pre, post in settings.rate_pairs_hz},
        "map": {rule: (rule,) for rule in get_args(RuleName)},
        "transmission": dict(_transmissions(settings)),
        "recognition": {f"w = {early:g}": (early,) for early in config.test.early_weights},
    }
    return variants.get(task, {})


def _transmissions(settings: ProbeConfig) -> Iterator[tuple[str, tuple[int, float, Timing]]]:
    for count, timing, total in product(settings.synchronous_inputs, settings.timings, settings.summed_late_weights):
        name = f"{count} × l = {total / count:.3g}"
        if timing == "simultaneous" or count == 1:
            yield name, (count, total / count, "simultaneous")
        elif timing == "random" or count == 2:
            yield f"{name}, {timing}", (count, total / count, timing)


def conditions(config: BurstConsolidationConfig) -> Iterator[dict[str, str]]:
    for task in dict.fromkeys(config.tasks):
        for variant in (*trainings(config, task), *probes(config, task)):
            yield {"task": task, "variant": variant}
