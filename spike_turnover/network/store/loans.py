"""Telling whether a user may still write to a tensor that they were given.

They can write in ways that torch does not count, such as through `.numpy()`. But for that they must hold something
that shares the tensor's memory. A tensor that is made from a NumPy array keeps that array alive, and so does every
view of it. So once the array is gone, nobody can write.
"""

import weakref

import numpy as np
import torch
from torch import Tensor
from torch.utils.weak import TensorWeakRef

from ..tensors import has_array


class Loan:
    """Lends the memory of `values`. One that is `for_good` hands out that very tensor, and never ends."""

    def __init__(self, values: Tensor, for_good: bool = False) -> None:
        self._array: weakref.ref[np.ndarray] | None = None
        self._values = values
        self._tensor: Tensor | None = values
        if has_array(values) and not for_good:
            array = values.numpy()
            self._array, self._tensor = weakref.ref(array), _tensor_on(array)

    def tensor(self) -> Tensor | None:
        """What the user gets: the same tensor each time, for as long as they hold it. None once the loan has ended."""
        if self._tensor is None and self._array and (array := self._array()) is not None:
            self._tensor = _tensor_on(array)
        return self._tensor

    def is_of(self, tensor: Tensor) -> bool:
        return tensor is self._tensor

    def changed_tensor(self) -> Tensor | None:
        """The lent tensor, if it is no longer a plain view of the values, as after `tensor.data = other`."""
        tensor, values = self._tensor, self._values
        if tensor is None or tensor is values:
            return None
        has_moved = tensor.data_ptr() != values.data_ptr() or tensor.stride() != values.stride()
        return tensor if has_moved or tensor.requires_grad or tensor.shape != values.shape else None

    def has_ended(self) -> bool:
        if self._array is None:
            return False
        if self._tensor is not None:
            tensor, self._tensor = TensorWeakRef(self._tensor), None
            self._tensor = tensor()
        return self._array() is None


def _tensor_on(array: np.ndarray) -> Tensor:
    with torch.inference_mode(False):  # or it could not be written to outside that mode
        return torch.from_numpy(array)
