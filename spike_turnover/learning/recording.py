"""Watching chosen cells, in bounded memory and with no effect on the network."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from ..engines import Engine
from ..network import Network
from ..network.spikes.schedule import Schedule
from ..support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, np.ndarray]
# What Python's own objects take for a record, however little it holds.
_RECORD_BYTES = 4096


@dataclass(frozen=True)
class TrialRecord:
    """One trial. `spike_steps`, `soma_mv` ([steps]) and `branch_mv` ([steps, branches]) are keyed by cell."""

    trial: int | None
    """Counted from 1; None for a trial outside training."""
    steps: int
    spike_steps: dict[int, np.ndarray]
    soma_mv: dict[int, np.ndarray]
    branch_mv: dict[int, np.ndarray]
    synapses: Columns
    """For each plastic synapse on those cells: the trial's calcium, and the tag and weight that it began with."""
    step_ms: float = 1


class Recorder:
    """Follows some cells through training: their spikes, voltages and synapses.

    Set `model.learner.recorder` to one before `fit`. A recorded trial is simulated a second time, so the training
    itself is untouched.

    Args:
        cells: The cells to follow, numbered through all populations.
        every_trials: One trial in this many is recorded.
        voltages: Whether to record the voltages of their somas and branches.
        max_megabytes: Past this size the oldest records are dropped, and counted in the attribute `dropped`.
    """

    def __init__(
        self, cells: Iterable[int], *, every_trials: int = 1, voltages: bool = True, max_megabytes: float = 200
    ) -> None:
        self.cells = sorted(set(map(int, cells)))
        if not self.cells or every_trials < 1 or not max_megabytes > 0:
            raise InputError("A Recorder needs at least one cell, and every_trials and max_megabytes above 0.")
        self.every_trials, self.voltages, self.max_megabytes = every_trials, voltages, max_megabytes
        self.dropped = self._bytes = 0
        self._records: deque[tuple[TrialRecord | Columns, int]] = deque()

    @property
    def trials(self) -> list[TrialRecord]:
        """A record of each trial, with `spike_steps`, `soma_mv` and `branch_mv` by cell, and the cells' `synapses`."""
        return [record for record, _ in self._records if isinstance(record, TrialRecord)]

    @property
    def turnover(self) -> "pd.DataFrame":
        """A row for each synapse that was pruned from one of the cells, or grown on one."""
        import pandas as pd

        rounds = [pd.DataFrame(record) for record, _ in self._records if isinstance(record, dict)]
        return pd.concat(rounds, ignore_index=True) if rounds else pd.DataFrame(columns=["trial", "event", "cell"])

    def observe(self, engine: Engine, schedule: Schedule, *, learning: bool = False, trial: int | None = None) -> None:
        """Records trials outside a classifier's training.

        Args:
            engine: An engine for the network to watch.
            schedule: The inputs of the trials, each of which is recorded.
            learning: Whether they run as learning trials. The network is not changed either way.
            trial: The number to store with the records.
        """
        for cell in self.cells:
            engine.network.locate(cell)  # refuses one that is not there
        for index in range(schedule.trials):
            one = schedule.part(slice(index, index + 1))
            activity = engine.run(one, learning=learning, raster=True, voltages_of=self.cells if self.voltages else ())
            assert activity.raster is not None
            raster = activity.raster[0, :, self.cells].cpu().numpy()
            synapses = plastic_synapses(engine.network)
            calcium = [
                activity.calcium[name][0].cpu().numpy() if name in activity.calcium else np.zeros(len(each), np.float32)
                for name, each in engine.network.plastic.items()
            ]
            synapses["calcium"] = np.concatenate(calcium) if calcium else np.zeros_like(synapses["weight"])
            record = TrialRecord(
                trial,
                schedule.steps,
                {cell: np.flatnonzero(spikes) for cell, spikes in zip(self.cells, raster.T, strict=True)},
                {cell: trace[0].cpu().numpy() for cell, trace in activity.soma_mv.items()},
                {cell: trace[0].cpu().numpy() for cell, trace in activity.branch_mv.items()},
                _rows(synapses, np.isin(synapses["cell"], self.cells)),
                engine.network.step_ms,
            )
            self._keep(record, (record.spike_steps, record.soma_mv, record.branch_mv, record.synapses))

    def note_turnover(self, trial: int, before: Columns, network: Network) -> None:
        """`before` is what `plastic_synapses` gave, with ids."""
        after = plastic_synapses(network, with_ids=True)
        ids_before, ids_after = before.pop("id"), after.pop("id")
        _, *places = np.intersect1d(ids_before, ids_after, return_indices=True)
        # A turnover may also move a synapse by writing to its buffers.
        same = [before[name][places[0]] == after[name][places[1]] for name in ("source", "cell", "branch", "weight")]
        for event, synapses, kept in (("pruned", before, places[0]), ("grown", after, places[1])):
            own = np.isin(synapses["cell"], self.cells)
            own[kept[np.all(same, axis=0)]] = False
            if own.any():
                events = {"trial": np.full(own.sum(), trial), "event": np.full(own.sum(), event)} | _rows(synapses, own)
                self._keep(events, (events,))

    def to_neo(self) -> Any:
        """The recorded trials, for analysis with Neo and Elephant.

        Returns:
            A `neo.Block` with a segment for each trial, which has a spike train and a voltage signal for each cell.
        """
        from ..analysis.neo_export import to_block

        return to_block(self.trials)

    def _keep(self, record: TrialRecord | Columns, parts: Iterable[dict[Any, np.ndarray]]) -> None:
        size = _RECORD_BYTES + sum(array.nbytes for part in parts for array in part.values())
        if size > self.max_megabytes * 1e6:
            raise InputError(f"One record takes {size / 1e6:.2f} MB. Raise max_megabytes, or record fewer cells.")
        self._records.append((record, size))
        self._bytes += size
        while self._bytes > self.max_megabytes * 1e6:
            self._bytes -= self._records.popleft()[1]
            self.dropped += 1


def plastic_synapses(network: Network, with_ids: bool = False) -> Columns:
    """A copy of every plastic synapse. `synapse` numbers them through, and `branch` counts within the cell.

    An `id` stays the same while other synapses are pruned or grown.
    """
    parts: dict[str, list[np.ndarray]] = {name: [] for name in ("source", "cell", "branch", "tag", "weight")}
    for each in network.plastic.values():
        branches = network.populations[each.post].branches
        cell = network.cell_slices[each.post].start + each.branch // branches
        tag = each.tag if each.calcium else torch.zeros_like(each.weight)
        own = {"source": each.source, "cell": cell, "branch": each.branch % branches, "tag": tag, "weight": each.weight}
        for name, values in own.items():
            parts[name].append(values.cpu().numpy())
    if with_ids:
        plastic = network.plastic.values()
        parts["id"] = [each._buffers.ids() * len(plastic) + place for place, each in enumerate(plastic)]
    columns = {name: np.concatenate(arrays or [np.empty(0)]) for name, arrays in parts.items()}
    return {"synapse": np.arange(len(columns["weight"]))} | columns


def _rows(columns: Columns, chosen: np.ndarray) -> Columns:
    return {name: values[chosen] for name, values in columns.items()}
