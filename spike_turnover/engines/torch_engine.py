"""The definition of a trial: the network's own `forward`, step by step, on any device."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from ..network import Network
from ..network.network import NetworkState
from ..network.on_tensors import offered
from ..network.population import PopulationState
from . import torch_batches
from .base import Engine, Job, Outcome, not_finite
from .snapshot import Snapshot


@contextmanager
def _flushing_denormals() -> Iterator[None]:
    """Decaying values end up denormal, which some processors handle far more slowly."""
    did_before = not torch.full((), torch.finfo(torch.float32).tiny, dtype=torch.float32, device="cpu").div(2)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(did_before)


class TorchEngine(Engine):
    """With `shortcuts`, test trials that need no more than spikes take a quicker way, where the network allows it."""

    name = "torch"

    def __init__(self, network: Network, batch_size: int = 200, *, shortcuts: bool = True) -> None:
        super().__init__(network)
        self.batch_size, self.shortcuts = batch_size, shortcuts

    @torch.no_grad()
    @_flushing_denormals()
    def _run(self, job: Job) -> Outcome:
        network, schedule, device = self.network, job.schedule.compact(), self.network.device
        network.check()
        arrivals = torch.as_tensor(schedule.arrivals(), device=device)
        trains = torch.as_tensor(schedule.train_of_input.astype("int64"), device=device)
        trials, cells, sizes = len(trains), network.total_cells, job.description.sizes
        counts = trains.new_zeros(trials, cells, dtype=torch.int32)
        frames = trains.new_zeros(trials, schedule.steps * job.raster, cells, dtype=torch.bool)
        recent = frames.new_zeros(trials, job.start.recent.shape[1] if job.start else 0, cells)
        probes = {key: torch.as_tensor(chosen, device=device) for key, chosen in job.probes.items()}
        floats = trains.new_zeros((), dtype=torch.float32)
        traces = {key: floats.new_zeros(trials, job.samples, len(chosen)) for key, chosen in probes.items()}
        final = {key: floats.new_zeros(trials, sizes[key]) for key in job.wanted}
        currents_pa = {
            name: torch.as_tensor(each, device=device).expand(trials, schedule.steps, network.populations[name].cells)
            for name, each in schedule.currents_pa.items()
        }
        quick = self.shortcuts and torch_batches.suits(network, job)
        for batch in (slice(first, first + self.batch_size) for first in range(0, trials, self.batch_size)):
            if (
                quick
                and (found := torch_batches.run_batch(network, job, schedule.part(batch), frames[batch])) is not None
            ):
                counts[batch] = found
                continue
            state = network.resting_state(len(trains[batch]), job.learning)
            state = _restored(state, job.start, batch) if job.start else state
            for step, arriving in enumerate(arrivals):
                injected = {name: each[batch, step] for name, each in currents_pa.items()}
                more = offered(network, "forward", currents_pa=injected or None)
                state = network(
                    state,
                    arriving.index_select(0, trains[batch].flatten()).view_as(trains[batch]),
                    job.first_step + step,
                    job.learning,
                    **more,
                )
                spikes = torch.cat([population.somas.spikes for population in state.populations.values()], dim=1)
                counts[batch] += spikes
                if job.raster:
                    frames[batch, step] = spikes
                if (age := schedule.steps - 1 - step) < recent.shape[1]:
                    recent[batch, age] = spikes
                variables = _variables(state)
                _require_finite(variables, job.first_step + step, network.step_ms, batch.start)
                for key, chosen in probes.items() if (step + 1) % job.every == 0 else ():
                    traces[key][batch, step // job.every] = variables[key].flatten(1)[:, chosen]
            variables = _variables(state)
            for name, population in network.populations.items() if job.start else ():
                end = (job.first_step + schedule.steps, network.step_ms, job.learning)
                settled = population.somas.settled(state.populations[name].somas, *end)
                variables |= {f"{name}.soma.{variable}": values for variable, values in settled.items()}
            for key, values in final.items():
                values[batch] = variables[key].flatten(1)
        return Outcome(counts, frames if job.raster else None, traces, final, recent if job.start else None)


def _variables(state: NetworkState) -> dict[str, Tensor]:
    """In the order in which a fault spreads within a step."""
    parts = {f"{name}.receptor": each for name, each in state.receptors.items()}
    for name, (dendrites, somas) in state.populations.items():
        parts |= {f"{name}.branch": dendrites._asdict() if dendrites else {}, f"{name}.soma": somas._asdict()}
    parts |= {f"{name}.synapse": each for name, each in state.synapses.items()}
    variables = {f"{part}.{name}": x for part, each in parts.items() for name, x in each.items() if name != "spikes"}
    return variables | {f"{name}.synapse.calcium": calcium for name, calcium in state.calcium.items()}


def _restored(rest: NetworkState, start: Snapshot, batch: slice) -> NetworkState:
    def part(key: str, like: dict[str, Tensor]) -> dict[str, Tensor]:
        return {name: start[f"{key}.{name}"][batch].reshape(x.shape) for name, x in like.items() if name != "spikes"}

    populations = {
        name: PopulationState(
            dendrites._replace(**part(f"{name}.branch", dendrites._asdict())) if dendrites else None,
            somas._replace(**part(f"{name}.soma", somas._asdict())),
        )
        for name, (dendrites, somas) in rest.populations.items()
    }
    synapses = {name: part(f"{name}.synapse", dict(each)) for name, each in rest.synapses.items()}
    receptors = {name: part(f"{name}.receptor", dict(each)) for name, each in rest.receptors.items()}
    calcium = {name: synapses[name]["calcium"] for name in rest.calcium}
    return NetworkState(populations, calcium, synapses, receptors, start.recent[batch])


def _require_finite(variables: dict[str, Tensor], step: int, step_ms: float, first_trial: int) -> None:
    if not math.isfinite(torch.stack([each.sum() for each in variables.values()]).sum()):
        for key, values in variables.items():
            if len(faults := (~values.isfinite()).nonzero()):
                raise not_finite(key, step, step_ms, first_trial + int(faults[0, 0]))
