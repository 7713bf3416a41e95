"""Ties between classes, against values worked out by hand."""

import numpy as np

from spike_turnover.learning.readout import ActiveCellReadout, Timing, class_spikes, decide, most_spikes
from spike_turnover.learning.settings import ReadoutConfig

# A clear win, a tie, and silence. Each class has one cell.
COUNTS = np.array([[3, 1], [2, 2], [0, 0]])[..., None]


def timing(asked):
    """In a trial of 10 steps, class 0 fires in steps 6 and 8, and class 1 in steps 1 and 3."""

    def steps_left(tied):
        asked.append(tied.tolist())
        return np.array([[3 + 1, 8 + 6]] * len(tied))

    return Timing(10, steps_left)


def test_only_a_tie_with_spikes_is_simulated_again_and_gains_a_fraction():
    asked = []
    assert class_spikes(COUNTS, timing(asked)).tolist() == [[3, 1], [2.2, 2.7], [0, 0]]
    assert asked == [[1]]


def test_the_earlier_class_wins_a_tie_but_not_strictly():
    verdict = decide(most_spikes, COUNTS, timing([]))
    assert (verdict.predicted.tolist(), verdict.strict.tolist()) == ([0, 1, -1], [0, -1, -1])
    assert decide(most_spikes, COUNTS, None).predicted.tolist() == [0, -1, -1]


def test_another_readout_keeps_its_own_verdict():
    asked = []
    readout = ActiveCellReadout(ReadoutConfig(active_above_spikes=1))
    assert decide(readout, COUNTS, timing(asked)).predicted.tolist() == [0, -1, -1]
    assert asked == []
