"""The paper's experiments: each condition's protocol and settings."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

from ..base import Condition
from ..config import load_study_config
from .config import MemoryLinkingConfig, Step
from .variants import INTACT, variants

PAIR = "strong-strong"
LABELS = ("protocol", "protein", "interval_min", "variant")


def conditions(config: MemoryLinkingConfig) -> Iterator[Condition]:
    modes, own_mode, changed = config.protein_modes, [config.tag_capture.protein], variants(config)
    once, soon = [config.single_interval_min], config.variant_intervals_min[:1]
    # For each experiment, one or two grids with the values of each of `LABELS`.
    grids: dict[str, list[Any]] = {
        "protocol": [(["own"], modes, [None], [INTACT])],
        "single": [(["strong", "weak"], modes, once, [INTACT])],
        "pairs": [([PAIR, "strong-weak"], modes, config.intervals_min, [INTACT])],
        "linear": [(["strong"], modes, once, changed["linear"])],
    }
    for name in ("ablations", "homeostasis", "turnover"):
        grids[name] = [([PAIR], own_mode, config.variant_intervals_min, changed[name])]
    for name, proteins in (("sensitivity", config.sensitivity_protein_modes or modes), ("joint", own_mode)):
        grids[name] = [(["strong"], proteins, once, changed[name]), (["strong-weak"], proteins, soon, changed[name])]
    for experiment in ["protocol"] if config.protocol else _distinct(config.experiments):
        for grid in grids[experiment]:
            for values in product(*map(_distinct, grid)):
                yield {"experiment": experiment} | dict(zip(LABELS, values, strict=True))


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def resolve(config: MemoryLinkingConfig, condition: Condition, seed: int) -> tuple[list[Step], MemoryLinkingConfig]:
    changes = {} if condition["variant"] == INTACT else variants(config)[condition["experiment"]][condition["variant"]]
    own = {"seed": seed, "tag_capture.protein": condition["protein"]}
    changed = load_study_config(MemoryLinkingConfig, config.model_dump(), changes, own)
    if config.protocol:
        return list(config.protocol), changed
    memories = dict(zip(("first", "second"), condition["protocol"].split("-"), strict=False))
    steps = []
    for name, strength in memories.items():
        steps += [Step(store=name, weak=strength == "weak"), Step(wait_min=condition["interval_min"])]
    return [*steps, Step(wait_min=config.recall_after_min), *(Step(recall=name) for name in memories)], changed
