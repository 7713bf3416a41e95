"""What belongs to a synapse's place follows it, and homeostatic growth knows inhibition."""

import numpy as np
import pytest
from common.simulations import ENGINES, assert_identical, everything

import spike_turnover as st
from spike_turnover.equations import State
from spike_turnover.learning import Turnover

EVERY_SYNAPSE = st.SynapseTurnover(projection="p", chance=1, new_weight=0.05)
TURNOVERS = [
    lambda: EVERY_SYNAPSE,
    lambda: st.HomeostaticGrowth(projection="p", target_hz=5, weight=0.05, growth_per_s=500),
    lambda: Turnover(st.load_config("shapes").turnover, classes=1, seed=0),
]


class Reads(st.SynapseModel):
    def on_arrival(self, state, site, clock):
        return state.replace(weight=state.weight + site.third.voltage_mv)


def simulation_of(wiring, engine="cpu", branches=2, **options):
    synapses = st.Synapses("in", "c", **{"weight": 0.05, "gain_mv": 1, "plastic": True} | wiring | options)
    cells = st.Population(6, soma=st.LIF(), branch=st.NirBranch(), branches=branches)
    astrocytes = st.Population(6, soma=st.LIF(rest_mv=-60.0 - np.arange(6)))
    network = st.Network({"in": 6}, {"c": cells, "astro": astrocytes}, {"p": synapses}, step_ms=1)
    return synapses, st.Simulation(network, engine=engine)


def bound_to_places(engine="cpu", **options):
    wiring = st.all_to_all(6, 12)
    source, branch = wiring.values()
    stdp = st.PairSTDP(pre_tau_ms=10.0 + branch)
    places = {"delay_ms": 1.0 + source, "third": "astro", "third_cell": 5 - branch // 2, "plasticity": stdp}
    return simulation_of(wiring, engine, **places | options)


@pytest.mark.parametrize("make", TURNOVERS)
def test_delays_third_cells_and_settings_follow_their_places(make):
    synapses, simulation = bound_to_places()
    before = synapses.source.clone()
    simulation.every(10, make())
    simulation.run(30)
    assert not synapses.source.equal(before)
    assert synapses.delay_ms.equal(1.0 + synapses.source)
    assert synapses.third_cell.equal(5 - synapses.branch // 2)
    np.testing.assert_array_equal(synapses.plasticity[0].pre_tau_ms, 10 + synapses.branch.numpy())


@pytest.mark.parametrize("engine", ENGINES)
def test_a_moved_synapse_reads_the_astrocyte_of_its_new_cell(engine):
    options = {"plasticity": Reads(), "third": "astro", "third_cell": np.arange(6), "branches": 1}
    _, simulation = simulation_of(st.one_to_one(6), engine, **options)
    with pytest.raises(st.InputError, match=r"third_cell .* cannot be known.*'source', 'cell' or 'branch'"):
        simulation.every(10, EVERY_SYNAPSE)
    synapses, simulation = simulation_of(st.one_to_one(6), engine, follows={"third_cell": "cell"}, **options)
    simulation.every(10, EVERY_SYNAPSE)
    simulation.run(19, {"in": st.SpikeTimes([[12]] * 6)})
    assert synapses.branch.tolist() != list(range(6))
    np.testing.assert_allclose(synapses.weight, 0.05 - 60 - synapses.branch.numpy(), rtol=1e-6)


def test_a_delay_of_the_synapses_own_stays():
    delays_ms = np.random.default_rng(0).uniform(1, 5, 72).astype(np.float32)
    synapses, simulation = simulation_of(st.all_to_all(6, 12), delay_ms=delays_ms)
    synapses.prune(np.arange(3, 72))  # too few are left to show it
    simulation.every(10, EVERY_SYNAPSE)
    simulation.run(30)
    np.testing.assert_array_equal(synapses.delay_ms, delays_ms[:3])


def test_delays_that_could_be_the_sources_or_the_synapses_own_are_refused():
    _, simulation = simulation_of({"source": range(6), "branch": 0}, delay_ms=range(6))
    with pytest.raises(st.InputError, match=r"delay_ms .* cannot be known. The synapses do not show"):
        simulation.every(10, EVERY_SYNAPSE)
    with pytest.raises(st.InputError, match=r"delay_ms .* cannot be known"):
        TURNOVERS[2]()(simulation.network, 0)


def test_a_third_cell_that_goes_with_neither_end_is_refused():
    _, simulation = bound_to_places(third_cell=np.random.default_rng(0).integers(6, size=72))
    with pytest.raises(st.InputError, match="neither the source nor the target"):
        simulation.every(10, EVERY_SYNAPSE)


def test_a_place_that_no_synapse_shows_is_refused_unless_it_cannot_be_reached():
    wiring = st.all_to_all(5, 12)
    synapses, simulation = simulation_of(wiring, delay_ms=1 + wiring["source"])
    with pytest.raises(st.InputError, match="no synapse shows that of source 5"):
        simulation.every(10, EVERY_SYNAPSE)
    simulation.every(10, EVERY_SYNAPSE.replace(sources=np.array([0, 4]))).stop()
    synapses.follows["delay_ms"] = lambda source, branch: 1 + source
    simulation.every(10, EVERY_SYNAPSE)
    simulation.run(10)
    assert 5 in synapses.source
    assert synapses.delay_ms.equal(1.0 + synapses.source)


def test_places_outlast_their_synapses_and_a_file(tmp_path):
    synapses, simulation = bound_to_places()
    synapses.prune(synapses.source > 0)
    simulation.every(10, EVERY_SYNAPSE)
    st.save(simulation, tmp_path / "file")
    loaded = st.load(tmp_path / "file")
    for each in (simulation, loaded):
        each.run(30, st.Poisson(100))
    assert_identical(everything(loaded), everything(simulation))
    assert synapses.source.any()
    assert loaded.network.projections["p"].delay_ms.equal(1.0 + synapses.source)


def test_a_synapse_that_is_moved_by_hand_leaves_nothing_behind():
    synapses, simulation = bound_to_places(plasticity=())
    synapses.regrow([0], source=3, branch=11, weight=0.05)
    assert (synapses.delay_ms[0], synapses.third_cell[0]) == (4, 0)
    simulation.run(1)
    synapses.source[0] = 1
    with pytest.raises(st.InputError, match="their delay_ms, which belongs to their place, was left behind"):
        simulation.run(1)
    synapses.delay_ms[0] = 2
    simulation.run(1)


def on_a_line():
    return st.by_distance(range(6), range(12), lambda _: 0.5, delay_ms=lambda d: d, weight=lambda d: 1 + d, seed=0)


@pytest.mark.parametrize("turnover", [EVERY_SYNAPSE.replace(new_weight=None), TURNOVERS[1]().replace(weight=None)])
def test_the_delay_and_the_weight_of_a_distance_follow_it(turnover, tmp_path):
    synapses, simulation = simulation_of(on_a_line())
    simulation.every(10, turnover)
    simulation.run(20)
    st.save(simulation, tmp_path / "file")
    with pytest.raises(st.InputError, match="a file holds no code"):
        st.load(tmp_path / "file")
    loaded = st.load(tmp_path / "file", into=simulation_of(on_a_line())[1])
    for each in (simulation, loaded):
        each.run(20)
    assert_identical(everything(loaded), everything(simulation))
    distance = (synapses.source - synapses.branch).abs().float()
    assert synapses.source.tolist() != on_a_line()["source"].tolist()
    assert_identical([synapses.delay_ms, synapses.weight], [distance, 1 + distance])


def test_delays_that_are_no_longer_those_of_the_distances_are_refused():
    synapses, simulation = simulation_of(on_a_line())
    synapses.delay_ms += 1
    with pytest.raises(st.InputError, match="no longer just what by_distance gave"):
        simulation.every(10, EVERY_SYNAPSE)
    with pytest.raises(st.InputError, match="need a weight"):
        bound_to_places()[1].every(10, EVERY_SYNAPSE.replace(new_weight=None))


class Subtracting(st.LIF):
    def step(self, state, given, clock):
        return super().step(state, given.replace(input_mv=given.input_mv - given.inhibition), clock)


def grown(current_pa, pre="in", weight=1, soma=None, **options):
    synapses = st.Synapses(pre, "c", source=[], branch=[], weight=1, **options)
    cells = {"c": st.Population(10, soma=soma or st.LIF())}
    simulation = st.Simulation(st.Network({"in": 20}, cells, {"p": synapses}, step_ms=0.5))
    simulation.every(100, st.HomeostaticGrowth(projection="p", target_hz=8, weight=weight, growth_per_s=10.5))
    simulation.run(1000, {"c": st.Current(current_pa)})
    return len(synapses)


@pytest.mark.parametrize(
    ("options", "inhibits"),
    [
        ({"gain_mv": -1}, True),
        ({"gain_mv": 1, "weight": -1}, True),
        ({"gain_mv": -1, "weight": -1}, False),
        ({"gain_mv": -0.01, "pre": "c"}, True),
        ({"receptor": st.CurrentReceptor(peak_pa=-5)}, True),
        ({"receptor": st.ConductanceReceptor(peak_ns=1, reversal_mv=-80)}, True),
        ({"receptor": st.ConductanceReceptor(peak_ns=1, reversal_mv=-58)}, True),  # above rest, below threshold
        ({"receptor": st.NMDAReceptor(peak_ns=1)}, False),
        ({"into": "inhibition", "soma": Subtracting(substeps=1)}, True),
    ],
)
def test_inhibition_grows_onto_busy_cells_and_excitation_onto_silent_ones(options, inhibits):
    # Far from the target, each of 10 cells gains 10.5 elements in the second.
    assert (grown(0, **options), grown(300, **options)) == ((0, 100) if inhibits else (100, 0))


def test_inhibition_that_grows_brings_the_rate_to_its_target():
    synapses = st.Synapses("in", "c", source=[], branch=[], weight=1, gain_mv=-1)
    network = st.Network({"in": 200}, {"c": st.Population(20, soma=st.LIF())}, {"p": synapses}, step_ms=0.5)
    simulation = st.Simulation(network)
    simulation.every(250, st.HomeostaticGrowth(projection="p", target_hz=10, weight=1, growth_per_s=5, rate_tau_ms=500))
    result = simulation.run(20_000, {"in": st.Poisson(20), "c": st.Current(200)}, record="c.spikes", progress=False)
    assert result.rate_hz("c", 5000).iloc[-1] == pytest.approx(10, rel=0.1)


def test_growth_asks_where_the_equations_do_not_tell():
    class Junction(st.SynapseModel):
        def couple(self, state, site, clock):
            return State(current_pa=state.weight * (site.source.voltage_mv - site.cell.voltage_mv))

    with pytest.raises(st.InputError, match="inhibitory=True or inhibitory=False"):
        grown(0, pre="c", plasticity=Junction())
