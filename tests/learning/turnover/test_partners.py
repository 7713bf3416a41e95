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
    simulation.every(1, st.SynapseTurnover(chance=1, new_weight=1))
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


ALL_THREE = [
    st.SynapseTurnover(chance=0.1, new_weight=1),
    st.HomeostaticGrowth(projection="loop", target_hz=5, weight=1, growth_per_s=300),
    st.PairRewiring(pairs=100, new_weight=1),
]


def grown_in(simulation, duration_ms):
    return simulation.run(duration_ms, record="loop.changes").changes["loop"].query("event == 'grown'")


@pytest.mark.parametrize("turnover", ALL_THREE, ids=lambda each: type(each).__name__)
def test_a_function_counts_from_when_it_is_given_until_it_is_taken_away(turnover):
    synapses, simulation = ring(lambda distance: 0.02)
    simulation.every(5, turnover)
    assert grown_in(simulation, 20)["source"].min() < 100
    synapses.follows["probability"] = lambda source, branch: source >= 100
    assert grown_in(simulation, 20)["source"].min() >= 100
    del synapses.follows["probability"]
    assert grown_in(simulation, 20)["source"].min() < 100


def test_a_function_that_reads_the_simulation_is_not_called_ahead():
    synapses, simulation = ring(lambda distance: 0.02)
    synapses.follows["probability"] = lambda source, branch: simulation.time_ms < 50
    simulation.every(1, ALL_THREE[2])
    assert grown_in(simulation, 200)["time_ms"].max() == 49


@pytest.mark.parametrize("turnover", [*ALL_THREE[::2], ALL_THREE[1].replace(projection=["loop", "input"])])
def test_one_weight_for_all_does_not_turn_inhibition_into_excitation(turnover):
    cells = st.Population(2, soma=st.LIF())
    projections = {
        name: st.Synapses(pre, "cells", source=[0], branch=[1], weight=weight, gain_mv=1, plastic=True)
        for name, pre, weight in (("loop", "cells", 1), ("input", "in", -1))
    }
    with pytest.raises(st.InputError, match="other sign than all those of 'input'"):
        st.Simulation(st.Network({"in": 1}, {"cells": cells}, projections)).every(1, turnover)


def test_new_synapses_of_an_emptied_projection_have_the_delay_that_it_last_had():
    synapses, _ = ring(lambda distance: 0.02, delay_ms=2)
    synapses.delay_ms.fill_(7)
    synapses.prune(synapses.weight > 0)
    synapses.grow(0, 1, 1)
    assert synapses.delay_ms.tolist() == [7]
