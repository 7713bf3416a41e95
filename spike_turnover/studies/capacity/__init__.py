"""How many bits a synapse stores (Samavat 2023). The public names load on first use, as they need pandas."""

from typing import TYPE_CHECKING

from ...support.public import lazy_names

if TYPE_CHECKING:
    from .measure import Capacity, capacity, capacity_of_table, find_states, pair_cv, signal_detection_states

__all__ = ["Capacity", "capacity", "capacity_of_table", "find_states", "pair_cv", "signal_detection_states"]
__getattr__ = lazy_names(__name__, dict.fromkeys(__all__, ".measure"))
