"""How a network responds to examples, with no teacher and no plasticity."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..analysis.cost import Cost, cost_of
from ..config import Config
from ..engines import Engine
from ..network import Network
from ..network.spikes.schedule import Schedule
from .kinds import kind_of

# Bounds the memory that a batch takes, whatever the number of examples.
_VALUES_AT_ONCE = 2**22

# So that test trials get other noise than any in training.
_FIRST_TEST_TRIAL = 2**48


@dataclass(frozen=True)
class Responses:
    """Runs examples that have been checked, a batch at a time."""

    config: Config
    network: Network
    encoder: Callable[..., Schedule]

    def spike_counts(self, engine: Engine, examples: Any) -> np.ndarray:
        """[examples, cells]."""
        return np.concatenate([engine.run(batch).spike_counts.cpu().numpy() for batch in self._batches(examples)])

    def steps_left(self, engine: Engine, examples: Any) -> np.ndarray:
        """[examples, cells]: the steps of the trial that come after each spike, summed over a cell's spikes."""
        steps = self.config.trial_steps
        left_after_step = steps - 1 - np.arange(steps)
        sums = []
        for batch in self._batches(examples, recorded_values=steps * self.network.total_cells):
            raster = engine.run(batch, raster=True).raster
            assert raster is not None
            sums.append(np.einsum("esc,s->ec", raster.cpu().numpy(), left_after_step))
        return np.concatenate(sums)

    def cost(self, examples: Any, spike_counts: np.ndarray) -> Cost:
        """The mean cost of an example, given the cells' spikes for each."""
        input_spikes = np.sum([batch.spike_counts().sum(axis=0) for batch in self._batches(examples)], axis=0)
        mean_input_spikes = input_spikes / len(spike_counts)
        return cost_of(self.network, mean_input_spikes, spike_counts.mean(axis=0), self.config.trial_steps)

    def _batches(self, examples: Any, recorded_values: int = 0) -> Iterator[Schedule]:
        """`recorded_values` is how many numbers the engine will be asked to keep for each example."""
        input_values = self.network.total_inputs * kind_of(self.config).values_per_input()
        at_once = _VALUES_AT_ONCE // max(input_values, recorded_values) + 1
        for first in range(0, len(examples), at_once):
            yield self.encoder(examples[first : first + at_once]).with_noise(
                self.config.seed, _FIRST_TEST_TRIAL + first
            )
