"""What a decision costs, and the interval around an accuracy."""

import numpy as np
import pytest
from statsmodels.stats.proportion import proportion_confint

import spike_turnover as st
from spike_turnover.analysis.cost import cost_of
from spike_turnover.analysis.representation import representation_maps, similarity_score
from spike_turnover.analysis.scores import wilson_interval
from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine
from spike_turnover.models.somas import LIF
from spike_turnover.network import Network, Population, Synapses


def test_the_cost_of_a_small_network_is_the_count_on_paper():
    """Two inputs fire 3 and 1 times. The first drives cell a, which fires each time and has 2 synapses onto b."""
    projections = {
        "first": Synapses("in", "a", source=[0, 1], branch=[0, 0], weight=[1, 0], gain_mv=20),
        "second": Synapses("in", "b", source=[0, 1, 1], branch=[0, 1, 1], weight=0.01, gain_mv=1, delay_ms=[0, 2, 300]),
        "third": Synapses("a", "b", source=[0, 0], branch=[0, 3], weight=0.01, gain_mv=1),
    }
    cells = {"a": Population(1, soma=LIF()), "b": Population(2, CellConfig(branches=3))}
    network, schedule = (
        Network({"in": 2}, cells, projections, step_ms=1),
        st.Schedule.from_trains([[0, 10, 20], [5]], 400),
    )
    counts = make_engine(network).run(schedule).spike_counts[0].numpy()
    assert cost_of(network, schedule.spike_counts()[0], counts, 400)._asdict() == {
        "synaptic_operations": 3 + (3 + 2 * 1) + 3 * 2,
        "input_spikes": 4,
        "cell_spikes": 3,
        "neuron_updates": (1 + 2 + 6) * 400,
        "decision_ms": 400,
        "model_bytes": 7 * (8 + 8 + 4) + 3 * 4 + 3 * 4,
        "packed_bytes": 7 * (4 + 1 + 1) + 3 * 2,
    }


@pytest.mark.parametrize(("right", "count"), [(0, 10), (7, 10), (326, 400), (50, 50)])
def test_the_interval_is_wilsons(right, count):
    assert wilson_interval(right / count, count) == pytest.approx(proportion_confint(right, count, method="wilson"))


def test_similarity_score_by_hand():
    maps = representation_maps(np.array([0, 0, 1]), np.array([0, 0, 1]), np.array([1.0, 2.0, 0.5]), 2, (1, 2))
    assert maps.tolist() == [[[3, 0]], [[0, 0.5]]]
    images = np.array([[[255, 0]], [[0, 0]]], np.uint8)
    own, other = (0 + 1) / 2, (1 + 2**0.5) / 2
    assert similarity_score(maps, images, np.array([0, 1])) == pytest.approx((other - own) / other)
