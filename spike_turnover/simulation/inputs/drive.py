"""The inputs of one run, checked against the network, and drawn for a stretch of steps at a time."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...data.schedule import Schedule, runs_of, steps_holding
from ...engines.live.draws import Bombardment, drawn_spikes, keys_of, poisson_thresholds
from ...engines.live.state import Spikes
from ...network import Network
from ...network.guards.weights import check_background
from ...network.rewiring import on_host
from ...support.errors import InputError, suggest
from ...support.memory import require_memory
from ..durations import whole_steps
from .kinds import Background, Current, Poisson, SpikeTimes
from .varying import Varying

# Gives the spikes of one group of inputs in so many steps from a first one. Its inputs are numbered from 0.
_Source = Callable[[int, int], Spikes]
# What a stretch may hold at most: the values of rates and currents, and the spikes if every source always fired.
_MOST_VALUES, _MOST_SPIKES = 2**20, 2**26
# What it takes in each step to draw an input, or to look it up, counts as so many values.
_KEYS_OF_A_STEP = 16


class Drive:
    def __init__(self, network: Network, inputs: Any, seed: int, first_step: int, steps: int) -> None:
        self._network, self._seed, self._first_step, self._steps = network, seed, first_step, steps
        self._sources: dict[str, _Source] = {}
        self._currents: dict[str, list[Varying]] = {}
        self._backgrounds: dict[str, Bombardment] = {}
        self._varying: list[Varying] = []
        if isinstance(inputs, Schedule):
            inputs = self._parts_of(inputs)
        elif inputs is not None and not isinstance(inputs, Mapping):
            inputs = {self._only_group(inputs): inputs}
        for name, given in (inputs or {}).items():
            if name in network.inputs:
                self._sources[name] = self._source(name, given)
            elif name in network.populations:
                for each in given if isinstance(given, list | tuple) else [given]:
                    self._add_to_population(name, each)
            else:
                raise InputError(f"An input goes to the unknown {name!r}. {suggest(str(name), network.source_slices)}")
        # The order in which the user wrote them must not change how their sums are rounded.
        self._backgrounds = dict(sorted(self._backgrounds.items()))
        self.injected = sorted(self._currents)
        self.jumping = sorted({each.population for each in self._backgrounds.values() if not each.projection})

    def most_steps(self, is_compiled: bool) -> int:
        """The longest stretch that needs little memory."""
        network = self._network
        values = sum(each.values_per_step for each in self._varying)
        values += sum(
            _KEYS_OF_A_STEP if is_compiled else network.size_of(x.population) for x in self._backgrounds.values()
        )
        values += _KEYS_OF_A_STEP * len(self._varying) + (0 if is_compiled else _KEYS_OF_A_STEP)
        sources = network.total_cells + network.total_inputs
        return max(min(_MOST_VALUES // max(values, 1), _MOST_SPIKES // sources), 1)

    def spikes(self, first_step: int, steps: int) -> Spikes:
        parts = []
        for name, group in self._network.source_slices.items():
            if name in self._sources:
                step, source = self._sources[name](first_step, steps)
                parts.append(Spikes(step, source + group.start))
        return Spikes.merged(*parts)

    def currents_pa(self, first_step: int, steps: int) -> dict[str, np.ndarray]:
        sums = {name: sum(each.over(first_step, steps) for each in self._currents[name]) for name in self.injected}
        return {name: np.array(total, float, ndmin=3) for name, total in sums.items()}

    def backgrounds(self, first_step: int, steps: int) -> tuple[Bombardment, ...]:
        return tuple(
            each._replace(keys=keys_of(self._seed, purpose, first_step, steps))
            for purpose, each in self._backgrounds.items()
        )

    def check_routes(self) -> None:
        """A function that runs at intervals may have removed a projection, or its receptor."""
        network = self._network
        for each in self._backgrounds.values():
            onto_somas = [
                name
                for name, synapses in network.projections.items()
                if synapses.post == each.population and network.site_of(synapses) == "soma"
                if synapses.receptor or synapses.into
            ]
            if each.projection is not None and each.projection not in onto_somas:
                remedy = suggest(str(each.projection), onto_somas) if onto_somas else "Add one, or give jump_mv."
                raise InputError(
                    f"A background goes through {each.projection!r}, which is no projection with a receptor or "
                    f"`into` on the somas of '{each.population}'. {remedy}"
                )
            if each.projection is not None:
                check_background(network, each.projection, each.amount)

    def _only_group(self, given: Any) -> str:
        network = self._network
        groups = list(network.populations if isinstance(given, Current | Background) else network.inputs)
        if len(groups) != 1:
            example = next(iter(groups or network.populations))
            raise InputError(f"Say where each input goes, in a dict like {{'{example}': ...}}.")
        return groups[0]

    def _parts_of(self, schedule: Schedule) -> dict[str, Any]:
        network, step_ms = self._network, self._network.step_ms
        found = (schedule.trials, schedule.steps, schedule.train_of_input.shape[1], schedule.step_ms or step_ms)
        if not np.allclose(found, (1, self._steps, network.total_inputs, step_ms), rtol=1e-9, atol=0):
            raise InputError(
                "The schedule has {} trials of {} steps for {} inputs, with steps of {:g} ms. ".format(*found)
                + f"Give one trial of {self._steps} steps for {network.total_inputs} inputs, with steps of {step_ms:g}."
            )
        parts: dict[str, Any] = {}
        for name, group in network.input_slices.items():
            starts, places = runs_of(schedule.train_start, schedule.train_of_input[0, group])
            source = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
            parts[name] = _in_order(self._first_step + schedule.spike_steps[places].astype(np.int64), source)
        for key, (rows,) in schedule.currents_pa.items():
            name, branch = network._injection_site(key)
            timed = Current(rows, every_ms=step_ms, start_ms=self._first_step * step_ms, branch=branch)
            parts.setdefault(name, []).append(Current(rows[0], branch=branch) if len(rows) == 1 else timed)
        return parts

    def _source(self, name: str, given: Any) -> _Source:
        size, step_ms = self._network.inputs[name], self._network.step_ms
        if isinstance(given, Poisson):
            return partial(self._poisson, name, self._varies(f"The rate of '{name}'", given, size, 0, 1000 / step_ms))
        if isinstance(given, SpikeTimes):
            if (step_ms, size) not in given._in_steps:
                given._in_steps[step_ms, size] = self._timed(name, given)
            given = given._in_steps[step_ms, size]
        if isinstance(given, Spikes):
            return partial(_between, given)
        return partial(self._from_dense, self._dense(name, given))

    def _varies(self, what: str, given: Poisson | Current, size: int, lowest: float, highest: float) -> Varying:
        self._varying.append(Varying(what, given, size, self._network.step_ms, (lowest, highest)))
        self._varying[-1].require_to_reach(self._first_step + self._steps)
        return self._varying[-1]

    def _poisson(self, name: str, rate_hz: Varying, first_step: int, steps: int) -> Spikes:
        chances = np.minimum(rate_hz.over(first_step, steps) * (self._network.step_ms / 1000), 1)
        keys = keys_of(self._seed, f"poisson {name}", first_step, steps)
        step, source = drawn_spikes(keys, chances, self._network.inputs[name])
        return Spikes(first_step + step, source)

    def _timed(self, name: str, given: SpikeTimes) -> Spikes:
        size, step_ms = self._network.inputs[name], self._network.step_ms
        trains, source = _trains_of(name, given.trains_ms, size)
        if not all(((train >= 0) & (train / step_ms < 2**53)).all() for train in trains):
            raise InputError(f"A spike time of '{name}' is negative, NaN or infinite. Give times in ms from 0 up.")
        step = np.concatenate([[], *(steps_holding(train, step_ms) for train in trains)]).astype(np.int64)
        spikes = _in_order(step + whole_steps("start_ms", given.start_ms, step_ms, least=0), source)
        if len(twice := np.flatnonzero((np.diff(spikes.step) == 0) & (np.diff(spikes.source) == 0))):
            raise InputError(
                f"Input {spikes.source[twice[0]]} of '{name}' fires twice in the step at "
                f"{spikes.step[twice[0]] * step_ms:g} ms. Lower step_ms, or remove one of the spikes."
            )
        if len(step) and spikes.step[-1] < self._first_step:
            warnings.warn(
                f"All spike times of '{name}' are past, as the clock shows {self._first_step * step_ms:g} ms. "
                "To count them from now, give SpikeTimes start_ms=simulation.time_ms.",
                stacklevel=6,
            )
        return spikes

    def _dense(self, name: str, given: Any) -> np.ndarray:
        size = self._network.inputs[name]
        remedy = f"Give st.Poisson(rate_hz), st.SpikeTimes(trains_ms), or 0 and 1 as [{self._steps} steps, {size}]."
        try:
            dense = on_host(given, name)
        except InputError:
            raise InputError(f"The inputs '{name}' cannot take a {type(given).__name__}. {remedy}") from None
        if dense.shape not in ((self._steps, size), (self._steps, 1, size)):
            raise InputError(f"The spikes of '{name}' have the shape {list(dense.shape)}. {remedy}")
        if dense.dtype != bool and np.count_nonzero(dense) != np.count_nonzero(dense == 1):
            raise InputError(f"The spikes of '{name}' have values other than 0 and 1. {remedy}")
        return dense.reshape(self._steps, size)

    def _from_dense(self, dense: np.ndarray, first_step: int, steps: int) -> Spikes:
        step, source = dense[first_step - self._first_step :][:steps].nonzero()
        return Spikes(first_step + step.astype(np.int64), source.astype(np.int64))

    def _add_to_population(self, name: str, given: Any) -> None:
        size = self._network.size_of(name)
        if isinstance(given, Current):
            current_pa = self._varies(f"The current into '{name}'", given, size, -math.inf, math.inf)
            key = name if given.branch is None else f"{name}.branch.{given.branch}"
            self._network._injection_site(key)
            self._currents.setdefault(key, []).append(current_pa)
        elif isinstance(given, Background):
            earlier = sum(each.population == name for each in self._backgrounds.values())
            self._backgrounds[f"background {earlier} {name}"] = self._bombardment(name, given)
        else:
            raise InputError(
                f"The population '{name}' cannot take a {type(given).__name__}. Give st.Current(current_pa), "
                "st.Background(rate_hz, ...), or a list of those. Spikes go to a group of inputs."
            )

    def _bombardment(self, name: str, given: Background) -> Bombardment:
        size, what = self._network.size_of(name), f"The background onto '{name}'"
        if (given.jump_mv is None) == (given.through is None) or (given.through is None and given.weight != 1):
            raise InputError(f"{what} needs either jump_mv, or `through` with a weight.")
        amount = on_host(given.weight if given.jump_mv is None else given.jump_mv, f"{what}'s jump or weight")
        if amount.ndim or not np.isfinite(amount):
            raise InputError(f"{what} needs one finite number as its jump_mv or weight.")
        rate_hz = np.array(np.nan) if callable(given.rate_hz) else on_host(given.rate_hz, f"{what}'s rate")
        if rate_hz.shape not in ((), (1,), (size,)) or not (np.isfinite(rate_hz) & (rate_hz >= 0)).all():
            raise InputError(f"{what} needs one steady rate from 0 Hz up, or {size}. To change it, run in parts.")
        means = np.atleast_1d(rate_hz.astype(float)) * self._network.step_ms / 1000
        thresholds = np.ptp(means) + 16 * (math.sqrt(means.max()) + 1)
        require_memory(thresholds * max(len(means), 16) * 24, what, "Lower its rate, or give a Current.")
        return Bombardment(name, given.through, float(amount), np.zeros((0, 2), np.uint32), *poisson_thresholds(means))


def _trains_of(name: str, trains_ms: Any, size: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Some arrays of times, and the input of each time in them."""
    if isinstance(trains_ms, pd.DataFrame):
        if not {"time_ms", "cell"} <= set(trains_ms.columns) or not trains_ms["cell"].isin(range(size)).all():
            raise InputError(f"A table of spikes for '{name}' needs `time_ms`, and a `cell` from 0 to {size - 1}.")
        return [on_host(trains_ms["time_ms"], "time_ms")], trains_ms["cell"].to_numpy(np.int64)
    trains = [on_host(each, "Spike times") for each in trains_ms] if np.iterable(trains_ms) else []
    if len(trains) != size or any(train.ndim != 1 for train in trains):
        raise InputError(f"The spike times of '{name}' must be {size} lists of times, one for each input.")
    return trains, np.repeat(np.arange(size), [len(train) for train in trains])


def _in_order(step: np.ndarray, source: np.ndarray) -> Spikes:
    order = np.lexsort((source, step))
    return Spikes(step[order], source[order].astype(np.int64))


def _between(spikes: Spikes, first_step: int, steps: int) -> Spikes:
    first, end = spikes.step.searchsorted([first_step, first_step + steps])
    return Spikes(spikes.step[first:end], spikes.source[first:end])
