"""The definition of a trial: the network's own `forward`, step by step, on any device."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..equations.precision import REMAINDER
from ..equations.varying import keeping_uploads
from ..network import Network
from ..network.network import NetworkState
from ..network.on_tensors import DRAWS
from ..network.transmission import Transmission
from .base import Engine, Job, Outcome, Stretch, not_finite
from .batched.part import Batch
from .batched.run import BatchRun, Progress
from .describing.overrides import runs_only_our_modules
from .live.noise import drawn
from .live.state import LiveState, Spikes

# The quick step takes so many steps at once that no tensor has more values than this.
_VALUES_AT_ONCE = 2**21


@contextmanager
def _flushing_denormals() -> Iterator[None]:
    """Decaying values end up denormal, which some processors handle far more slowly."""
    did_before = not torch.full((), torch.finfo(torch.float32).tiny, dtype=torch.float32, device="cpu").div(2)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(did_before)


@contextmanager
def _default_dtype(dtype: torch.dtype) -> Iterator[None]:
    """A choice between two plain numbers, as in `where(spiked, 0.1, 0)`, gives a tensor of this type."""
    before = torch.get_default_dtype()
    torch.set_default_dtype(dtype)
    try:
        yield
    finally:
        torch.set_default_dtype(before)


@contextmanager
def _drawing(network: Network, job: Job, batch: slice) -> Iterator[None]:
    """Gives the models of a batch of trials their random numbers."""
    shapes = {part.key: part.shape for part in job.description.parts()}
    owners: dict[nn.Module, str] = {each: name for name, each in network.projections.items()}
    owners |= {each: name for name, each in network.populations.items()}

    seeds = job.schedule.noise_seeds
    of_batch = None if seeds is None else torch.as_tensor(seeds[batch], device=network.device)

    def draw(module: nn.Module, part: str, step: int, name: str) -> Tensor:
        assert of_batch is not None
        key = f"{owners[module]}.{part}"
        values = drawn(key, name, of_batch, step, math.prod(shapes[key]))
        return values.reshape(len(values), *shapes[key]).to(network._dtype)

    token = DRAWS.set(draw if job.description.drawing else None)
    try:
        yield
    finally:
        DRAWS.reset(token)


class TorchEngine(Engine):
    """With `shortcuts`, plain test trials that need only spikes take the quick step, which is also a `Layer`'s."""

    name = "torch"

    def __init__(self, network: Network, batch_size: int = 200, *, shortcuts: bool = True) -> None:
        super().__init__(network)
        self.batch_size, self.shortcuts = batch_size, shortcuts

    @torch.no_grad()
    @_flushing_denormals()
    def _run(self, job: Job) -> Outcome:
        network = self.network
        network.check()
        job = job._replace(schedule=job.schedule.compact())
        outcome = _empty_outcome(network, job)
        is_ours = runs_only_our_modules(network)
        wants_only_spikes = not (job.learning or job.probes or job.start or job.schedule.currents_pa)
        is_plain = is_ours and job.description.is_plain and network.device.type == "cpu"
        quick = self.shortcuts and wants_only_spikes and is_plain
        arrivals = torch.as_tensor(job.schedule.arrivals(), device=network.device)
        # This mode saves a fifth of the time. Its tensors cannot be changed later, so no user's code may get them.
        with torch.inference_mode(is_ours), torch.no_grad(), _default_dtype(network._dtype), keeping_uploads():
            for first in range(0, job.schedule.trials, self.batch_size):
                batch = slice(first, first + self.batch_size)
                if not (quick and _run_quickly(network, job, arrivals, batch, outcome)):
                    with _drawing(network, job, batch):
                        if not _run_step_by_step(network, job, arrivals, batch, outcome, careful=False):
                            _run_step_by_step(network, job, arrivals, batch, outcome, careful=True)
        return outcome

    def _stretch(self, live: LiveState, job: Job, inputs: Spikes) -> Stretch:
        network, first_step = self.network, live.time.step
        input_number = inputs.source - network.total_cells
        schedule = replace(
            job.schedule,
            train_start=np.cumsum(np.bincount(input_number + 1, minlength=network.total_inputs + 1), dtype=np.uint32),
            spike_steps=(inputs.step - first_step)[np.argsort(input_number, kind="stable")].astype(np.uint32),
            train_of_input=np.arange(network.total_inputs, dtype=np.uint32)[None],
        )
        outcome = self._run(job._replace(schedule=schedule, raster=True, start=live.as_start(job.description)))

        def take_outcome() -> tuple[Spikes, dict[str, np.ndarray]]:
            assert outcome.raster is not None
            step, cell = outcome.raster[0].nonzero().cpu().numpy().T
            spikes = Spikes(first_step + step, cell)
            live.moved_on(schedule.steps, spikes, inputs)
            live.take_final(outcome.final)
            return spikes, {key: trace[0].cpu().numpy() for key, trace in outcome.traces.items()}

        return take_outcome


def _empty_outcome(network: Network, job: Job) -> Outcome:
    def zeros(*shape: int, dtype: torch.dtype = network._dtype) -> Tensor:
        return torch.zeros(job.schedule.trials, *shape, dtype=dtype, device=network.device)

    cells = network.total_cells
    return Outcome(
        counts=zeros(cells, dtype=torch.int32),
        raster=zeros(job.schedule.steps, cells, dtype=torch.bool) if job.raster else None,
        traces={key: zeros(job.samples(key), len(chosen)) for key, chosen in job.probes.items()},
        final={key: zeros(job.description.sizes[key]) for key in job.wanted},
    )


def _run_quickly(network: Network, job: Job, arrivals: Tensor, batch: slice, outcome: Outcome) -> bool:
    """Fills in the outcome of a batch of trials. False if a value was not finite."""
    train_of_input = torch.as_tensor(job.schedule.train_of_input[batch].astype("int64"), device=network.device)
    keys = [f"{name}.spikes" for name in network.populations]
    trials = Batch(arrivals.new_zeros(len(train_of_input), dtype=network._dtype), {}, None, {}, keys)
    widest = max(network.total_inputs, *(each.total_branches for each in network.populations.values()))
    length, progress = max(_VALUES_AT_ONCE // (widest * len(train_of_input)), 1), Progress()
    for first in range(0, len(arrivals), length):
        firing = arrivals[first : first + length].to(network._dtype)
        spikes = {name: firing[:, train_of_input[:, own]] for name, own in network.input_slices.items()}
        run = BatchRun(network, job.description, trials, progress, spikes, {})
        fired = torch.cat(list(run.run(len(firing), {}).values()), 2)
        if run.fault():
            return False
        progress = run.progress
        outcome.counts[batch] += fired.sum(0).int()
        if outcome.raster is not None:
            outcome.raster[batch, first : first + length] = fired.transpose(0, 1)
    return True


def _run_step_by_step(
    network: Network, job: Job, arrivals: Tensor, batch: slice, outcome: Outcome, careful: bool
) -> bool:
    """Fills in the outcome of a batch of trials. `arrivals` is [steps, trains].

    It gives False if a value may not have been finite. Only a `careful` run waits for the device in each step, and so
    can name that value.
    """
    schedule, device = job.schedule, network.device
    train_of_input = torch.as_tensor(schedule.train_of_input[batch].astype("int64"), device=device)
    probes = {key: torch.as_tensor(chosen, device=device) for key, chosen in job.probes.items()}
    currents_pa = {}
    for key, current_pa in schedule.currents_pa.items():
        cells = network.size_of(network._injection_site(key)[0])
        given = torch.as_tensor(current_pa, dtype=network._dtype, device=device)
        currents_pa[key] = given.expand(schedule.trials, schedule.steps, cells)[batch]
    state = network.resting_state(len(train_of_input), job.learning)
    if job.start:
        _put_into(state, job.start.variables)
        state = state._replace(recent=job.start.recent)
    elif remainders := [key for key in job.description.sizes if key.endswith(REMAINDER)]:
        at_rest = _variables(state)
        _put_into(state, {key: 0 * at_rest[key.removesuffix(REMAINDER)] for key in remainders})
    routes, background = _routes_with_a_past(state, job), _background(network, job)
    total_of_all, outcome.counts[batch] = torch.zeros((), device=device), 0

    for step, firing_trains in enumerate(arrivals):
        arriving = firing_trains.index_select(0, train_of_input.flatten()).view_as(train_of_input)
        injected_pa = {name: each[:, step] for name, each in currents_pa.items()}
        outside = {"currents_pa": injected_pa or None}
        if background:
            outside["background"] = {key: each[step] for key, each in background.items()}
        state = network(state, arriving, job.first_step + step, job.learning, **outside)

        spikes = torch.cat([population.spikes for population in state.populations.values()], dim=1)
        outcome.counts[batch] += spikes
        if outcome.raster is not None:
            outcome.raster[batch, step] = spikes
        variables = _variables(state)
        total = torch.stack([each.sum() for each in variables.values()]).sum()
        total_of_all += 0 * total  # which is NaN unless the total is finite
        if careful and not math.isfinite(total):
            _require_finite(variables, job.first_step + step, network.step_ms, batch.start)
        for key, chosen in probes.items():
            every, steps_since = job.sampling(key)
            samples, remainder = divmod(steps_since + step + 1, every)
            if remainder == 0:
                outcome.traces[key][batch, samples - 1] = variables[key].flatten(1)[:, chosen]
        for route in routes:
            route.next_step()

    if job.start:
        state = state._replace(populations=network.settled(state, job.first_step + schedule.steps, job.learning))
    variables = _variables(state)
    for key, values in outcome.final.items():
        values[batch] = variables[key].flatten(1)
    return math.isfinite(total_of_all)


def _routes_with_a_past(state: NetworkState, job: Job) -> list[Transmission]:
    """Tells the projections of a simulation which spikes from before this run their synapses get."""
    start, routes = job.start, []
    for route in chain.from_iterable(state.routes.values()):
        if start and route.name in start.first_heard:
            step, synapse = start.late.get(route.name, (np.zeros(0, int), np.zeros(0, int)))
            route.set_past(start.step - start.first_heard[route.name], step - start.step, synapse)
            routes.append(route)
    return routes


def _background(network: Network, job: Job) -> dict[str, Tensor]:
    """What `Network.forward` takes as `background`, with an axis for the steps."""
    background: dict[str, Tensor] = {}
    for each in job.backgrounds:
        key = f"{each.projection}.receptor" if each.projection else f"{each.population}.soma"
        counts = torch.as_tensor(
            each.counts(network.size_of(each.population)), dtype=network._dtype, device=network.device
        )
        background[key] = background.get(key, 0) + counts * each.amount
    return background


def _parts(state: NetworkState) -> dict[str, Any]:
    """The dicts that hold the variables, in the order in which a fault spreads within a step."""
    parts = {f"{name}.receptor": each for name, each in state.receptors.items()}
    for name, population in state.populations.items():
        parts |= {f"{name}.branch": population.branch, f"{name}.soma": population.soma}
    return parts | {f"{name}.synapse": each for name, each in state.synapses.items()}


def _variables(state: NetworkState) -> dict[str, Tensor]:
    return {f"{part}.{name}": x for part, each in _parts(state).items() for name, x in each.items()}


def _put_into(rest: NetworkState, values: Mapping[str, Tensor]) -> None:
    """`values` are by key, each for all trials. They may add the remainders of slow variables."""
    parts = _parts(rest)
    for key, x in values.items():
        part, _, name = key.rpartition(".")
        parts[part][name] = x.reshape(parts[part][name.removesuffix(REMAINDER)].shape)


def _require_finite(variables: dict[str, Tensor], step: int, step_ms: float, first_trial: int) -> None:
    for key, values in variables.items():
        if len(faults := (~values.flatten(1).isfinite()).nonzero()):
            raise not_finite(key, int(faults[0, 1]), step, step_ms, first_trial + int(faults[0, 0]))
