"""Refusing one module or one tensor in two places, where a change to one would change the other."""

from typing import Any

import numpy as np
from torch import Tensor

from ...support.errors import InputError


def refuse_sharing(network: Any) -> None:
    first_names: dict[int, str] = {}
    somas = [(name, each.somas) for name, each in network.populations.items()]
    for name, module in (*network.populations.items(), *somas, *network.projections.items()):
        if (first := first_names.setdefault(id(module), name)) != name:
            raise InputError(
                f"'{first}' and '{name}' are one {type(module).__name__}, so whatever changed one would change both. "
                "Build one for each name, or use copy.deepcopy."
            )
    spans = sorted(
        (*span, name, buffer)
        for name, synapses in network.projections.items()
        for buffer in synapses._buffers
        if (span := _span(synapses._buffers.in_slots(buffer)))
    )
    still_open: list[tuple[int, str, str]] = []
    for start, end, name, buffer in spans:
        still_open = [each for each in still_open if each[0] > start]
        for _, other_name, other_buffer in still_open:
            ours, theirs = (
                network.projections[x]._buffers.in_slots(y) for x, y in ((name, buffer), (other_name, other_buffer))
            )
            # Two columns of one matrix lie among each other, and share nothing.
            if not ours.is_cpu or np.shares_memory(ours.detach().numpy(), theirs.detach().numpy()):
                raise InputError(
                    f"The {other_buffer} of '{other_name}' and the {buffer} of '{name}' share their memory, so "
                    "whatever changed one would change both. Give one of them a copy, with tensor.clone()."
                )
        still_open.append((end, name, buffer))


def _span(values: Tensor | None) -> tuple[int, int] | None:
    """The first address of a tensor with one dimension, and the one after its last."""
    if values is None or not values.numel():
        return None
    return values.data_ptr(), values.data_ptr() + ((len(values) - 1) * values.stride(0) + 1) * values.element_size()
