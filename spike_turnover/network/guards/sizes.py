"""Refusing a network that cannot fit in memory, before any of it is allocated.

Each figure is the least that an engine was measured to need, with the simplest models.
"""

from collections.abc import Mapping
from typing import Any

from ...support.memory import require_memory, require_more_memory
from ..wiring.origin import whole_number

_CELL_BYTES, _BRANCH_BYTES, _INPUT_BYTES = 100, 44, 18


def require_population_memory(cells: int, branches: int) -> None:
    """`branches` are those of one cell, and 0 for point cells."""
    cells, compartments = int(cells), int(cells) * int(branches)
    what = f"{cells:,} cells" + (f" that have {compartments:,} compartments" if branches else "")
    require_more_memory(cells * _CELL_BYTES + compartments * _BRANCH_BYTES, what)


def check_sizes(inputs: Mapping[str, Any], populations: Mapping[str, Any]) -> None:
    count = sum(whole_number(f"The size of '{name}'", size, least=0) for name, size in inputs.items())
    cells = sum(int(each.cells) for each in populations.values())
    compartments = sum(int(each.total_branches) for each in populations.values() if each.branch)
    require_memory(
        count * _INPUT_BYTES + cells * _CELL_BYTES + compartments * _BRANCH_BYTES,
        f"A network of {count:,} inputs, {cells:,} cells and {compartments:,} compartments",
        "Use fewer of them.",
    )


def require_delay_memory(steps: int, sources: int, bytes_for_each: int) -> None:
    """For an engine that keeps so many bytes for each source and each step of the longest delay."""
    require_memory(
        steps * sources * bytes_for_each,
        f"Delays of up to {steps:,} steps from {sources:,} cells and inputs",
        "Shorten the longest delay, or raise step_ms.",
    )
