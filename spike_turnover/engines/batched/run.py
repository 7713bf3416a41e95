"""A network through some steps of a batch of trials, in the order of `Network.forward`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from ...network import Network
from ...network.transmission import add_input
from ..base import NotFinite, not_finite
from ..description import Description
from .cells import BatchCells, Inputs
from .history import History
from .part import FAULT, Batch
from .projection import BatchProjection


@dataclass
class Progress:
    """Where a batch has got to. A new one is at rest."""

    step: int = 0
    variables: dict[str, dict[str, Tensor]] = field(default_factory=dict)
    """By the key of the part."""
    recent: dict[str, list[Tensor]] = field(default_factory=dict)
    """The last spikes of each group of sources."""
    survivors: Mapping[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    """For synapses that have been rewired since: the new and the old places of those that are left."""
    born_steps: Mapping[str, np.ndarray] = field(default_factory=dict)
    """For a projection that has been rewired, the step in which each synapse began."""


class BatchRun:
    """`spikes` has [steps, trials, inputs] for each group of inputs, and `weights` some that replace the network's."""

    def __init__(
        self,
        network: Network,
        description: Description,
        batch: Batch,
        progress: Progress,
        spikes: Mapping[str, Tensor],
        weights: Mapping[str, Tensor],
    ) -> None:
        self._network, self._recorded, self._step = network, batch.recorded, progress.step
        self._cells = [BatchCells(each, network.populations[each.name], batch) for each in description.populations]
        self._histories, depth = {}, network.longest_wait() + 1
        for name in (*network.inputs, *network.populations):
            recent = progress.recent.get(name, [])[:depth]
            silence = batch.like.new_zeros(len(batch.like), network.size_of(name))
            self._histories[name] = History(recent + [silence] * (depth - len(recent)), spikes.get(name))
        self._projections = []
        for each in description.projections:
            weight = weights.get(each.name, network.projections[each.name]._buffers.peek("weight"))
            ends = self._cells[each.post], self._histories[each.pre]
            self._projections.append(BatchProjection(each, network, weight, *ends, batch))
            if each.name in progress.born_steps:
                self._projections[-1].set_births(progress.born_steps[each.name])
        by_owner = [each.parts for each in self._projections] + [each.parts for each in self._cells]
        self.parts = {part.key: part for parts in by_owner for part in parts.values()}
        for key in self.parts.keys() & progress.variables.keys():
            self.parts[key].go_on_from(progress.variables[key], progress.survivors.get(key))

    def run(self, steps: int, currents_pa: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Gives [steps, trials, members] for all that is recorded. A current is [steps, trials, cells]."""
        injected = list(self._injected(currents_pa))
        samples: dict[str, list[Tensor]] = {key: [] for key in self._recorded}
        for number in range(steps):
            inputs: list[dict[str, Inputs]] = [{"soma": {}, "branch": {}} for _ in self._cells]
            for population, site, by_step in injected:
                add_input(inputs[population][site], "given.current_pa", by_step[number])
            results = self._take_step(inputs)
            for key, found in samples.items():
                found.append(self._sample(key, results))
        return {key: torch.stack(found).flatten(2) for key, found in samples.items()}

    def _sample(self, key: str, results: Mapping[str, Mapping[str, Tensor]]) -> Tensor:
        owner, _, name = key.rpartition(".")
        if owner not in self.parts:
            return results[f"{owner}.soma"]["spikes"]
        part, before_reset = self.parts[owner], results.get(owner, {}).get(f"next.{name}")
        return (part.fixed | part.state)[f"state.{name}"] if before_reset is None else before_reset

    def _injected(self, currents_pa: Mapping[str, Tensor]) -> Iterator[tuple[int, str, tuple[Tensor, ...]]]:
        for key, current_pa in currents_pa.items():
            name, branch = self._network._injection_site(key)
            place = list(self._network.populations).index(name)
            if branch is not None:
                after = self._cells[place].branches - 1 - branch
                current_pa = torch.nn.functional.pad(current_pa[..., None], (branch, after))
            yield place, "soma" if branch is None else "branch", current_pa.unbind()

    def _take_step(self, inputs: list[dict[str, Inputs]]) -> dict[str, dict[str, Tensor]]:
        """Returns the outputs of the somas and the branches, by the key of the part."""
        step, results = self._step, dict[str, dict[str, Tensor]]()
        before = {(k, site): dict(x.state) for k, cells in enumerate(self._cells) for site, x in cells.parts.items()}
        for history in self._histories.values():
            history.begin_step()
        for projection in self._projections:
            projection.begin_step(before, inputs, self._cells, step)
        for place, cells in enumerate(self._cells):
            incoming = [each for each in self._projections if each.described.post == place]
            for projection in incoming:
                projection.transmit(inputs[place], step)
            by_site = cells.step(inputs[place], step)
            for projection in incoming:
                if "synapse" in projection.parts:
                    projection.react(before, by_site["soma"]["spikes"], step)
            self._histories[cells.name].add(by_site["soma"]["spikes"])
            results |= {f"{cells.name}.{site}": outputs for site, outputs in by_site.items()}
        self._step += 1
        return results

    @property
    def progress(self) -> Progress:
        variables = {key: dict(part.state) for key, part in self.parts.items()}
        return Progress(self._step, variables, {name: each.recent for name, each in self._histories.items()})

    def fault(self) -> NotFinite | None:
        """The error for the first variable that was not finite, if there was one. The host waits for the device."""
        faults = {key: part.state[f"state.{FAULT}"].flatten(1) for key, part in self.parts.items()}
        if not torch.stack([each.any() for each in faults.values()]).any():
            return None
        first = min(int(each[each > 0].min()) for each in faults.values() if each.any())
        key = next(key for key, each in faults.items() if (each == first).any())
        trial, member = (faults[key] == first).nonzero()[0].tolist()
        state = self.parts[key].state
        name = next(
            (name for name, x in state.items() if not x.flatten(1)[trial, member].isfinite()), next(iter(state))
        )
        return not_finite(key + name.removeprefix("state"), member, first - 1, self._network.step_ms, trial)
