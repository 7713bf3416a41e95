"""Giving a kernel its arguments, and running one or many calls of it in one launch."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...support.memory import require_device_memory
from .device import Device, Launch
from .source import ARRIVALS, REPORT_SIZE, Source
from .watchdog import short_spans

# Up to so many items for each thread, one block is quicker than several, whose barrier goes through memory.
_ITEMS_IN_ONE_BLOCK = 8
_SLOT_BYTES = 8
_LEAST_ALIGNMENT = 16


class Request(NamedTuple):
    """A call with all its arguments."""

    device: Device
    text: str
    table: np.ndarray
    """[teams, slots], apart from the addresses of the arrays that are still on the host."""
    arrays: dict[int, Tensor | np.ndarray]
    """By slot."""
    ticks: int
    width: int
    """About how many threads a team could keep busy."""


class Call:
    """A kernel on a device, with its known values and the arrays that its teams work in."""

    def __init__(self, source: Source, device: Device) -> None:
        self.device, self.text = device, source.text
        self._slots, self._work_sizes = source.slots, source.work_sizes
        self._known_table, self._known_arrays = np.zeros(len(source.slots), np.int64), dict[int, Tensor | np.ndarray]()
        known = source.known_values.items()
        on_device = {name: torch.as_tensor(x, device=device.memory) if np.ndim(x) else x for name, x in known}
        self._fill(self._known_table, self._known_arrays, on_device)
        self._needed = self._slots.keys() - on_device.keys() - self._work_sizes.keys() - {"team", "teams"}
        self.work: dict[str, Tensor] = {}
        """[teams, length] by name."""

    def _fill(self, table: np.ndarray, arrays: dict[int, Tensor | np.ndarray], values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            place, dtype, is_array = self._slots[name]
            if not is_array:
                table[place] = _bits_of(value, dtype)
            elif isinstance(value, Tensor):
                if (value.dtype, value.device) != (getattr(torch, dtype), self.device.memory):
                    raise TypeError(f"The argument {name} must be of {dtype}, on {self.device.memory}.")
                if not value.is_contiguous():
                    raise TypeError(f"The argument {name} must be contiguous.")
                table[place], arrays[place] = value.data_ptr(), value
            else:
                arrays[place] = np.ascontiguousarray(value, dtype)

    def _work_lengths(self, arguments: Mapping[str, Any]) -> dict[str, int]:
        return {name: arguments[size] if isinstance(size, str) else size for name, size in self._work_sizes.items()}

    def _bytes_of(self, lengths: Mapping[str, int]) -> int:
        return sum(int(length) * np.dtype(self._slots[name].dtype).itemsize for name, length in lengths.items())

    def team_bytes(self, arguments: Mapping[str, Any]) -> int:
        """The memory in which one team works."""
        return self._bytes_of(self._work_lengths(arguments))

    def _make_room(self, arguments: Mapping[str, Any], teams: int) -> None:
        lengths, memory = self._work_lengths(arguments), self.device.memory
        self.work = {name: x for name, x in self.work.items() if len(x) >= teams and x.shape[1] >= lengths[name]}
        missing = {name: length for name, length in lengths.items() if name not in self.work}
        require_device_memory(memory, teams * self._bytes_of(missing), "the cells' state and the spikes on their way")
        for name, length in missing.items():
            self.work[name] = torch.zeros(teams, length, dtype=getattr(torch, self._slots[name].dtype), device=memory)

    def request(self, arguments: Mapping[str, Any], teams: int, ticks: int, width: int) -> Request:
        """A tensor is passed by its address, and a NumPy array travels with the launch. Other names are ignored.

        The arguments "teams" and "team" are added: their number, and each one's own.
        """
        self._make_room(arguments, teams)
        row, arrays = self._known_table.copy(), dict(self._known_arrays)
        self._fill(row, arrays, {name: arguments[name] for name in self._needed} | self.work)
        row[self._slots["teams"].place] = teams
        strides = np.zeros_like(row)
        strides[self._slots["team"].place] = 1
        for name, values in self.work.items():
            strides[self._slots[name].place] = values.shape[1] * values.element_size()
        return Request(self.device, self.text, row + np.arange(teams)[:, None] * strides, arrays, ticks, width)


def _bits_of(number: Any, dtype: str) -> int:
    if dtype.startswith("float"):
        with np.errstate(over="ignore"):
            return int(np.array(number, dtype).view(dtype.replace("float", "int")))
    return int(number)


def run_all(requests: Sequence[Request]) -> list[np.ndarray]:
    """Runs those with the same kernel side by side. Gives each one's reports, as [teams, REPORT_SIZE]."""
    alike: dict[tuple[Device, str], list[int]] = defaultdict(list)
    for number, each in enumerate(requests):
        alike[each.device, each.text].append(number)
    reports: dict[int, np.ndarray] = {}
    for numbers in alike.values():
        group = [requests[number] for number in numbers]
        ends = np.cumsum([len(each.table) for each in group])
        reports |= zip(numbers, np.split(_run_alike(group), ends[:-1]), strict=True)
    return [reports[number] for number in range(len(requests))]


def _run_alike(requests: list[Request]) -> np.ndarray:
    device, text, ticks = requests[0].device, requests[0].text, max(each.ticks for each in requests)
    tables, reports = _uploaded(requests)
    wanted_blocks = -(-max(each.width for each in requests) // device.block_threads)
    team_blocks = min(wanted_blocks, device.most_blocks(text) // len(tables))
    launch = Launch(text, tables, reports, max(team_blocks, 1) if wanted_blocks > _ITEMS_IN_ONE_BLOCK else 1, range(0))
    found = np.zeros(reports.shape, np.int64)
    for span in short_spans(ticks) if device.has_time_out else [range(ticks)]:
        if span.start:
            reports[:, ARRIVALS] = 0
        device.start(launch._replace(ticks=span))
        found = reports.cpu().numpy()  # which waits for the kernel
    return found


def _uploaded(requests: list[Request]) -> tuple[Tensor, Tensor]:
    """The tables and the reports. They go to the device in one copy, with all arrays that are still on the host."""
    table = np.concatenate([each.table for each in requests])
    reports_bytes = len(table) * REPORT_SIZE * _SLOT_BYTES
    end, first_team, travelling = reports_bytes + table.nbytes, 0, []
    for each in requests:
        teams = slice(first_team, first_team := first_team + len(each.table))
        for place, array in each.arrays.items():
            if isinstance(array, np.ndarray):
                start = -(-end // _LEAST_ALIGNMENT) * _LEAST_ALIGNMENT
                travelling.append((teams, place, start, array))
                end = start + array.nbytes

    on_host = np.zeros(-(-end // _SLOT_BYTES), np.int64)
    on_device = torch.empty(len(on_host), dtype=torch.int64, device=requests[0].device.memory)
    for teams, place, start, array in travelling:
        table[teams, place] = on_device.data_ptr() + start
        on_host.view(np.uint8)[start : start + array.nbytes] = array.reshape(-1).view(np.uint8)
    first = len(table) * REPORT_SIZE
    on_host[first : first + table.size] = table.ravel()
    on_device.copy_(torch.from_numpy(on_host))
    return on_device[first : first + table.size].view(table.shape), on_device[:first].view(-1, REPORT_SIZE)
