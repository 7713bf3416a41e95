"""The inputs of one run, checked against the network, and drawn for a stretch of steps at a time."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...engines.live.draws import Bombardment, keys_of, poisson_thresholds
from ...engines.live.state import Spikes
from ...network import Network
from ...network.guards.weights import check_background
from ...network.spikes.schedule import Schedule, runs_of
from ...network.spikes.steps import most_moved_steps, own_sampling_ms, too_crowded
from ...support.errors import InputError, suggest
from ...support.memory import require_memory
from ...support.values import numbers_of
from .functions import Asked, Functions
from .history import InputHistory
from .kinds import Background, Current, Poisson, SpikeTimes
from .poisson import PoissonDraws
from .timed import between, in_order, spikes_of
from .varying import Varying

# Gives the spikes of one group of inputs in so many steps from a first one. Its inputs are numbered from 0.
_Source = Callable[[int, int], Spikes]
# What a stretch may hold at most: the values of rates and currents, and the spikes if every source always fired.
_MOST_VALUES, _MOST_SPIKES = 2**20, 2**26
# What it takes in each step to draw an input, or to look it up, counts as so many values.
_KEYS_OF_A_STEP = 16


class Drive:
    def __init__(
        self,
        network: Network,
        inputs: Any,
        seed: int,
        first_step: int,
        steps: int,
        history: InputHistory,
        simulations_parts: Callable[[], list[Any]],
    ) -> None:
        self._network, self._seed, self._first_step, self._steps = network, seed, first_step, steps
        self._input_slices = [(name, x) for name, x in network.source_slices.items() if name in network.inputs]
        self._sources_count = self._input_slices[-1][1].stop if self._input_slices else network.total_cells
        self._history, self.functions = history, Functions(history.answers, simulations_parts)
        self._timed: dict[str, SpikeTimes] = {}
        self._read: dict[str, Spikes] = {}
        # Spike times count as played only once the run has begun.
        self._to_note: dict[str, Spikes] = {}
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
        return max(min(_MOST_VALUES // max(values, 1), _MOST_SPIKES // self._sources_count), 1)

    def spikes(self, first_step: int, steps: int) -> Spikes:
        while self._to_note:
            name, spikes = self._to_note.popitem()
            self._history.played[name].note(self._timed[name], spikes, first_step)
        parts, backlogs = [], self._history.backlogs
        for name, group in self._input_slices:
            if name in self._sources or name in backlogs:
                given = self._sources[name](first_step, steps) if name in self._sources else Spikes.merged()
                step, source = backlogs[name].firing(given, first_step, steps) if name in backlogs else given
                parts.append(Spikes(step, source + group.start))
        return Spikes.merged(*parts)

    def currents_pa(self, first_step: int, steps: int) -> dict[str, np.ndarray]:
        parts = {name: [each.over(first_step, steps) for each in self._currents[name]] for name in self.injected}
        return {name: np.array(sum(rest, first), float, ndmin=3) for name, (first, *rest) in parts.items()}

    def backgrounds(self, first_step: int, steps: int) -> tuple[Bombardment, ...]:
        return tuple(
            each._replace(keys=keys_of(self._seed, purpose, first_step, steps))
            for purpose, each in self._backgrounds.items()
        )

    def take_edits(self, step: int) -> None:
        """A function that runs at intervals may have edited spike times, rates or currents."""
        self.functions.take_edits()
        for each in self._varying:
            each.take_edits()
        for name, given in self._timed.items():
            if spikes_of(name, given, self._network.inputs[name], self._network.step_ms) is not self._read[name]:
                self._sources[name] = self._from_times(name, given, step)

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
            parts[name] = in_order(self._first_step + schedule.spike_steps[places].astype(np.int64), source)
        for key, (rows,) in schedule.currents_pa.items():
            name, branch = network._injection_site(key)
            timed = Current(rows, every_ms=step_ms, start_ms=self._first_step * step_ms, branch=branch)
            parts.setdefault(name, []).append(Current(rows[0], branch=branch) if len(rows) == 1 else timed)
        return parts

    def _source(self, name: str, given: Any) -> _Source:
        if isinstance(given, Poisson):
            rate_hz = self._varies(f"The rate of '{name}'", given, self._network.inputs[name])
            return partial(_poisson, self._history.poisson[name], self._seed, name, rate_hz)
        if isinstance(given, SpikeTimes):
            self._timed[name] = given
            return self._from_times(name, given, self._first_step)
        if isinstance(given, Spikes):
            return partial(between, given)
        return partial(_from_dense, self._dense(name, given), self._first_step)

    def _varies(self, what: str, given: Poisson | Current, size: int) -> Varying:
        is_function = callable(given.rate_hz if isinstance(given, Poisson) else given.current_pa)
        varying = (Asked if is_function else Varying)(what, given, size, self._network.step_ms)
        varying.require_to_serve(self._first_step, self._first_step + self._steps)
        if isinstance(varying, Asked):
            earlier = sum(isinstance(each, Asked) and each.what == what for each in self._varying)
            self.functions.add(f"{what} {earlier}", varying, self._first_step)
        self._varying.append(varying)
        return varying

    def _from_times(self, name: str, given: SpikeTimes, step: int) -> _Source:
        step_ms = self._network.step_ms
        spikes = spikes_of(name, given, self._network.inputs[name], step_ms)
        self._history.played[name].require_none_lost(name, given, spikes, step, step_ms)
        rest_of_run = between(spikes, step, self._first_step + self._steps - step)
        self._history.backlogs[name].require_room(name, rest_of_run, step, step_ms)
        self._read[name] = self._to_note[name] = spikes
        return partial(between, spikes)

    def _dense(self, name: str, given: Any) -> np.ndarray:
        size, step_ms = self._network.inputs[name], self._network.step_ms
        remedy = f"Give st.Poisson(rate_hz), st.SpikeTimes(trains_ms), or counts as [{self._steps} steps, {size}]."
        try:
            dense = numbers_of(given, name)
        except InputError:
            raise InputError(f"The inputs '{name}' cannot take a {type(given).__name__}. {remedy}") from None
        if dense.shape not in ((self._steps, size), (self._steps, 1, size)):
            raise InputError(f"The spikes of '{name}' have the shape {list(dense.shape)}. {remedy}")
        dense = dense.reshape(self._steps, size)
        if dense.dtype != bool and np.count_nonzero(dense) != np.count_nonzero(dense == 1):
            if not ((dense >= 0) & (dense == np.floor(dense))).all():
                raise InputError(f"The spikes of '{name}' have values other than 0 and 1 and higher counts. {remedy}")
            step, source = np.unravel_index(dense.argmax(), dense.shape)
            if dense[step, source] > 1 + most_moved_steps(step_ms):
                raise too_crowded(f"Input {source} of '{name}'", self._first_step + int(step), step_ms)
            spikes = _from_dense(dense, self._first_step, self._first_step, self._steps)
            self._history.backlogs[name].require_room(name, spikes, self._first_step, step_ms)
        return dense

    def _add_to_population(self, name: str, given: Any) -> None:
        size = self._network.size_of(name)
        if isinstance(given, Current):
            current_pa = self._varies(f"The current into '{name}'", given, size)
            key = name if given.branch is None else f"{name}.branch.{given.branch}"
            if key != name:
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
        given_amount, unit = (given.weight, None) if given.jump_mv is None else (given.jump_mv, "mV")
        amount = numbers_of(given_amount, f"{what}'s jump or weight", unit)
        if amount.ndim or not np.isfinite(amount):
            raise InputError(f"{what} needs one finite number as its jump_mv or weight.")
        varies = callable(given.rate_hz) or own_sampling_ms(given.rate_hz, f"{what}'s rate")
        rate_hz = np.array(np.nan) if varies else numbers_of(given.rate_hz, f"{what}'s rate", "Hz")
        if rate_hz.shape not in ((), (1,), (size,)) or not (np.isfinite(rate_hz) & (rate_hz >= 0)).all():
            raise InputError(f"{what} needs one steady rate from 0 Hz up, or {size}. To change it, run in parts.")
        means = np.atleast_1d(rate_hz.astype(float)) * self._network.step_ms / 1000
        thresholds = np.ptp(means) + 16 * (math.sqrt(means.max()) + 1)
        require_memory(thresholds * max(len(means), 16) * 24, what, "Lower its rate, or give a Current.")
        return Bombardment(name, given.through, float(amount), np.zeros((0, 2), np.uint32), *poisson_thresholds(means))


def _poisson(draws: PoissonDraws, seed: int, name: str, rate_hz: Varying, first_step: int, steps: int) -> Spikes:
    rates_hz, stretch = rate_hz.over(first_step, steps), range(first_step, first_step + steps)
    return draws.spikes(seed, name, rate_hz.size, rate_hz.step_ms, rates_hz, stretch)


def _from_dense(dense: np.ndarray, step_of_first_row: int, first_step: int, steps: int) -> Spikes:
    part = dense[first_step - step_of_first_row :][:steps]
    step, source = part.nonzero()
    counts = part[step, source].astype(np.int64)
    return Spikes(first_step + step.astype(np.int64).repeat(counts), source.astype(np.int64).repeat(counts))
