"""Recorded trials as Neo objects, for Elephant and the other tools of electrophysiology."""

from collections.abc import Iterable
from typing import Any

from ..support.errors import require_extra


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
