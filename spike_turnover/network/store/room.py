"""Arrays with spare room at their end, so that adding a few values seldom copies the others."""

from typing import TypeVar

import numpy as np
from torch import Tensor

Values = TypeVar("Values", np.ndarray, Tensor)
_SHARE_OF_ROOM, _LEAST_ROOM = 4, 16


def lengthened(values: Values, length: int, fill: int = 0) -> Values:
    """The values, followed by `fill` up to that length. They must be the only user of their memory."""
    known = len(values)
    if length <= known:
        return values
    room = length + length // _SHARE_OF_ROOM + _LEAST_ROOM
    if isinstance(values, Tensor):
        if (values.storage_offset() + length) * values.element_size() <= values.untyped_storage().nbytes():
            longer = values.as_strided((length,), (1,))
        else:
            longer = values.new_empty(room)[:length]
            longer[:known] = values
    elif isinstance(whole := values.base, _Room) and length <= len(whole):
        longer = np.ndarray(length, values.dtype, whole)
    else:
        longer = np.ndarray(length, values.dtype, _Room(room, values.dtype))
        longer[:known] = values
    longer[known:] = fill
    return longer


class _Room(np.ndarray):
    """Memory that `lengthened` has set aside."""
