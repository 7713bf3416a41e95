"""What a layer carries from one part of a long signal to the next."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from torch import Tensor

from ...engines.batched.run import Progress
from ...engines.description import Description
from ...network import Network
from ...support.errors import InputError
from .optimizers import places_of_survivors


class LayerState:
    """Carries a batch of trials from one call of a `Layer` to the next. A new one is at rest.

    It holds the variables, the spikes that are on their way and the seeds of any noise. Use one for each layer.

    Example:
        >>> import torch
        >>> import spike_turnover as st
        >>> layer = st.Layer(st.Network({}, {"cells": st.Population(1, soma=st.LIF())}, {}))
        >>> state, current_pa = LayerState(), torch.full((3000, 1, 1), 200.0)
        >>> [int(layer(part, state).sum()) for part in current_pa.split(1000)]
        [5, 5, 6]
    """

    def __init__(self) -> None:
        self._progress = Progress()
        self._seeds: Tensor | None = None
        self._layout: Any = None
        self._ids: dict[str, np.ndarray] = {}
        self._born_steps: dict[str, np.ndarray] = {}

    def detach(self) -> Self:
        """Cuts it off from the calls so far, so that later gradients stop here. Call it after each `backward`.

        Returns:
            This state.
        """
        old = self._progress
        variables = {key: {name: x.detach() for name, x in each.items()} for key, each in old.variables.items()}
        recent = {name: [x.detach() for x in frames] for name, frames in old.recent.items()}
        self._progress = Progress(old.step, variables, recent)
        return self

    def _start_for(self, network: Network, description: Description, trials: int) -> tuple[Progress, Tensor | None]:
        parts = [part for part in description.parts() if not part.key.endswith(".synapse")]
        shapes = {part.key: (part.shape, list(part.equations.initial)) for part in parts}
        layout = id(network), trials, network._dtype, network.device, shapes
        if self._progress.step and layout != self._layout:
            raise InputError(
                "This state is of another layer, size of batch, device or set of variables. Start a new one."
            )
        ids = {name: synapses._buffers.ids() for name, synapses in network.projections.items()}
        survivors, born_steps = {}, dict(self._born_steps)
        for name in (name for name, old in self._ids.items() if name in ids and not np.array_equal(old, ids[name])):
            places, old_places = survivors[f"{name}.synapse"] = places_of_survivors(self._ids[name], ids[name])
            born_steps[name] = np.full(len(ids[name]), self._progress.step)
            born_steps[name][places] = self._born_steps[name][old_places] if name in self._born_steps else 0
        self._layout, self._coming = layout, (ids, born_steps)
        return replace(self._progress, survivors=survivors, born_steps=born_steps), self._seeds

    def _move_on(self, progress: Progress, seeds: Any) -> None:
        self._progress, self._seeds = progress, seeds
        self._ids, self._born_steps = self._coming
