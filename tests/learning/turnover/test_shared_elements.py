"""HomeostaticGrowth's curves, and elements that several projections share."""

import numpy as np
import pytest
from common.simulations import assert_identical, everything

import spike_turnover as st

SIZES = {"E": 30, "I": 20}


def unconnected():
    gains_mv = {"E": 1e-6, "I": -1e-6, "in": 1e-6}
    projections = {
        f"{pre}_to_{post}": st.Synapses(pre, post, source=[], branch=[], weight=1, gain_mv=gains_mv[pre])
        for pre in gains_mv
        for post in SIZES
    }
    populations = {name: st.Population(size, soma=st.LIF()) for name, size in SIZES.items()}
    return st.Simulation(st.Network({"in": 90}, populations, projections, step_ms=1))


def degrees(simulation, end, *names):
    ends = [getattr(simulation.network.projections[name], end).numpy() for name in names]
    return np.bincount(np.concatenate(ends))


def growth(*names, **settings):
    usual = {"target_hz": 8, "weight": 1, "curve": "linear", "growth_per_s": 10.05, "rate_tau_ms": 1e-3}
    return st.HomeostaticGrowth(projection=list(names), **usual | settings)


def test_the_linear_curve_follows_each_populations_target():
    simulation = unconnected()
    repeated = simulation.every(500, growth("E_to_E", "E_to_I", target_hz=100, target_hz_of={"I": 200}))
    simulation.run(1000, {name: st.Current(300) for name in SIZES})
    rates_hz = np.concatenate([simulation.spike_counts[name] for name in SIZES])
    assert rates_hz.min() > 50
    expected = 10.05 * (1 - rates_hz / np.repeat([100, 200], [30, 20]))
    np.testing.assert_allclose(repeated.variables["dendrite_elements"], expected)
    np.testing.assert_allclose(repeated.variables["axon_elements"], expected[:30])


def test_an_axon_has_one_stock_for_all_its_targets_and_loses_from_each_alike():
    simulation = unconnected()
    simulation.every(100, growth("E_to_E", "E_to_I", growth_per_s=100.5, target_hz=50))
    simulation.run(1000)
    assert set(degrees(simulation, "source", "E_to_E", "E_to_I")) <= {99, 100}
    onto_e, onto_i = (simulation.network.projections[name] for name in ("E_to_E", "E_to_I"))
    assert len(onto_i) / 3000 == pytest.approx(20 / 50, abs=0.03)
    before, ids = len(onto_i), onto_i.ids.max()
    simulation.run(100, {"E": st.Current(2000)})
    kept = degrees(simulation, "source", "E_to_E", "E_to_I").mean() / 100
    assert kept < 0.8 and len(onto_e)
    assert (onto_i.ids <= ids).sum() / before == pytest.approx(kept, abs=0.04)


def test_a_dendrite_shares_its_elements_among_all_sources():
    simulation = unconnected()
    simulation.every(100, growth("E_to_I", "in_to_I", limited_axons=False, growth_per_s=100.5))
    simulation.run(1000)
    assert degrees(simulation, "branch", "E_to_I", "in_to_I").tolist() == [100] * 20
    assert len(simulation.network.projections["E_to_I"]) / 2000 == pytest.approx(30 / 120, abs=0.03)


@pytest.mark.parametrize("limited_axons", [False, True])
def test_inhibition_grows_onto_busy_cells_as_far_as_its_axons_reach(limited_axons):
    simulation = unconnected()
    simulation.every(100, growth("I_to_E", "I_to_I", limited_axons=limited_axons))
    simulation.run(1000, {"E": st.Current(300)})
    assert not len(simulation.network.projections["I_to_I"])
    if limited_axons:
        assert degrees(simulation, "source", "I_to_E").tolist() == [10] * 20
    else:
        expected = (10.05 * (simulation.spike_counts["E"].double() / 8 - 1)).long()
        assert degrees(simulation, "branch", "I_to_E").tolist() == expected.tolist()


def test_the_rate_is_the_mean_so_far_until_its_time_constant_has_passed():
    simulation = unconnected()
    repeated = simulation.every(1, growth("E_to_E", rate_tau_ms=5000))
    simulation.run(200, {"E": st.Background(300, jump_mv=1.5)})
    assert simulation.spike_counts["E"].sum() > 30
    np.testing.assert_allclose(repeated.variables["cell_rate_hz"], simulation.spike_counts["E"] * 5, atol=1e-9)


def test_it_goes_on_from_a_file(tmp_path):
    simulation = unconnected()
    simulation.every(100, growth("E_to_E", "E_to_I", target_hz_of={"I": 20}, duplicates=False))
    simulation.run(450)
    st.save(simulation, tmp_path / "file")
    loaded = st.load(tmp_path / "file")
    for each in (simulation, loaded):
        each.run(500, {"I": st.Current(120)})
    assert_identical(everything(loaded), everything(simulation))


@pytest.mark.parametrize(
    ("names", "settings", "message"),
    [
        (["E_to_E", "I_to_E"], {}, "Some of the projections excite, and some inhibit"),
        (["E_to_E", "E_to_E"], {}, "join the same two groups"),
        (["E_to_E", "in_to_E"], {}, "Inputs have no axons"),
        (["E_to_E"], {"target_hz_of": {"I": 3}}, "names 'I', which grows no elements"),
        (["E_to_E"], {"axon_least_hz": 1}, "A linear curve has no least rate"),
        ([], {}, "names no projection"),
    ],
)
def test_what_cannot_be_meant_is_refused(names, settings, message):
    with pytest.raises(st.InputError, match=message):
        unconnected().every(100, growth(*names, **settings))
