"""The `Layer`, and the state that it can carry from call to call."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self, cast

import torch
from torch import Tensor, nn
from torch.optim.optimizer import Optimizer

from ...engines.base import require_countable
from ...engines.batched.part import Batch
from ...engines.batched.projection import runs_synapse_models
from ...engines.batched.run import BatchRun, Progress
from ...engines.batched.surrogate import Surrogate
from ...engines.describing.overrides import refuse_own_equations
from ...engines.description import Description
from ...equations.graph import FALSE
from ...equations.precision import REMAINDER
from ...models.pitfalls import FEWEST_STEPS_TO_DRIFT
from ...network import Network
from ...network.guards.attributes import KnownAttributes
from ...support.errors import InputError, suggest
from ...support.values import number_of
from ..turnover.replacing import SynapseTurnover
from .deep_r import DeepR
from .given import Given, given_to
from .rewiring import Rewiring
from .settings import Setting
from .state import LayerState
from .tracing import Tracer
from .trained import WEIGHT, Trained

USUAL_STEEPNESS = 25


class Layer(KnownAttributes, nn.Module):
    """A network as a torch module, which gradients pass through and train.

    What it learns is in the network, which a `Simulation` can then run. The network's own plasticity does not act.

    Args:
        network: The network. It is not copied.
        train: What becomes a parameter: weights such as `"input.synapse.weight"`, and settings of models such as
            `"cells.soma.tau_ms"`. A setting that is an array is trained for each cell. By default it is all weights.
        record: What a call returns: spikes such as `"cells.spikes"`, and variables such as `"cells.soma.voltage_mv"`.
            By default it is the last population's spikes, or its voltage if its cells cannot fire. For a network
            from NIR, it is the graph's outputs.
        surrogate: The slope that stands in for that of a spike. A number is the steepness of the usual one. A function
            takes the margin above the threshold, as those of `snntorch.surrogate` do. With None, spikes have no slope.
            A dict gives parts such as `"cells.branch"` their own.

    Example:
        >>> import spike_turnover as st
        >>> synapses = st.Synapses("axons", "cells", **st.all_to_all(3, 2), weight=1, gain_mv=2)
        >>> network = st.Network({"axons": 3}, {"cells": st.Population(2, soma=st.LIF())}, {"input": synapses})
        >>> layer = Layer(network)
        >>> spikes = layer(torch.ones(100, 8, 3))
        >>> spikes.sum().backward()
        >>> spikes.shape, layer.trained["input.synapse.weight"].grad.shape
        (torch.Size([100, 8, 2]), torch.Size([6]))
    """

    def __init__(
        self,
        network: Network,
        train: str | Iterable[str] | None = None,
        record: str | Iterable[str] | None = None,
        *,
        surrogate: Surrogate | Mapping[str, Surrogate] = USUAL_STEEPNESS,
    ) -> None:
        super().__init__()
        if not isinstance(network, Network):
            raise InputError(f"A layer is made of a Network, and not of a {type(network).__name__}. Give it one.")
        self._modules["network"] = network
        self.trained = Trained(network, _keys(train, [name + WEIGHT for name in network.projections]))
        """The parameters by their keys, as in `layer.trained["cells.soma.tau_ms"]`."""
        description = self._described((), is_long=False)
        self.record = _keys(record, _outputs_of(network, description))
        """The keys of what a call returns. You can set it."""
        self.surrogate = surrogate
        self._rewiring, self._tracer = Rewiring(), Tracer()
        self.register_load_state_dict_post_hook(_after_loading)
        self.register_state_dict_pre_hook(_before_saving)
        self._batch(description, 1, None, is_fed=False)

    def _apply(self, convert: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Torch moves a parameter and the projection's weights each on its own, so they are joined again."""
        self.trained.make_alike()
        with self.trained.undisturbed():
            super()._apply(convert, recurse)
        self.trained.take_from_network()
        return self

    @property
    def _network(self) -> Network:
        return cast(Network, self._modules["network"])

    @property
    def network(self) -> Network:
        """The network, with all that has been learned."""
        self.trained.make_alike()
        return self._network

    def forward(self, inputs: Tensor | Mapping[str, Tensor], state: LayerState | None = None) -> Any:
        """Runs a batch of trials.

        Args:
            inputs: A dict of tensors of [steps, batch, cells]. A group of inputs takes spikes, or graded amounts that
                multiply the weights. They act in the step in which they are given. A population, or a key such as
                `"cells.branch.2"`, takes a current in pA. If there is only one choice, a tensor alone will do.
            state: The trials go on from this, and it is moved on to their end. By default they start from rest.

        Returns:
            A dict with [steps, batch, cells] for each key in `record`. Branches are numbered through all cells. If
            `inputs` is a tensor and `record` has one key, it is that key's tensor.
        """
        network = self.network
        given = given_to(network, inputs)
        is_long = state is not None or given.steps > FEWEST_STEPS_TO_DRIFT
        state = LayerState() if state is None else state
        with self.trained.undisturbed():
            description = self._described(given.currents_pa, is_long)
            progress, seeds = _start_of(state, network, description, given)
            require_countable(description, progress.step + given.steps)
            batch, weights = self._batch(description, given.trials, seeds), self.trained.weights()
            # In half precision, voltages would lose their small steps.
            with torch.autocast(network.device.type, enabled=False):
                run = BatchRun(network, description, batch, progress, given.spikes, weights)
                traces = run.run(given.steps, given.currents_pa)
        if fault := run.fault():
            raise fault
        state._move_on(run.progress, seeds)
        if torch.is_grad_enabled():
            self._rewiring.note_training(network, weights, given.steps * network.step_ms)
        return traces if isinstance(inputs, Mapping) or len(traces) > 1 else next(iter(traces.values()))

    def _described(self, currents: Iterable[str], is_long: bool) -> Description:
        network = self._network
        self.trained.require_usable()
        network.check()
        refuse_own_equations(network, "Put the hook or the code on the layer, or write the equations as a model.")
        return self.trained.described(tuple(currents), is_long)

    def _batch(self, description: Description, trials: int, seeds: Tensor | None, is_fed: bool = True) -> Batch:
        """Until it `is_fed`, it is not known which inputs the cells will get, and so which settings they use."""
        network, record = self._network, _keys(self.record, [])
        known = [f"{name}.spikes" for name in network.populations]
        known += [key for key in description.sizes if not key.endswith(REMAINDER)]
        for key in record or [""]:
            if key not in known:
                raise InputError(f"There is no '{key}' to record. {suggest(str(key), known)}")
        surrogates = _surrogates_of(self.surrogate, [part.key for part in description.parts()])
        settings = self.trained.settings() if is_fed else {}
        _refuse_idle(settings, description, record)
        values = {key: self.trained[key] for key in settings}
        trained = self._tracer(network, description, settings, values, surrogates)
        like = torch.zeros(trials, dtype=network._dtype, device=network.device)
        return Batch(like, surrogates, seeds, trained, record)

    def rewire(self, turnover: SynapseTurnover | DeepR, optimizer: Optimizer | None = None) -> int:
        """Prunes some synapses and grows as many new ones. Call it between the steps of an optimizer.

        Args:
            turnover: Decides which. If it names no projection, it acts on all whose weights are trained. A synapse's
                age is the time of the calls with gradients since it grew.
            optimizer: Its state, such as Adam's moments, starts anew for the new synapses.

        Returns:
            How many synapses it replaced.
        """
        if not isinstance(optimizer, Optimizer | None):
            raise InputError(f"`rewire` takes a torch optimizer, and not a {type(optimizer).__name__}. Give it one.")
        if optimizer is not None:
            self.trained.optimizers.add(optimizer)
        network = self.network
        self.trained.require_usable()
        with self.trained.undisturbed():
            replaced = self._rewiring.run(turnover, optimizer, network, self.trained.weights())
        self.trained.make_alike()
        return replaced


def _keys(given: str | Iterable[str] | None, default: list[str]) -> list[str]:
    if isinstance(given, Mapping) or not isinstance(given, Iterable | None):
        raise InputError(f"`train` and `record` take names, such as 'cells.spikes', and not {given!r}. Give a list.")
    return default if given is None else [given] if isinstance(given, str) else list(dict.fromkeys(given))


def _surrogates_of(given: Any, parts: list[str]) -> dict[str, Surrogate]:
    by_part: dict[str, Any] = dict.fromkeys(parts, given)
    if isinstance(given, Mapping):
        by_part = dict.fromkeys(parts, USUAL_STEEPNESS) | dict(given)
    for key, surrogate in by_part.items():
        if key not in parts:
            raise InputError(f"There is no part '{key}' to give a surrogate. {suggest(str(key), parts)}")
        if callable(surrogate):
            if not isinstance(surrogate(torch.zeros(1)), Tensor):
                raise InputError("The surrogate gives no tensor. Call it first, as in snntorch.surrogate.atan().")
        elif surrogate is not None:
            by_part[key] = number_of(surrogate, "The surrogate")
            if not 0 <= by_part[key] < math.inf:
                raise InputError(f"The surrogate is {surrogate}. Give a steepness from 0 up, a function, or None.")
    return by_part


def _refuse_idle(settings: Mapping[str, Setting], description: Description, record: list[str]) -> None:
    idle = [f"{each.name}.synapse" for each in description.projections if not runs_synapse_models(each, record)]
    for key in (key for key, setting in settings.items() if setting.part in idle):
        raise InputError(f"No gradient reaches '{key}', since that plasticity does not act in a layer. Leave it out.")


def _outputs_of(network: Network, description: Description) -> list[str]:
    is_silent = {each.name: each.soma.outputs["spiked"] is FALSE for each in description.populations}
    return [f"{name}.soma.voltage_mv" if is_silent[name] else f"{name}.spikes" for name in network._outputs]


def _start_of(
    state: LayerState, network: Network, description: Description, given: Given
) -> tuple[Progress, Tensor | None]:
    if not isinstance(state, LayerState):
        raise InputError(f"The state cannot be a {type(state).__name__}. Give st.LayerState().")
    progress, seeds = state._start_for(network, description, given.trials)
    if description.drawing and seeds is None:
        seeds = torch.randint(2**62, (given.trials,), device="cpu").to(network.device)
    return progress, seeds


def _after_loading(layer: Layer, _: Any) -> None:
    layer.trained.give_to_network()
    layer._rewiring = Rewiring()


def _before_saving(layer: Layer, *_: Any) -> None:
    layer.trained.make_alike()
