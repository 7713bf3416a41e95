"""One seed gives independent wirings, and a cell that must not contact itself never does."""

import copy
import pickle

import numpy as np
import pytest
import torch

import spike_turnover as st
from spike_turnover.learning import Turnover

LINE = np.arange(100)


def pairs(contacts):
    return set(zip(contacts["source"].tolist(), contacts["branch"].tolist(), strict=True))


def test_one_seed_gives_different_calls_independent_wiring():
    shifted = st.with_probability(range(100, 200), 100, 0.1, seed=0)
    wirings = [
        st.with_probability(100, 100, 0.1, seed=0),
        st.with_probability(400, 100, 0.1, seed=0),
        st.with_probability(100, 100, 0.11, seed=0),
        st.with_probability(100, 100, 0.1, seed=0, self_contacts=False),
        shifted | {"source": shifted["source"] - 100},
        st.fixed_out_degree(100, 100, 10, seed=0),
        st.fixed_out_degree(100, 100, 11, seed=0),
        dict(zip(("branch", "source"), st.fixed_in_degree(100, 100, 10, seed=0).values(), strict=True)),
        st.by_distance(LINE, LINE, lambda _: 0.1, seed=0),
        st.by_distance(LINE, LINE, lambda _: 0.11, seed=0),
        st.by_distance(LINE, LINE + 0.5, lambda _: 0.1, seed=0),
    ]
    for place, first in enumerate(map(pairs, wirings)):
        for second in map(pairs, wirings[:place]):
            assert len(first & second) == pytest.approx(110, abs=50)  # a tenth of a tenth of 10,000 pairs


@pytest.mark.parametrize(("wire", "amount"), [(st.with_probability, 0.5), (st.fixed_in_degree, 3)])
def test_equal_calls_give_the_same_wiring(wire, amount):
    expected = wire(10, 10, amount, seed=0)
    for members in (range(10), list(range(10)), torch.arange(10), np.int32(10)):
        np.testing.assert_equal(wire(members, members, np.float32(amount), seed=np.int64(0)), expected)
    assert pairs(wire(10, 10, amount, seed=1)) != pairs(expected)
    first, second = (
        st.by_distance(x, x, lambda d: np.exp(-d / 9), seed=0) for x in (LINE, LINE.astype(float).tolist())
    )
    np.testing.assert_equal(first, second)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.float16, torch.bfloat16])
def test_a_distance_equal_to_the_reach_counts(dtype):
    places = torch.tensor(np.indices((10, 10)).reshape(2, -1).T * 0.1 - 0.45).to(dtype)
    wiring = st.by_distance(places, places, lambda d: d <= 0.1, period=1, reach=0.1, self_contacts=False, seed=0)
    assert np.bincount(wiring["source"]).tolist() == [4] * 100


def test_a_distance_just_beyond_the_reach_does_not():
    assert len(st.by_distance([0.0], [0.1, 0.1000001], lambda _: 1, reach=0.1, seed=0)["source"]) == 1


def onto_itself(wiring, cells=4, branches=3, **options):
    population = st.Population(cells, soma=st.LIF(), branch=st.NirBranch(), branches=branches)
    synapses = st.Synapses("c", "c", **{"weight": 0.05, "gain_mv": 1, "plastic": True} | wiring | options)
    return synapses, st.Network({}, {"c": population}, {"p": synapses}, step_ms=1)


def autapses(synapses):
    return int((synapses.source == synapses.branch // 3).sum())


ALL_OTHERS = {(source, branch) for source in range(4) for branch in range(12) if source != branch // 3}


@pytest.mark.parametrize("told", [{}, {"branches": 3}])
@pytest.mark.parametrize(
    "wire",
    [
        lambda **options: st.all_to_all(4, 12, **options),
        lambda **options: st.fixed_in_degree(4, 12, 3, seed=0, **options),
        lambda **options: st.fixed_out_degree([3, 1, 0, 2], range(11, -1, -1), 9, seed=0, **options),
        lambda **options: st.by_distance(range(4), range(12), lambda _: 1, seed=0, **options),
    ],
)
def test_cells_with_branches_contact_all_but_themselves(wire, told):
    synapses, _ = onto_itself(wire(self_contacts=False, **told), delay_ms=2)
    assert (pairs(synapses.state_dict()), len(synapses)) == (ALL_OTHERS, 36)
    assert synapses.delay_ms.tolist() == [2] * 36


def test_a_wiring_that_is_drawn_again_has_the_delays_of_its_distances():
    wiring = st.by_distance(range(4), range(12), lambda _: 1, seed=0, self_contacts=False, delay_ms=lambda d: d)
    synapses, _ = onto_itself(wiring)
    assert synapses.delay_ms.equal((synapses.source - synapses.branch).abs().float())
    assert autapses(pickle.loads(pickle.dumps(synapses))) == 0


def test_a_wiring_that_cannot_be_put_right_is_refused():
    wiring = st.all_to_all(4, 12, self_contacts=False)
    with pytest.raises(st.InputError, match="Give the wiring function branches=3"):
        onto_itself(wiring, weight=np.arange(44))
    with pytest.raises(st.InputError, match="Give the wiring function branches=3"):
        onto_itself({name: values[:20] for name, values in wiring.items()})
    with pytest.raises(st.InputError, match="degree of 10 cannot be met"):
        onto_itself(st.fixed_out_degree(4, 12, 10, seed=0, self_contacts=False))


def test_no_pair_of_different_cells_is_dropped_in_silence():
    def from_inputs(wiring, **options):
        synapses = st.Synapses("in", "c", **wiring, weight=1, gain_mv=1, **options)
        return len(st.Network({"in": 4}, {"c": st.Population(4, soma=st.LIF())}, {"p": synapses}).projections["p"])

    with pytest.raises(st.InputError, match="'in' and 'c' are different cells"):
        from_inputs(st.all_to_all(4, 4, self_contacts=False))
    assert from_inputs(st.all_to_all(4, 4, self_contacts=False), self_contacts=True) == 12
    assert from_inputs(st.all_to_all(2, range(2, 4), self_contacts=False)) == 4
    assert from_inputs({"source": st.all_to_all(4, 4, self_contacts=False)["source"][:1], "branch": [0]}) == 1


@pytest.mark.parametrize(
    "make",
    [
        lambda: st.SynapseTurnover(chance=1, new_weight=0.05, sources=(2, 2)),
        lambda: st.HomeostaticGrowth(projection="p", target_hz=5, weight=1, growth_per_s=5000),
        lambda: Turnover(st.load_config("shapes").turnover, classes=1, seed=0),
        lambda: st.PairRewiring(pairs=200, new_weight=0.05, prune_chance=1),
    ],
)
def test_no_turnover_makes_a_self_contact_also_after_a_file(make, tmp_path):
    st.save(onto_itself(st.all_to_all(4, 12, self_contacts=False))[1], tmp_path / "file")
    simulation = st.Simulation(st.load(tmp_path / "file"))
    synapses = simulation.network.projections["p"]
    before = copy.deepcopy(synapses)
    simulation.every(10, make())
    simulation.run(10)
    assert not synapses.source.equal(before.source)
    assert autapses(synapses) == 0
    with pytest.raises(st.InputError, match="Cell 1 of 'c' would contact itself"):
        synapses.grow(1, 5, 0.05)
    synapses.source[0], synapses.branch[0] = 2, 7
    with pytest.raises(st.InputError, match="Cell 2 of 'c' would contact itself"):
        simulation.run(1)
