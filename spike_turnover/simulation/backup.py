"""Undoing whatever was done to some objects and their tensors."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

import torch
from torch import Tensor


@contextmanager
def undone_on_error(objects: Iterable[Any]) -> Iterator[None]:
    """It covers each object's attributes, what its dicts and lists hold, and the values of all tensors among those."""
    distinct = {id(each): each for each in objects}.values()
    attributes = [(each, {name: _own(value) for name, value in vars(each).items()}) for each in distinct]
    tensors = [(tensor, tensor.detach().clone()) for _, own in attributes for tensor in _tensors_in(own.values())]
    try:
        yield
    except BaseException:
        for each, own in attributes:
            vars(each).clear()
            vars(each).update(own)
        with torch.no_grad():
            for tensor, values in tensors:
                if tensor.shape == values.shape:
                    tensor.copy_(values)
                else:
                    tensor.data = values
        raise


def _own(value: Any) -> Any:
    return copy(value) if isinstance(value, dict | list) else value


def _tensors_in(values: Iterable[Any]) -> Iterator[Tensor]:
    for value in values:
        if isinstance(value, Tensor):
            yield value
        elif isinstance(value, dict) and value:
            yield from _tensors_in(value.values())
        elif type(value) is tuple:
            yield from _tensors_in(value)
