"""Recordings as Neo objects, for Elephant and the other tools of electrophysiology."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..support.errors import require_extra

# By the last word of a variable's name.
_UNITS = {"mv": "mV", "pa": "pA", "ns": "nS", "ms": "ms", "hz": "Hz", "micromolar": "uM"}


class Beginning(NamedTuple):
    """What comes before a trace's first sample."""

    time_ms: float
    """The last time of sampling that is not after the run's start."""
    every_ms: float
    values: np.ndarray
    """Those at the run's start, [1, columns]."""


def _unit_of(variable: str) -> str:
    above, is_a_ratio, below = variable.rpartition(".")[2].rpartition("_per_")
    if is_a_ratio:
        return f"{_unit_of(above)}/{_UNITS[below]}" if below in _UNITS else "dimensionless"
    return _UNITS.get(below.rpartition("_")[2], "dimensionless") if "_" in below else "dimensionless"


def to_block(trials: Iterable[Any]) -> Any:
    """Times run from each trial's start, and voltages are above rest."""
    require_extra("neo", "neo")
    import neo
    from quantities import ms

    block = neo.Block(name="spike-turnover")
    for record in trials:
        step = record.step_ms * ms
        segment = neo.Segment(**({} if record.trial is None else {"trial": record.trial}))
        for cell, steps in record.spike_steps.items():
            segment.spiketrains.append(
                neo.SpikeTrain(steps.astype(float) * step, t_stop=record.steps * step, name=f"cell {cell}", cell=cell)
            )
        for part, traces in (("soma", record.soma_mv), ("branches", record.branch_mv)):
            for cell, trace in ((cell, trace) for cell, trace in traces.items() if trace.size):
                signal = neo.AnalogSignal(
                    trace, units="mV", sampling_period=step, name=f"cell {cell} {part}", cell=cell
                )
                segment.analogsignals.append(signal)
        block.segments.append(segment)
    return block


def continuous_block(
    spikes: Mapping[str, Any],
    cells: Mapping[str, np.ndarray],
    traces: Mapping[str, Any],
    beginnings: Mapping[str, Beginning],
    span_ms: tuple[float, float],
) -> Any:
    """A simulation's tables. `cells` has those of each group that were recorded, whether they fired or not."""
    require_extra("neo", "neo")
    import neo
    from quantities import ms

    segment, span = neo.Segment(), {"t_start": span_ms[0] * ms, "t_stop": span_ms[1] * ms}
    trains = []
    for group, table in spikes.items():
        times_of = {cell: times.to_numpy(copy=True) for cell, times in table.groupby("cell")["time_ms"]}
        for cell in cells[group].tolist():
            times = times_of.get(cell, np.zeros(0)) * ms
            trains.append(neo.SpikeTrain(times, **span, name=f"{group} {cell}", population=group, cell=cell))
    segment.spiketrains.extend(trains)
    for key, table in traces.items():
        if len(table.columns):
            first = beginnings[key]
            signal = neo.AnalogSignal(
                np.concatenate([first.values, table.to_numpy()]),
                units=_unit_of(key),
                t_start=first.time_ms * ms,
                sampling_period=first.every_ms * ms,
                name=key,
                first_sample_taken=span["t_start"],
                array_annotations={table.columns.name: table.columns.to_numpy()},
            )
            segment.analogsignals.append(signal)
    block = neo.Block(name="spike-turnover")
    block.segments.append(segment)
    return block
