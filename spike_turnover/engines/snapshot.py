"""The state of a network between two runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ..network import Network
from ..support.errors import InputError, suggest
from .description import Description


@dataclass
class Snapshot:
    """`snapshot["cells.soma.voltage_mv"]` is [trials, cells], and can be set. One trial stands for any number.

    It holds the weights that synapse models have changed. Where the network's own have been edited since, those count.
    """

    variables: dict[str, Tensor]
    recent: Tensor
    """[trials, steps, sources]: the spikes that may still be on their way, from the last step backward."""
    step: int
    step_ms: float
    basis: dict[str, Tensor]
    """The projections' buffers as they were, by "projection.buffer"."""

    @classmethod
    def at_rest(cls, network: Network, description: Description) -> Self:
        like = next(iter(network.populations.values())).somas.excitability
        variables = {
            f"{part.key}.{name}": like.new_full((1, part.size), value)
            for part in description.parts()
            for name, value in part.equations.initial.items()
        }
        basis: dict[str, Tensor] = {}
        for each in description.projections:
            synapses = network.projections[each.name]
            variables |= {f"{each.name}.synapse.{name}": getattr(synapses, name)[None].clone() for name in each.learned}
            if each.learned or each.synapse.initial:
                basis |= {
                    f"{each.name}.{name}": getattr(synapses, name).clone()
                    for name in ("source", "branch", *each.learned)
                }
        sources = network.total_cells + network.total_inputs
        return cls(
            variables, like.new_zeros(1, network.longest_wait(), sources, dtype=torch.bool), 0, network.step_ms, basis
        )

    @property
    def time_ms(self) -> float:
        return self.step * self.step_ms

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    def __getitem__(self, key: str) -> Tensor:
        return self.variables[known_variable(key, self.variables)]

    def __setitem__(self, key: str, values: ArrayLike) -> None:
        old = self[key]
        new = torch.atleast_2d(torch.as_tensor(values, dtype=old.dtype, device=old.device))
        if new.ndim > 2 or new.shape[1] not in (1, old.shape[1]) or not new.isfinite().all():
            raise InputError(f"'{key}' takes one finite number, {old.shape[1]} of them, or a row for each trial.")
        self.variables[key] = new.expand(-1, old.shape[1]).clone()

    def fitted(self, rest: "Snapshot", trials: int) -> "Snapshot":
        """This state for so many trials of the network whose rest is given, with the edits made to it since."""
        ours, theirs = (
            {"a step": each.step_ms, "sources": each.recent.shape[2]}
            | {key: x.shape[1] for key, x in each.variables.items()}
            for each in (self, rest)
        )
        for key in (*ours, *theirs):
            if ours.get(key) != theirs.get(key):
                raise InputError(
                    f"The starting state is of another network: they differ in {key}. Start from at_rest()."
                )
        if others := {len(each) for each in (self.recent, *self.variables.values())} - {1, trials}:
            raise InputError(
                f"The starting state has {others.pop()} trials and the schedule {trials}. Make them equal."
            )
        device, variables = rest.recent.device, {}
        edited = {key: now != self.basis[key].to(device) for key, now in rest.basis.items()}
        for key, values in self.variables.items():
            name, part, variable = key.split(".")
            values = values.to(device)
            if part == "synapse":
                anew = edited[f"{name}.source"] | edited[f"{name}.branch"] | edited.get(f"{name}.{variable}", False)
                values = torch.where(anew, rest.variables[key], values)
            variables[key] = values.expand(trials, -1)
        recent = rest.recent.repeat(trials, 1, 1)
        recent[:, : self.recent.shape[1]] = self.recent[:, : recent.shape[1]]
        return Snapshot(variables, recent, self.step, self.step_ms, rest.basis)


def known_variable(key: str, variables: Mapping[str, object]) -> str:
    if key not in variables:
        raise InputError(f"No variable '{key}' changes within a trial. {suggest(str(key), variables)}")
    return key
