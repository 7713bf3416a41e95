"""Undoing whatever was done to some objects and their tensors."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from torch import Tensor

from ..engines.live.records import Records
from ..engines.live.synapses import LiveSynapses
from ..network.buffers import Buffers, restored


@contextmanager
def undone_on_error(objects: Iterable[Any]) -> Iterator[None]:
    """It covers each object's attributes, what its dicts and lists hold, and the values of all tensors among those."""
    distinct = {id(each): each for each in objects}.values()
    attributes = [(each, {name: _own(value) for name, value in vars(each).items()}) for each in distinct]
    # Records have a journal instead.
    to_copy = [
        tensor for each, own in attributes if not isinstance(each, Records) for tensor in tensors_in(own.values())
    ]
    tensors = [(tensor, tensor.detach().clone()) for tensor in to_copy]
    try:
        with ExitStack() as stack:
            for each, own in attributes:
                if isinstance(each, LiveSynapses):
                    stack.enter_context(each.journal.undone_on_error())
                elif isinstance(buffers := own.get("_buffers"), Buffers):
                    stack.enter_context(buffers.undone_on_error())
            yield
    except BaseException:
        for each, own in attributes:
            vars(each).clear()
            vars(each).update(own)
        for tensor, values in tensors:
            restored(tensor, values)
        raise


def _own(value: Any) -> Any:
    return value.copy() if isinstance(value, dict | list) else value


def tensors_in(values: Iterable[Any]) -> Iterator[Tensor]:
    for value in values:
        if isinstance(value, Tensor):
            yield value
        elif isinstance(value, dict) and value:
            yield from tensors_in(value.values())
        elif type(value) is tuple:
            yield from tensors_in(value)
