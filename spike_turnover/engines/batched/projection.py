"""A projection through one run of a batch."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import partial

import numpy as np
import torch
from torch import Tensor

from ...equations import where
from ...equations.graph import Value, variable
from ...models.kinds import OPEN_NS
from ...network import Network
from ...network.transmission import add_input
from ..description import Projection
from .cells import BatchCells, Inputs, next_values
from .history import History
from .matrix import Matrix
from .part import NOTHING, Batch, Part, with_fault

States = Mapping[tuple[int, str], Mapping[str, Tensor]]
"""The variables as the step began, by the population's place and the site."""


def _changes(group: str, traced: Mapping[str, Value]) -> dict[str, Value]:
    """A group of a synapse's outputs. Those of an event count where the input "event" is not 0."""
    outputs = {f"state.{name.partition('.')[2]}": x for name, x in traced.items() if name.startswith(f"{group}.")}
    if group not in ("decay", "step"):
        outputs = {name: where(variable("event") != 0, x, variable(name)) for name, x in outputs.items()}
    return with_fault(outputs, outputs.values())


def _only_adds_weights(projection: Projection) -> bool:
    return bool(projection.synapse.outputs["transmit"].label == "state.weight")


def runs_synapse_models(projection: Projection, recorded: Collection[str]) -> bool:
    is_recorded = any(key.startswith(f"{projection.name}.synapse.") for key in recorded)
    return is_recorded or projection.coupling is not None or not _only_adds_weights(projection)


class BatchProjection:
    def __init__(
        self, each: Projection, network: Network, weight: Tensor, post: BatchCells, history: History, batch: Batch
    ) -> None:
        synapses = network.projections[each.name]
        self.described, self._post, self._history, self._gain = each, post, history, synapses.gain
        self._sums = post.parts[each.site].zeros
        source, branch = (synapses._buffers.peek(name).long() for name in ("source", "branch"))
        cell = branch // post.branches if post.branches > 1 else branch
        self._target = branch if each.site == "branch" else cell
        self._members = {"source": source, "cell": cell, "branch": branch}
        if synapses.third is not None:
            self._members["third"] = synapses._buffers.peek("third_cell").long()
        waits, self._sources = network.waits(synapses), network.size_of(each.pre)
        # The frames of all its waits are laid side by side. Each synapse reads one column of those.
        if isinstance(waits, int):
            self._waits, self._column = [waits], source
        else:
            distinct, place = waits.unique(return_inverse=True)
            self._waits, self._column = distinct.tolist() or [1], place * self._sources + source

        self._first_heard: Tensor | None = None
        self._all_hear_from = 0
        self.parts: dict[str, Part] = {}
        if each.receptor:
            receptor = Part(f"{each.name}.receptor", tuple(self._sums.shape[1:]), each.receptor, batch)
            self.parts["receptor"], self._step_receptor = receptor, receptor.formula((), partial(next_values, ()))
        key = f"{each.name}.synapse"
        self._only_adds_weights, self._weight = _only_adds_weights(each), weight
        self._formulas: dict[str, Callable[[Callable[[str], Tensor], int], dict[str, Tensor]]] = {}
        if runs_synapse_models(each, batch.recorded):
            self.parts["synapse"] = part = Part(key, (each.size,), each.synapse, batch)
            lasting = {name: synapses._buffers.peek(name) for name in each.lasting} | {"weight": weight}
            part.fixed |= {f"state.{name}": part.spread(x) for name, x in lasting.items()}
            part.fixed["elapsed_ms"] = part.spread(network.step_ms)
            self._make_formulas(part)
        if each.inlet and self._only_adds_weights and each.size:
            self._weighted = self._weighting(weight if self._gain == 1 else weight * self._gain)

    def _make_formulas(self, part: Part) -> None:
        for group in {name.partition(".")[0] for name in part.equations.outputs} - {"transmit"}:
            self._formulas[group] = part.formula(group, partial(_changes, group))
        self._formulas["transmit"] = part.formula("transmit", lambda traced: {"transmit": traced["transmit"]})
        if coupling := self.described.coupling:
            traced, names = part.trained.coupling if part.trained else coupling, list(coupling.outputs)
            self._formulas["couple"] = part.formula("couple", lambda found: {x: found[x] for x in names}, traced)

    def _weighting(self, amount: Tensor) -> Callable[[], Tensor]:
        """Gives the summed weights of each step in turn."""
        shape = len(self._waits) * self._sources, math.prod(self._sums.shape[1:])
        matrix, signal = Matrix(self._column, self._target, amount, *shape), self._history.signal(self._waits[-1])
        if signal is None:
            return lambda: matrix(self._frames())
        if self._waits[0] > 1:  # the last frames are felt only after this run
            signal = signal[: 1 - self._waits[0]]
        return matrix.in_each_step(signal, self._waits).__next__

    def _frames(self, lag: int = 0) -> Tensor:
        frames = [self._history.ago(wait + lag) for wait in self._waits]
        return frames[0] if len(frames) == 1 else torch.cat(frames, 1)

    def set_births(self, born_step: np.ndarray) -> None:
        """A synapse gets no spike from before the step in which it began."""
        device = self._column.device
        waits = self._column.new_tensor(self._waits)[self._column // self._sources] - int(self._history.is_of_inputs)
        self._first_heard = torch.as_tensor(born_step, device=device) + waits
        self._all_hear_from = int(born_step.max(initial=0)) + self._waits[-1]

    def _arrived(self, step: int, lag: int = 0) -> Tensor:
        arrived = self._frames(lag).index_select(1, self._column)
        if self._first_heard is None or step - lag >= self._all_hear_from:
            return arrived
        return arrived * (self._first_heard <= step - lag)

    def _at_end(self, before: States, name: str) -> Tensor:
        """An input such as "site.source.voltage_mv"."""
        _, end, variable_name = name.split(".")
        values = before[self.described.end(end)][f"state.{variable_name}"]
        return values.flatten(1).index_select(1, self._members[end])

    def begin_step(self, before: States, inputs: list[dict[str, Inputs]], cells: list[BatchCells], step: int) -> None:
        """Lets the step's time pass, and adds what the synapses pass on with no spike."""
        if "decay" in self._formulas:
            self._formulas["decay"](NOTHING, step)
        if "couple" in self._formulas:
            amounts = self._formulas["couple"](partial(self._at_end, before), step)
            for (end, name), amount in zip(self.described.coupled_inputs(), amounts.values(), strict=True):
                population, site = self.described.end(end)
                sums = _summed(cells[population].parts[site].zeros, self._members[end], amount)
                add_input(inputs[population][site], f"given.{name}", sums)

    def transmit(self, inputs: dict[str, Inputs], step: int) -> None:
        """Adds what this step's spikes cause to the population's inputs."""
        each = self.described
        if each.inlet is None or not (each.size or each.receptor or self._weight.requires_grad):
            return
        if not each.size:
            sums = self._sums + self._weight.sum()  # which is 0, but lets `backward` go on
        elif self._only_adds_weights:
            sums = self._weighted()
            sums = sums if sums.shape == self._sums.shape else sums.view_as(self._sums)
            if step < self._all_hear_from:
                sums = _summed(self._sums, self._target, self._arrived(step) * self._weight * self._gain)
        else:
            amount = self._formulas["transmit"](NOTHING, step)["transmit"]
            sums = _summed(self._sums, self._target, self._arrived(step) * amount * self._gain)
        if each.receptor:
            given = {"given.arriving": sums, "given.voltage_mv": self._post.parts[each.site].state["state.voltage_mv"]}
            results = self._step_receptor(given.__getitem__, step)
            sums = results["current_pa"]
            if "conductance_ns" in results:
                add_input(inputs[each.site], f"given.{OPEN_NS}", results["conductance_ns"])
        add_input(inputs[each.site], f"given.{each.inlet}", sums)

    def react(self, before: States, spikes: Tensor, step: int) -> None:
        """All that follows the population's step."""
        each, cell, branch = self.described, self._members["cell"], self._members["branch"]

        def given(event: Tensor | None, name: str) -> Tensor:
            if event is not None and name == "event":
                return event
            if name.count(".") == 2:
                return self._at_end(before, name)
            if name == "site.voltage_mv" and each.site == "branch":
                return self._post.parts["branch"].state["state.voltage_mv"].flatten(1).index_select(1, branch)
            of_soma = self._post.of_soma(before[each.post, "soma"])
            return of_soma.get(name.removeprefix("site."), of_soma["soma_mv"]).flatten(1).index_select(1, cell)

        for group, lag in each.lags:
            if group in self._formulas:
                self._formulas[group](partial(given, self._arrived(step, lag)), step)
        if "cell_spike" in self._formulas:
            self._formulas["cell_spike"](partial(given, spikes.index_select(1, cell)), step)
        if "step" in self._formulas:
            self._formulas["step"](partial(given, None), step)


def _summed(zeros: Tensor, member: Tensor, amount: Tensor) -> Tensor:
    return zeros.flatten(1).index_add(1, member, amount).view_as(zeros)
