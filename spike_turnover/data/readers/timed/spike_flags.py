"""What a flag in a table of spikes marks as unusable: trials, units, a unit in some trials, or single spikes."""

import numpy as np

from ....support.console import command_line
from ....support.errors import InputError
from ..examples import WARNING, Reading
from ..tables.flags import Flags, by_group, find_flags, unmarked, words_of
from ..tables.table import Table
from .columns import codes_of, mixed_share
from .sessions.observed import largest_block


def usable_rows(
    table: Table,
    others: list[str],
    trial: np.ndarray,
    unit_of_row: np.ndarray,
    labels: np.ndarray | None,
    reading: Reading,
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Marks the trials to use, and the rows whose spikes to use. Flags are looked for in the columns `others`."""
    unit, trials = codes_of(unit_of_row), trial.max() + 1
    of_trials: Flags = {}
    of_units: Flags = {}
    of_spikes: Flags = {}
    observed = None
    for name, marks in find_flags(others, table.cells, table.path, reading).items():
        words = words_of(name)
        if not (marks == 1).any():
            continue
        if "spike" in words:
            of_spikes[name] = marks
        elif not mixed_share(marks, trial) or (trials > 1 and words & {"trial", "epoch", "sweep"}):
            of_trials[name] = by_group(marks, trial)
        elif not mixed_share(marks, unit):
            of_units[name] = by_group(marks, unit)
        elif not mixed_share(marks, unit * trials + trial):
            observed = np.ones((unit.max() + 1, trials), bool) if observed is None else observed
            observed[unit[marks == 1], trial[marks == 1]] = False
        else:
            raise InputError(
                f"'{name}' of {table.path} marks only some of a unit's spikes as unusable. If those are false spikes, "
                f"rename it '{name}_spike'. If it marks a bad stretch of time, which would pass for silence, mark the "
                f"whole trial. To use all whatever it says, add --ignore-columns {command_line([name])}."
            )
    kept_trials = unmarked(of_trials, trials, "trials", table.path, notes, reading.keeps_all)
    kept_units = unmarked(of_units, unit.max() + 1, "units", table.path, notes, keeps_all=False)
    kept_spikes = unmarked(of_spikes, len(table), "spikes", table.path, notes, keeps_all=False)
    if observed is not None and reading.keeps_all:
        lacking = np.sum(~observed[kept_units].all(axis=0))
        notes.append(f"{WARNING}In {lacking:,} trials, a unit is marked as unusable. Their results mean little.")
    elif observed is not None:
        units, whole_trials = largest_block(observed & kept_units[:, None], kept_trials, labels)
        notes.append(
            f"Some units of {table.path} are marked as unusable in some trials, and must not pass for silent. Left out "
            f"{np.sum(kept_units & ~units):,} units and {np.sum(kept_trials & ~whole_trials):,} trials."
        )
        kept_units, kept_trials = units, whole_trials
    return kept_trials, kept_units[unit] & kept_spikes
