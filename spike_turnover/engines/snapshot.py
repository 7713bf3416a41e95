"""The state of a network between two runs."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ..network import Network, Synapses
from ..support.errors import InputError, suggest
from .description import Description


@dataclass
class Snapshot:
    """The state of a network between two runs. It comes from `Engine.at_rest` or from `Activity.end`.

    Read or set a variable by its name. `snapshot["cells.soma.voltage_mv"]` is a tensor of [trials, cells], and a loop
    over the snapshot gives all names. The state of one trial can start any number of trials.

    It also holds the weights that synapse models have changed. If you edit a weight in the network between two runs,
    your value replaces the snapshot's, with a warning if learning is lost by that. If you rewire a synapse, all its
    variables start anew. To edit or rewire a network as it learns, use a `Simulation`.

    Example:
        >>> import spike_turnover as st
        >>> from spike_turnover.engines import make_engine
        >>> engine = make_engine(st.Network({}, {"cells": st.Population(2, soma=st.LIF())}, {}), "torch")
        >>> start = engine.at_rest()
        >>> start["cells.soma.voltage_mv"] = [-60, -40]
        >>> activity = engine.run(st.Schedule.from_trains([], steps=5), start=start)
        >>> activity.spike_counts.tolist(), activity.end.time_ms
        ([[0, 1]], 5)
    """

    variables: dict[str, Tensor]
    """Each variable by its name, as [trials, cells], [trials, branches] or [trials, synapses]."""
    recent: Tensor
    """The spikes that may still be on their way, as [trials, steps, sources].

    The latest step comes first. The sources are all cells, and then all inputs.
    """
    step: int
    """How many steps have been run."""
    step_ms: float
    """The length of a step."""
    basis: dict[str, Tensor]
    """Copies of the projections' buffers, by names such as `"input.weight"`, against which later edits are found."""
    # By projection: how many synapses it had ever had, and the first step of each one's life, if some are very young.
    _ids_given: dict[str, int] = field(default_factory=dict, repr=False)
    _born: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    # For each buffer in `basis`: which projection and which tensor it was, and torch's count of the writes to that.
    _marks: dict[str, tuple[int, int, int]] = field(default_factory=dict, repr=False)

    @classmethod
    def at_rest(cls, network: Network, description: Description) -> Self:
        """The state of one trial at time 0. Users call `Engine.at_rest`."""
        # New tensors take the device and the dtype of this one.
        like = next(iter(network.populations.values())).somas.excitability
        variables = {
            f"{part.key}.{name}": like.new_tensor(part.initial(name))[None]
            for part in description.parts()
            for name in part.equations.initial
        }
        basis: dict[str, Tensor] = {}
        marks: dict[str, tuple[int, int, int]] = {}
        for projection in description.projections:
            synapses = network.projections[projection.name]
            for name in projection.learned:
                variables[f"{projection.name}.synapse.{name}"] = getattr(synapses, name)[None].clone()
            if projection.learned or projection.synapse.initial:
                for name in ("source", "branch", *projection.learned):
                    key, buffer = f"{projection.name}.{name}", getattr(synapses, name)
                    basis[key] = buffer.clone()
                    marks[key] = id(synapses), id(buffer), 0 if buffer.is_inference() else buffer._version
        sources = network.total_cells + network.total_inputs
        no_spikes = like.new_zeros(1, network.longest_wait(), sources, dtype=torch.bool)
        ids_given = {name: each._ids_given() for name, each in network.projections.items()}
        return cls(variables, no_spikes, 0, network.step_ms, basis, ids_given, _marks=marks)

    @property
    def time_ms(self) -> float:
        """The time that has been run."""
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

    def fitted(self, rest: "Snapshot", trials: int, network: Network | None = None) -> "Snapshot":
        """This state, repeated for `trials` trials, with the edits that were made to the network since it was taken.

        `rest` is the resting state of the network as it is now.
        """
        self._check_fits(rest, trials)
        device = rest.recent.device
        edited = {key: now != self.basis[key].to(device) for key, now in rest.basis.items()}
        projections = network.projections if network else {}
        rewired = self._rewired(edited, projections)
        variables = {}
        for key, values in self.variables.items():
            owner, part, variable = key.split(".")
            values = values.to(rest.variables[key])
            if part == "synapse":
                overwritten = edited.get(f"{owner}.{variable}")
                if overwritten is not None:
                    self._warn_of_lost_learning(key, rest, rewired[owner])
                starts_anew = rewired[owner] if overwritten is None else rewired[owner] | overwritten
                values = torch.where(starts_anew, rest.variables[key], values)
            variables[key] = values.expand(trials, -1)
        # The longest delay may have changed, and with it the number of steps that are kept.
        recent = rest.recent.repeat(trials, 1, 1)
        recent[:, : self.recent.shape[1]] = self.recent[:, : recent.shape[1]]
        born = self._births(rewired, projections, recent.shape[1]) if self.step else {}
        return replace(rest, variables=variables, recent=recent, step=self.step, _born=born)

    def _rewired(self, edited: Mapping[str, Tensor], projections: Mapping[str, Synapses]) -> dict[str, Tensor]:
        """By projection, which synapses are new. A fixed projection in which none is new is left out."""
        names = [key.removesuffix(".source") for key in edited if key.endswith(".source")]
        rewired = {name: edited[f"{name}.source"] | edited[f"{name}.branch"] for name in names}
        for name, synapses in projections.items():
            ids_before = self._ids_given.get(name, 0)
            if synapses._ids_given() != ids_before:
                grown = torch.as_tensor(synapses._ids() >= ids_before, device=synapses.source.device)
                rewired[name] = grown | rewired.get(name, False)
        return rewired

    def _births(
        self, rewired: Mapping[str, Tensor], projections: Mapping[str, Synapses], longest_wait: int
    ) -> dict[str, np.ndarray]:
        """For the projections in which a spike from before some synapse's birth may still be on its way."""
        sizes = {name: len(synapses) for name, synapses in projections.items()}
        known = {name: steps for name, steps in self._born.items() if len(steps) == sizes.get(name)}
        born = {name: steps for name, steps in known.items() if steps.max() > self.step - longest_wait}
        for name, is_new in rewired.items():
            if is_new.any():
                born[name] = np.where(is_new.cpu().numpy(), self.step, born.get(name, 0)).astype(np.int64)
        return born

    def _warn_of_lost_learning(self, key: str, rest: "Snapshot", rewired: Tensor) -> None:
        """What has been learned is only in this state. An edit of the network either replaces it or passes it by."""
        owner, _, variable = key.split(".")
        name = f"{owner}.{variable}"
        now = rest.basis[name]
        values, before = self.variables[key].to(now.device), self.basis[name].to(now.device)
        is_only_here = ((values != before) & (values != now)).any(0) & ~rewired
        # An edit such as a clamp may change no value in the network, and still be meant for the learned ones.
        marks = self._marks.get(name, rest._marks[name]), rest._marks[name]
        was_written_to = marks[0][0] == marks[1][0] and marks[0] != marks[1] and not rewired.any()
        if lost := int((is_only_here & (now != before)).sum()):
            effect = f"discards what {lost} of its synapses have learned"
        elif was_written_to and is_only_here.any():
            effect = "misses what its synapses have learned"
        else:
            return
        warnings.warn(
            f"Editing the {variable} of '{owner}' {effect}, since that is only in the starting state. "
            f"Edit state['{key}'] instead, or use a Simulation.",
            stacklevel=4,
        )

    def _check_fits(self, rest: "Snapshot", trials: int) -> None:
        ours, theirs = self._dimensions(), rest._dimensions()
        for key in (*ours, *theirs):
            if ours.get(key) != theirs.get(key):
                raise InputError(
                    f"The starting state is of another network: they differ in {key}. Start from at_rest(). "
                    "To go on after pruning or growth, use a Simulation."
                )
        trial_counts = {len(tensor) for tensor in (self.recent, *self.variables.values())}
        if others := trial_counts - {1, trials}:
            raise InputError(
                f"The starting state has {others.pop()} trials and the schedule {trials}. Make them equal."
            )

    def _dimensions(self) -> dict[str, float]:
        """What two states of one network have in common, each under its name in a message."""
        sizes = {key: values.shape[1] for key, values in self.variables.items()}
        return {"a step": self.step_ms, "sources": self.recent.shape[2], **sizes}


def known_variable(key: str, variables: Mapping[str, object]) -> str:
    if key not in variables:
        raise InputError(f"No variable '{key}' changes within a trial. {suggest(str(key), variables)}")
    return key
