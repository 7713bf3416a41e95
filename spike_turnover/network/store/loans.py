"""Telling whether a user may still write to a tensor that they were given.

They can write in ways that torch does not count, such as through `.numpy()`. But for that they must hold something
that keeps the tensor's storage alive. A lent tensor has a storage of its own, on the very memory of the values. So once
that storage is gone, nobody can write.
"""

import torch
from torch import Tensor
from torch.multiprocessing.reductions import StorageWeakRef
from torch.utils import dlpack
from torch.utils.weak import TensorWeakRef

# On other devices, a loan never ends.
_DEVICES = ("cpu", "cuda")


class Loan:
    """Lends the memory of `values`. One that is `for_good` hands out that very tensor, and never ends."""

    def __init__(self, values: Tensor, for_good: bool = False) -> None:
        self._values, self._for_good = values, for_good or values.device.type not in _DEVICES
        self._storages: list[StorageWeakRef] = []
        self._tensor: Tensor | None = values if self._for_good else self._lent()

    def _lent(self) -> Tensor:
        tensor = _on_same_memory(self._values)
        self._storages.append(StorageWeakRef(tensor.untyped_storage()))
        return tensor

    def _is_held(self) -> bool:
        self._storages = [each for each in self._storages if not each.expired()]
        return bool(self._storages)

    def tensor(self) -> Tensor:
        """What the user gets: the same tensor each time, for as long as they hold it."""
        if self._tensor is None:
            self._tensor = self._lent()
        return self._tensor

    def held_tensor(self) -> Tensor | None:
        """The same, or None if the user is known to have let go."""
        return self.tensor() if self._tensor is not None or self._is_held() else None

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
        if self._for_good:
            return False
        if self._tensor is not None:
            tensor, self._tensor = TensorWeakRef(self._tensor), None
            self._tensor = tensor()
        return not self._is_held()


def _on_same_memory(values: Tensor) -> Tensor:
    with torch.inference_mode(False):  # or it could not be written to outside that mode
        return dlpack.from_dlpack(dlpack.to_dlpack(values))
