"""Partners by distance, and no duplicates."""

import numpy as np
import pytest

import spike_turnover as st

CELLS = 200


def ring(probability, reach=None, **options):
    places = np.arange(CELLS)
    wiring = st.by_distance(places, places, probability, period=CELLS, reach=reach, seed=0, self_contacts=False)
    synapses = st.Synapses("cells", "cells", **wiring, weight=1, gain_mv=0.1, plastic=True, **options)
    network = st.Network({}, {"cells": st.Population(CELLS, soma=st.LIF())}, {"loop": synapses}, step_ms=1)
    return synapses, st.Simulation(network)


def distances(synapses):
    return abs((synapses.source - synapses.branch + CELLS // 2) % CELLS - CELLS // 2).numpy()


def has_duplicates(synapses):
    return synapses.to_edges().duplicated(["source", "target"]).any()


@pytest.mark.parametrize("scale", [1, 1e-6], ids=["by trying", "by weighing all"])
def test_sources_are_drawn_in_proportion_to_their_probability(scale):
    synapses, simulation = ring(lambda distance: scale / (1 + distance), reach=4)
    synapses.grow(source=0, branch=np.full(8000, 100), weight=1)
    simulation.every(1, st.SynapseTurnover(chance=1, new_weight=1, by_distance=True))
    simulation.run(1)
    expected = np.array([0, 1 / 2, 1 / 3, 1 / 4, 1 / 5])
    np.testing.assert_allclose(np.bincount(distances(synapses)) / len(synapses), expected / expected.sum(), atol=0.02)


@pytest.mark.parametrize("by_distance", [False, True])
def test_turnover_makes_no_duplicates_even_where_few_pairs_are_left(by_distance):
    synapses, simulation = ring(lambda distance: 0.9, reach=5 if by_distance else None)
    count = len(synapses)
    simulation.every(1, st.SynapseTurnover(chance=0.3, new_weight=1, duplicates=False, by_distance=by_distance))
    result = simulation.run(2, record="loop.changes")
    assert len(synapses) == count and not has_duplicates(synapses)
    assert len(result.changes["loop"]) > 0.2 * count
    assert distances(synapses).max() == (5 if by_distance else CELLS // 2)


@pytest.mark.parametrize("limited_axons", [True, False])
def test_growth_keeps_within_reach_and_fills_each_pair_once(limited_axons):
    synapses, simulation = ring(lambda distance: 0.5, reach=3)
    synapses.prune(synapses.weight > 0)
    options = {"by_distance": True, "duplicates": False, "limited_axons": limited_axons}
    simulation.every(100, st.HomeostaticGrowth(projection="loop", target_hz=5, weight=1, growth_per_s=20, **options))
    simulation.run(2000)
    assert np.bincount(distances(synapses)).tolist() == [0, *[2 * CELLS] * 3]
    assert not has_duplicates(synapses)


def test_any_function_of_the_ends_serves_and_a_file_asks_for_it_again(tmp_path):
    def built():
        return ring(lambda distance: 0.1, follows={"probability": lambda source, branch: source == (branch + 7) % 200})

    _, simulation = built()
    simulation.every(1, st.SynapseTurnover(chance=1, new_weight=1, by_distance=True))
    st.save(simulation, tmp_path / "file")
    with pytest.raises(st.InputError, match="probability from a function, and a file holds no code"):
        st.load(tmp_path / "file").run(1)
    loaded = st.load(tmp_path / "file", into=built()[1])
    loaded.run(1)
    assert set(distances(loaded.network.projections["loop"])) == {7}


def test_a_projection_without_places_is_refused():
    synapses = st.Synapses("cells", "cells", source=[0], branch=[1], weight=1, gain_mv=1, plastic=True)
    simulation = st.Simulation(st.Network({}, {"cells": st.Population(2, soma=st.LIF())}, {"loop": synapses}))
    with pytest.raises(st.InputError, match=r"'loop' was not wired by st\.by_distance"):
        simulation.every(1, st.SynapseTurnover(chance=1, new_weight=1, by_distance=True))


def test_chance_picks_its_share_of_a_large_projection():
    synapses, simulation = ring(lambda distance: 0.5)
    count = len(synapses)
    simulation.every(1, st.SynapseTurnover(chance=0.1, new_weight=2))
    simulation.run(3)
    for half in (synapses.weight[: count // 2], synapses.weight[count // 2 :]):
        assert (half == 1).double().mean() == pytest.approx(0.9**3, abs=0.015)
