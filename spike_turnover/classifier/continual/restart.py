"""Undoing a training, while the parts that a user put in stay where they are."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ...config import Config
from ...data.dataset import Dataset
from ...learning.learner import Learner
from ...learning.rules.base import Rule
from ...learning.turnover.rounds import Rounds
from ...network import Network, Synapses
from ..kinds.base import Shape, fits

Tensors = dict[str, Tensor]
# A part of a Learner carries its own first tensors, since a user may put another in its place at any time.
_FIRST_TENSORS = "_first_tensors"


class Beginning(NamedTuple):
    """A classifier as it was before its first trial, with any edits. It holds no example."""

    config: Config
    class_names: tuple[str, ...]
    image_shape: Shape
    of_network: dict[str, Tensors]
    """By the name of the module."""

    def suits(self, train: Dataset) -> bool:
        """Whether the data has these classes and inputs, and none that came later."""
        has_classes = tuple(train._present_classes()) == self.class_names
        return has_classes and fits(train.image_shape, self.image_shape)


def tensors_of(network: Network) -> dict[str, Tensors]:
    return {name: _own_tensors(module) for name, module in network.named_modules()}


def note_first_tensors(learner: Learner) -> None:
    for module in learner.modules():
        vars(module)[_FIRST_TENSORS] = _own_tensors(module)


def restore_network(network: Network, tensors: dict[str, Tensors]) -> None:
    for name, module in network.named_modules():
        _restore(module, tensors.get(name, {}))
        if isinstance(module, Synapses):
            module._buffers.set_ids(None, 0)
            for variable in module.lasting.keys() - tensors.get(name, {}).keys():  # of a model that came later
                setattr(module, variable, module.weight.new_full([len(module)], module.lasting[variable]))


def restore_learner(learner: Learner, fresh: Learner) -> None:
    """`fresh` stands in for the built-in parts of a learner that was loaded."""
    built_in = dict(fresh.named_modules())
    for name, module in learner.named_modules():
        tensors = vars(module).get(_FIRST_TENSORS)
        if tensors is None:
            tensors = _own_tensors(built_in[name]) if name in built_in else {}
        if isinstance(module, Rule):  # its variables come back as zeros when it next meets the network
            for variable in module.variables().keys() & module._buffers.keys() - tensors.keys():
                delattr(module, variable)
        _restore(module, tensors)
        if isinstance(module, Rounds):
            module.forget()
    learner._forget_waits()
    learner.trials.zero_()
    learner.finished.fill_(False)


@torch.no_grad()
def _own_tensors(module: nn.Module) -> Tensors:
    named = (*module.named_buffers(recurse=False), *module.named_parameters(recurse=False))
    return {name: tensor.to("cpu", copy=True) for name, tensor in named}


def _restore(module: nn.Module, tensors: Tensors) -> None:
    for name, first in tensors.items():
        now = getattr(module, name, None)
        if isinstance(now, nn.Parameter):
            now.data = first.to(now, copy=True)
        elif isinstance(now, Tensor):
            setattr(module, name, first.to(now, copy=True))
