"""What a baseline may take over from the network's input: its spike counts, and its shifted copies."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..config.data import InputConfig
from ..data.encoding import MAX_INTENSITY, spikes_by_intensity
from ..data.varying import with_shifts


@dataclass(frozen=True)
class View:
    encoded_as: InputConfig | None = None
    shifted_as: InputConfig | None = None

    def inputs(self, images: np.ndarray) -> np.ndarray:
        """From 0 to 255, as the intensities are."""
        if not self.encoded_as:
            return images
        counts = spikes_by_intensity(self.encoded_as, step_ms=1)
        encoded: np.ndarray = np.rint(counts * MAX_INTENSITY / max(counts.max(), 1)).astype(np.uint8)[images]
        return encoded

    def shown(self, images: np.ndarray, first_trial: int, all_trials: int, seed: int) -> np.ndarray:
        return with_shifts(images, self.shifted_as, first_trial, all_trials, seed) if self.shifted_as else images

    @property
    def settings(self) -> dict[str, bool]:
        return {"spike_counts": bool(self.encoded_as), "shifted": bool(self.shifted_as)}


def views_of(config: InputConfig | None) -> list[View]:
    """The plain one first."""
    if config is None:
        return [View()]
    return [View(*each) for each in product((None, config), (None, config) if config.shift_pixels else (None,))]
