"""A Classifier whose `spike_counts` has been replaced."""

from typing import Any

import numpy as np

from .wrapping import Method, around


def spike_counts(cls: Any) -> None:
    """`predict`, `class_scores`, `evaluate` and `cost` used to call `spike_counts`, and still do if it is replaced."""
    built_in = cls.spike_counts

    @around(cls)
    def _spike_counts(core: Method, self: Any, examples: Any) -> np.ndarray:
        is_replaced = getattr(self.spike_counts, "__func__", None) is not built_in
        counts: np.ndarray = self.spike_counts(examples) if is_replaced else core(self, examples)
        return counts
