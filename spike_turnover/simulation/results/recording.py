"""What one run records, collected stretch by stretch."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...analysis.neo_export import Beginning
from ...engines.description import Description
from ...engines.job import Sampling
from ...engines.live.state import LiveState, Spikes
from ...engines.probes import checked_numbers
from ...network import Synapses
from ...support.errors import InputError, suggest
from ...support.memory import require_more_memory
from ..durations import next_multiple, whole_steps
from ..variables import readers_of
from .result import Recorded, Result

# While a result is put together, it exists beside its pieces.
_BYTES_PER_VALUE, _BYTES_PER_SAMPLE, _BYTES_PER_SPIKE = 8, 24, 20
_ASKED_EVERY_BYTES = 10**6
_MOST_WEIGHTS_KEPT = 2**18
_SAMPLED_SHARES = np.sort(np.random.default_rng(0).random(2**14))
_LESS = "Record fewer cells or synapses, raise record_every_ms, or run shorter parts in turn."


class _Piece(NamedTuple):
    first_sample: int
    """Sample k is taken after k times `every` steps."""
    columns: np.ndarray
    values: np.ndarray


class _Trace:
    """One variable. A synapse's column is its id, so that the trace follows it when others are pruned."""

    def __init__(self, key: str, chosen: Any, every: int, live: LiveState) -> None:
        self.key, self.every, self._live = key, every, live
        self._owner, self._part, _ = key.split(".")
        now = readers_of(live)[key]()
        numbers = checked_numbers(key, chosen, {key: len(now)})
        self._takes_all = chosen is None
        self.places, self.columns = numbers, self._ids()[numbers] if self._part == "synapse" else numbers
        self._followed = self.columns
        self._first_new_id = live.synapses[self._owner].store.ids_given if self._part == "synapse" else 0
        self._at_start = _Piece(live.time.step // every, self.columns, now.cpu().numpy()[None, numbers])
        self._pieces: list[_Piece] = []
        self._samples = 0
        self._found_at: Any = None

    def _ids(self) -> np.ndarray:
        return self._live.synapses[self._owner].store.ids()

    def find_places(self) -> None:
        if self._part != "synapse":
            return
        store = self._live.synapses[self._owner].store
        if (version := (self._live.synapses[self._owner], store.wiring_version())) == self._found_at:
            return
        ids, self._found_at = self._ids(), version
        if self._takes_all:
            self.places = np.arange(len(ids))
        else:
            places = pd.Index(ids).get_indexer(pd.Index(self._followed))
            self.places = places[places >= 0]
        if not np.array_equal(ids[self.places], self.columns):
            self.columns = ids[self.places]
        if self._takes_all:  # also those that have come and gone since it last looked
            new_ids, self._first_new_id = np.arange(self._first_new_id, store.ids_given), store.ids_given
            self._followed = np.union1d(self._followed, np.append(self.columns, new_ids))

    def bytes_with(self, more_samples: int) -> int:
        return (self._samples + more_samples) * (len(self._followed) * _BYTES_PER_VALUE + _BYTES_PER_SAMPLE)

    def held_bytes(self) -> int:
        return self._samples * len(self._followed) * _BYTES_PER_VALUE // 2

    def add(self, first_step: int, end_step: int, values: np.ndarray | None) -> None:
        """Without `values` from an engine, the variable has been as it is now all through these steps."""
        if not (samples := end_step // self.every - first_step // self.every):
            return
        if values is None:
            now = readers_of(self._live)[self.key]().cpu().numpy()[self.places]
            values = np.broadcast_to(now, (samples, len(now)))
        self._pieces.append(_Piece(first_step // self.every + 1, self.columns, values))
        self._samples += samples

    def table(self) -> pd.DataFrame:
        first_sample = self._at_start.first_sample + 1
        times = pd.Index(self._live.time.ms((first_sample + np.arange(self._samples)) * self.every), name="time_ms")
        of_cells = self._part == "soma" or (self._part == "receptor" and self._receptors_are_on_somas())
        label = "synapse" if self._part == "synapse" else "cell" if of_cells else "branch"
        return pd.DataFrame(self._joined(self._pieces), times, pd.Index(self._followed, name=label), copy=False)

    def beginning(self) -> Beginning:
        time, first = self._live.time, self._at_start
        return Beginning(
            float(time.ms(first.first_sample * self.every)), float(time.ms(self.every)), self._joined([first])
        )

    def _joined(self, pieces: list[_Piece]) -> np.ndarray:
        dtype = np.result_type(np.float32, *{piece.values.dtype for piece in pieces})
        samples = sum(len(piece.values) for piece in pieces)
        values, row = np.full((samples, len(self._followed)), np.nan, dtype), 0
        for piece in pieces:
            rows, row = slice(row, row + len(piece.values)), row + len(piece.values)
            if np.array_equal(piece.columns, self._followed):
                values[rows] = piece.values
            elif self._takes_all:
                values[rows, self._followed.searchsorted(piece.columns)] = piece.values
            else:
                values[rows, np.isin(self._followed, piece.columns)] = piece.values
        return values

    def _receptors_are_on_somas(self) -> bool:
        return self._live.network.site_of(self._live.synapses[self._owner].synapses) == "soma"


class _SpikeList:
    """The spikes of a population or a group of inputs, in as few bytes as they need."""

    def __init__(self, key: str, chosen: Any, sources: slice) -> None:
        self._sources, size = sources, sources.stop - sources.start
        self.cells = np.arange(size) if chosen is None else np.unique(checked_numbers(key, chosen, {key: size}))
        self._is_chosen = None if len(self.cells) == size else np.isin(np.arange(size), self.cells)
        self._pieces: list[tuple[int, np.ndarray, np.ndarray]] = []
        self.count = 0

    def add(self, first_step: int, spikes: Spikes) -> None:
        step, cell = spikes.step, spikes.source - self._sources.start
        if len(cell) and not 0 <= cell.min() <= cell.max() < self._sources.stop - self._sources.start:
            is_ours = (cell >= 0) & (spikes.source < self._sources.stop)
            step, cell = step[is_ours], cell[is_ours]
        if self._is_chosen is not None:
            step, cell = step[self._is_chosen[cell]], cell[self._is_chosen[cell]]
        if len(cell):
            self._pieces.append((first_step, _compact(step - first_step), _compact(cell)))
            self.count += len(cell)

    def table(self, live: LiveState) -> pd.DataFrame:
        time_ms, cell, end = np.empty(self.count), np.empty(self.count, np.int32), self.count
        while self._pieces:  # each is freed as soon as it is copied
            first_step, steps, cells = self._pieces.pop()
            rows, end = slice(end - len(cells), end), end - len(cells)
            time_of_step = live.time.ms(first_step + np.arange(int(steps[-1]) + 1))
            time_ms[rows], cell[rows] = time_of_step.take(steps), cells
        return pd.DataFrame({"time_ms": time_ms, "cell": cell}, copy=False)


class Recording:
    def __init__(self, live: LiveState, record: Any, every_ms: Any, usual_every_ms: float, steps: int) -> None:
        self._live, self._first_step, self._end_step = live, live.time.step, live.time.step + steps
        self._traces: dict[str, _Trace] = {}
        self._spikes: dict[str, _SpikeList] = {}
        self._changes: dict[str, list[dict[str, np.ndarray]]] = {}
        network, asked = live.network, _as_mapping(record)
        spikes = {f"{name}.spikes": name for name in (*network.populations, *network.inputs)}
        changes = {f"{name}.changes": name for name in network.projections}
        variables = readers_of(live) if asked.keys() - spikes.keys() else {}
        for key, chosen in asked.items():
            if key in spikes:
                self._spikes[spikes[key]] = _SpikeList(key, chosen, network.source_slices[spikes[key]])
            elif key in changes and chosen is None:
                self._changes[changes[key]] = [live.synapses[changes[key]].rows("", np.zeros(0, np.int64))]
            elif key in changes:
                raise InputError(f"'{key}' records the changes of all synapses. Give it None.")
            elif key in variables:
                interval_ms = every_ms.get(key) if isinstance(every_ms, Mapping) else every_ms
                interval_ms = usual_every_ms if interval_ms is None else interval_ms
                every = whole_steps("record_every_ms", interval_ms, network.step_ms)
                self._traces[key] = _Trace(key, chosen, every, live)
            else:
                raise InputError(f"Cannot record {key!r}. {suggest(str(key), [*spikes, *changes, *variables])}")
        for key in every_ms if isinstance(every_ms, Mapping) else ():
            if key not in self._traces:
                raise InputError(f"record_every_ms names {key!r}, which is no recorded variable. Add it to `record`.")
        self._granted_bytes = 0
        self.require_room()

    def require_room(self) -> None:
        """For the traces up to the run's end, and for the spikes so far."""
        if not (self._traces or self._spikes):
            return
        step = self._live.time.step
        traces = (each.bytes_with(self._end_step // each.every - step // each.every) for each in self._traces.values())
        spikes = sum(each.count for each in self._spikes.values())
        needed_bytes = sum(traces) + spikes * _BYTES_PER_SPIKE
        if needed_bytes > self._granted_bytes + _ASKED_EVERY_BYTES:
            held_bytes = sum(each.held_bytes() for each in self._traces.values())
            require_more_memory(needed_bytes - held_bytes, "this recording", _LESS)
            self._granted_bytes = needed_bytes

    def follow_edits(self) -> None:
        variables = readers_of(self._live) if self._traces else {}
        for key, trace in self._traces.items():
            if key not in variables:
                raise InputError(f"'{key}' is being recorded, and no longer exists. Remove it between two runs.")
            trace.find_places()

    def begin(self) -> None:
        """Until `result`, changes that it does not record are not even noted."""
        self.take_changes()
        for name, each in self._live.synapses.items():
            each.notes_changes = name in self._changes

    def take_changes(self) -> None:
        for name, each in self._live.synapses.items():
            if name in self._changes:
                self._changes[name] += [rows for rows in each.changes if len(rows["event"])]
            each.changes = []

    def probes(self, description: Description) -> tuple[dict[str, np.ndarray], dict[str, Sampling]]:
        """What the engine must record: the variables that can change while it runs."""
        changing = {key: each for key, each in self._traces.items() if key in description.sizes}
        step = self._live.time.step
        sampling = {key: Sampling(each.every, step % each.every) for key, each in changing.items()}
        return {key: each.places for key, each in changing.items()}, sampling

    def next_sample_step(self) -> int:
        return min([self._end_step, *(next_multiple(x.every, self._live.time.step) for x in self._traces.values())])

    def next_sample_of(self, projection: str) -> int:
        own = (each for key, each in self._traces.items() if key.startswith(f"{projection}.synapse."))
        return min((next_multiple(each.every, self._live.time.step) for each in own), default=sys.maxsize)

    def add(self, first_step: int, traces: Mapping[str, np.ndarray], *spikes: Spikes) -> None:
        """Adds the stretch from `first_step` to now. `spikes` are the cells' and the inputs', if any were simulated."""
        for key, trace in self._traces.items():
            trace.add(first_step, self._live.time.step, traces.get(key))
        for name, each in self._spikes.items() if spikes else ():
            each.add(first_step, spikes[name in self._live.network.inputs])

    def result(self) -> Result:
        live, time = self._live, self._live.time
        for synapses in live.synapses.values():
            synapses.notes_changes = True
        changes = {
            name: pd.DataFrame({column: np.concatenate([rows[column] for rows in parts]) for column in parts[0]})
            for name, parts in self._changes.items()
        }
        plastic = live.network.plastic if self._traces or self._spikes or self._changes else {}
        return Result(
            spikes=Recorded("{}.spikes", {name: each.table(live) for name, each in self._spikes.items()}),
            traces=Recorded("{}", {key: each.table() for key, each in self._traces.items()}),
            changes=Recorded("{}.changes", changes),
            start_ms=float(time.ms(self._first_step)),
            end_ms=float(time.ms(time.step)),
            _cells={name: each.cells for name, each in self._spikes.items()},
            _beginnings={key: each.beginning() for key, each in self._traces.items()},
            _weights={name: _weights_to_plot(each) for name, each in plastic.items()},
            _synapses={name: len(each) for name, each in live.network.projections.items()},
        )


def _weights_to_plot(synapses: Synapses) -> np.ndarray:
    """Of a large projection only a sample, so that a short run need not go through it."""
    if len(synapses) <= _MOST_WEIGHTS_KEPT:
        return synapses._column("weight").copy()
    store = synapses._buffers
    return store.read("weight", store.without_gaps((_SAMPLED_SHARES * store.slots).astype(np.int64)))


def _compact(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(np.min_scalar_type(numbers.max()))


def _as_mapping(record: Any) -> Mapping[Any, Any]:
    if isinstance(record, Mapping):
        return record
    names = list(record) if isinstance(record, Iterable) and not isinstance(record, str) else [record]
    if record is not None and not all(isinstance(name, str) for name in names):
        raise InputError("record takes names, like ['cells.spikes'], or a dict from names to the numbers to follow.")
    return {} if record is None else dict.fromkeys(names)
