"""A setting that differs between cells, branches or synapses."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import torch
from torch import Tensor

_UPLOADS: ContextVar[dict[Any, Tensor] | None] = ContextVar("uploads", default=None)


@contextmanager
def keeping_uploads() -> Iterator[None]:
    """Within it, `as_tensor` sends equal arrays to a device only once. A model works its arrays out in every step."""
    token = _UPLOADS.set({})
    try:
        yield
    finally:
        _UPLOADS.reset(token)


def as_tensor(values: np.ndarray, dtype: torch.dtype, device: torch.device | None) -> Tensor:
    """A copy of an array, which is only to be read."""
    values, kept = np.asarray(values), _UPLOADS.get()
    if kept is None or device is None or device.type == "cpu":
        return torch.tensor(values, dtype=dtype, device=device)
    key = values.tobytes(), values.dtype, values.shape, dtype, device
    if key not in kept:
        kept[key] = torch.tensor(values, dtype=dtype, device=device)
    return kept[key]


class Varying(np.ndarray):
    """An array with a value for each cell, branch or synapse. What NumPy computes from it is one too.

    So `clock.step_ms / self.tau_ms` is worked out once, in float64. Where the result meets a tensor, it becomes one.
    Where it meets a traced value, it becomes a leaf of the graph.
    """

    given_at = ""
    """For a message: the user's line that gave the setting."""
    _digest: int | None = None

    @classmethod
    def frozen(cls, values: Any, given_at: str = "") -> "Varying":
        """A copy that cannot be changed."""
        copy = np.array(values).view(cls)
        copy.flags.writeable, copy.given_at = False, given_at
        return copy

    def __hash__(self) -> int:  # type: ignore[override]
        if self._digest is None or self.flags.writeable:
            content = hashlib.sha256(np.asarray(self, float).tobytes()).digest()
            self._digest = hash((self.shape, content))
        return self._digest

    def __reduce__(self) -> Any:
        return Varying.frozen, (np.asarray(self),)

    def __deepcopy__(self, memo: Any) -> "Varying":
        return self.copy() if self.flags.writeable else self

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        result = super().__array_function__(function, types, arguments, keywords)
        return result.view(Varying) if type(result) is np.ndarray and result.ndim else result

    @classmethod
    def __torch_function__(
        cls, function: Callable[..., Any], types: Any, arguments: Sequence[Any] = (), keywords: Any = None
    ) -> Any:
        keywords = keywords or {}
        tensors = [each for each in (*arguments, *keywords.values()) if isinstance(each, Tensor)]
        dtype = next((each.dtype for each in tensors if each.is_floating_point()), torch.get_default_dtype())
        device = tensors[0].device if tensors else None

        def converted(x: Any) -> Any:
            if not isinstance(x, Varying):
                return x
            return as_tensor(x, torch.bool if x.dtype == bool else dtype, device)

        return function(*map(converted, arguments), **{name: converted(x) for name, x in keywords.items()})

    def _not_in_place(self, other: Any) -> Any:
        """So `x += y` gives a new value, as it does for a number."""
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = __iand__ = __ior__ = _not_in_place


def same(a: Any, b: Any) -> bool:
    """Whether two values are equal, where they may be arrays, or dicts of them."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(x, b[key]) for key, x in a.items())
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return a is b or bool(np.array_equal(a, b))
    return a is b or bool(a == b)
