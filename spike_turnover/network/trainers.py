"""Letting a layer hand its trained settings to a network, before anyone reads that network's models."""

from typing import Protocol
from weakref import WeakKeyDictionary, WeakSet

from torch import nn


class Trainer(Protocol):
    def make_alike(self) -> None: ...


# This is kept outside the modules, so that a copy of a network is tied to no layer.
_TRAINERS: WeakKeyDictionary[nn.Module, WeakSet[Trainer]] = WeakKeyDictionary()


def note_trainer(module: nn.Module, trainer: Trainer) -> None:
    _TRAINERS.setdefault(module, WeakSet()).add(trainer)


def catch_up(module: nn.Module) -> None:
    for trainer in list(_TRAINERS.get(module, ())):
        trainer.make_alike()
