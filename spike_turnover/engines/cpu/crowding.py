"""Noticing that a team's threads do not get a core each.

Members meet in every step, so all wait whenever one is put aside. A crowded team is slower than one thread.
"""

from collections.abc import Sequence
from time import monotonic

# A team is judged after this time, and more for each synapse, since one of another size needs new tables.
_TRIAL_S, _TRIAL_S_PER_SYNAPSE = 0.5, 5e-8
_MOST_LOST_SHARE = 0.4
# The whole team is tried again after so many times the length of its trial.
_PAUSE_IN_TRIALS = 50


class Crowding:
    def __init__(self) -> None:
        self._team_s = self._lost_s = 0.0
        self._most_threads, self._until_s = 1, float("-inf")

    def threads(self, wanted: int) -> int:
        return min(wanted, self._most_threads) if monotonic() < self._until_s else wanted

    def note(self, wall_s: float, processor_s: Sequence[float], synapses: int) -> None:
        """A run took `wall_s`, of which each member had a core for its `processor_s`."""
        self._team_s += wall_s
        self._lost_s += sum(wall_s - each_s for each_s in processor_s)
        trial_s = _TRIAL_S + _TRIAL_S_PER_SYNAPSE * synapses
        if self._team_s < trial_s:
            return
        if self._lost_s > _MOST_LOST_SHARE * self._team_s:
            self._most_threads, self._until_s = len(processor_s) // 2, monotonic() + _PAUSE_IN_TRIALS * trial_s
        self._team_s = self._lost_s = 0
