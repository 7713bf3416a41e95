"""Undoing whatever a load that fails has done to some objects and their tensors."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

import torch
from torch import Tensor

from ..network.store.store import Store


@contextmanager
def undone_on_error(objects: Iterable[Any]) -> Iterator[None]:
    """It covers each object's attributes, what its dicts and lists hold, and the values of all tensors among those.

    Of a projection's store it covers only columns that are replaced whole.
    """
    distinct = {id(each): each for each in objects}.values()
    stores = [store for each in distinct if isinstance(store := vars(each).get("_buffers"), Store)]
    for store in stores:
        store.version()
        store.close_gaps()
    attributes = [(each, {name: _own(value) for name, value in vars(each).items()}) for each in (*distinct, *stores)]
    to_copy = [tensor for each, own in attributes if not isinstance(each, Store) for tensor in tensors_in(own.values())]
    tensors = [(tensor, tensor.detach().clone()) for tensor in to_copy]
    try:
        yield
    except BaseException:
        for each, own in attributes:
            vars(each).clear()
            vars(each).update(own)
        for store in stores:
            store.start_anew()
        with torch.no_grad():
            for tensor, values in tensors:
                if tensor.shape == values.shape:
                    tensor.copy_(values)
                else:
                    tensor.data = values
        raise


def _own(value: Any) -> Any:
    return value.copy() if isinstance(value, dict | list | WeakSet) else value


def tensors_in(values: Iterable[Any]) -> Iterator[Tensor]:
    for value in values:
        if isinstance(value, Tensor):
            yield value
        elif isinstance(value, dict) and value:
            yield from tensors_in(value.values())
        elif type(value) is tuple:
            yield from tensors_in(value)
