"""Two ways in which a model could be wrong in silence: a variable too slow for float32, and a misread reversal."""

import math

import numpy as np
import pytest
import torch
from common.simulations import ENGINES, learning_circuit

import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.equations import State, exp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Slow(st.SomaModel):
    tau_ms: float

    def rest(self, clock):
        return State(voltage_mv=0, threshold_mv=20, mean_mv=-70)

    def step(self, state, given, clock):
        share = clock.share_of(self.tau_ms)
        mean_mv = state.mean_mv + share * (-65 - state.mean_mv)
        return state.replace(threshold_mv=state.threshold_mv * (1 - share), mean_mv=mean_mv), False


def network_of(soma, cells=1):
    return st.Network({}, {"cell": st.Population(cells, soma=soma)}, {}, step_ms=0.1)


@pytest.mark.parametrize(
    ("engine", "tau_ms", "duration_ms"), [("cpu", 6e4, 6e5), ("cpu", 1e7, 1e6), ("torch", 1e7, 10)]
)
def test_slow_variables_are_right_in_float64(engine, tau_ms, duration_ms):
    simulation = st.Simulation(network_of(Slow(tau_ms=tau_ms)).double(), engine=engine)
    simulation.run(duration_ms, progress=False)
    lost = -math.expm1(-duration_ms / tau_ms)
    assert 20 - simulation.state["cell.soma.threshold_mv"].item() == pytest.approx(20 * lost, rel=1e-6)
    assert simulation.state["cell.soma.mean_mv"].item() + 70 == pytest.approx(5 * lost, rel=1e-4)


@pytest.mark.parametrize(("engine", "duration_ms"), [("cpu", 100_000), ("torch", 30)])
@pytest.mark.parametrize("tau_ms", [6e4, 1e7, [20, 6e4]])
def test_in_float32_they_are_right_by_themselves(engine, duration_ms, tau_ms):
    simulation = st.Simulation(network_of(Slow(tau_ms=tau_ms), 2), engine=engine)
    simulation.run(duration_ms, progress=False)
    kept = (1 - 0.1 / np.array(tau_ms)) ** (10 * duration_ms)
    assert list(simulation.state) == [
        f"cell.soma.{x}" for x in ("excitability", "voltage_mv", "threshold_mv", "mean_mv")
    ]
    np.testing.assert_allclose(simulation.state["cell.soma.threshold_mv"], 20 * kept, atol=2e-6)
    np.testing.assert_allclose(simulation.state["cell.soma.mean_mv"], -65 - 5 * kept, atol=4e-6)


def test_their_parts_add_up_across_a_file_and_what_is_written_counts(tmp_path):
    whole, first, second = (st.Simulation(network_of(Slow(tau_ms=1e7))) for _ in range(3))
    whole.run(1000)
    for _ in range(5):
        first.run(100)
        st.save(first, tmp_path / "file")
        st.load(tmp_path / "file", into=second).run(100, learning=False)
        first, second = second, first
    assert first.state["cell.soma.mean_mv"] == whole.state["cell.soma.mean_mv"] > -70
    whole.state["cell.soma.threshold_mv"] = 0
    whole.run(1)
    assert whole.state["cell.soma.threshold_mv"] == 0


class Creeping(st.SynapseModel):
    def lasting(self):
        return State(mark=1, count=1)

    def decay(self, state, elapsed_ms):
        return state.replace(mark=state.mark * exp(-elapsed_ms / 1e7))

    def on_arrival(self, state, site, clock):
        return state.replace(count=state.count + 1e-8)

    def step(self, state, site, clock):
        return state.replace(weight=state.weight + 1e-8 * clock.step_ms)


@pytest.mark.parametrize(("engine", "duration_ms"), [("cpu", 10_000), ("torch", 50)])
def test_slow_synapses_and_receptors_are_right_too(engine, duration_ms):
    receptor = st.CurrentReceptor(peak_pa=0.001, tau_ms=1e7)
    creeping = st.Synapses("in", "cell", source=[0], branch=[0], weight=1, gain_mv=0, plasticity=Creeping())
    lasting = st.Synapses("in", "cell", source=[1], branch=[0], weight=1, receptor=receptor)
    network = st.Network({"in": 2}, {"cell": st.Population(1, soma=st.LIF())}, {"a": creeping, "b": lasting})
    simulation = st.Simulation(network, engine=engine)
    simulation.run(duration_ms, st.SpikeTimes([np.arange(duration_ms), [0]]))
    found = [creeping.weight, creeping.count, creeping.mark, 1000 * simulation.state["b.receptor.current_pa"]]
    expected = [1 + 1e-8 * duration_ms] * 2 + [math.exp(-duration_ms / 1e7)] * 2
    np.testing.assert_allclose(torch.cat(found), expected, rtol=0, atol=1.5e-7)


@pytest.mark.parametrize("how", ["simulation", "trial"])
def test_a_cell_just_above_its_rheobase_fires_at_a_very_short_step(how):
    network = st.Network({}, {"cell": st.Population(1, soma=st.LIF())}, {}, step_ms=0.001)
    schedule = st.Schedule.from_times([], 1000, 0.001).with_currents({"cell": 100.3})
    if how == "trial":
        count = make_engine(network).run(schedule).spike_counts.item()
    else:
        count = len(st.Simulation(network).run(1000, schedule, record="cell.spikes").spikes["cell"])
    assert count == int(1005 / (5 + 20 * math.log(10.03 / 0.03)))


def test_quick_variables_counters_and_compensated_sums_stay_in_float32():
    def slow(network):
        schedule = st.Schedule.from_trains([[]] * network.total_inputs, 10_000)
        return [each for each in make_engine(network).describe(schedule, True).sizes if each.endswith("__remainder")]

    for soma in (Slow(tau_ms=500), st.LIF(), st.AdEx(), st.Izhikevich(), st.HodgkinHuxley(), st.PublishedSoma()):
        assert slow(network_of(soma)) == []
    assert len(slow(network_of(Slow(tau_ms=1e5)))) == 2
    synapses, simulation = learning_circuit()
    simulation.network.step_ms = 0.1
    for models in (
        [st.BistableCalciumSynapse(), st.LateWeight(consolidating=True)],
        [st.ShortTermPlasticity(), st.TripletSTDP()],
    ):
        synapses.plasticity = models
        assert slow(simulation.network) == []


@pytest.mark.parametrize("engine", ENGINES)
def test_a_simulation_goes_on_after_its_network_is_doubled(engine, tmp_path):
    (synapses, simulation), (twin, single) = learning_circuit(engine), learning_circuit(engine)
    for each in (simulation, single):
        each.run(50, {"in": st.Poisson(50)})
        each.state["input.synapse.pre_trace"][0] = 3
    simulation.network.double()
    st.save(simulation, tmp_path / "double.safetensors")
    loaded = st.load(tmp_path / "double.safetensors", engine=engine)
    for each in (simulation, single, loaded):
        result = each.run(50, {"in": st.Poisson(50)}, record="input.synapse.weight")
    assert result.traces["input.synapse.weight"].to_numpy().dtype == np.float64
    torch.testing.assert_close(synapses.weight, twin.weight.double(), atol=1e-6, rtol=0)
    assert torch.equal(synapses.weight, loaded.network.projections["input"].weight)


@pytest.mark.slow
def test_a_classifier_learns_in_float64():
    config = st.load_config("shapes", {"seed": 1})
    train, test = st.load_dataset(config)
    model = st.Classifier(config)
    model.network.double()
    assert model.fit(train).evaluate(test).accuracy > 0.8


def test_parts_of_two_types_are_refused():
    synapses, simulation = learning_circuit()
    synapses.double()
    with pytest.raises(st.InputError, match=r"'input' needs finite float32 weights. Call network.float\(\) or"):
        simulation.run(1)


def extremes_mv(reversal_mv, engine="cpu", part="soma", cell=None, **options):
    receptor = st.ConductanceReceptor(peak_ns=20, reversal_mv=reversal_mv)
    cell = cell or st.Population(1, soma=st.LIF(threshold_mv=100), branch=st.PublishedBranch(), branches=2)
    synapse = st.Synapses("axon", "cell", source=[0], branch=[0], weight=1, receptor=receptor, **options)
    simulation = st.Simulation(st.Network({"axon": 1}, {"cell": cell}, {"input": synapse}, step_ms=0.1), engine=engine)
    key = f"cell.{part}.voltage_mv"
    trace = simulation.run(30, {"axon": st.SpikeTimes([[1, 3, 5]])}, record=key).traces[key].to_numpy()
    return trace.min(), trace.max()


@pytest.mark.parametrize("reversal_mv", [0, -80])
def test_a_branch_that_rests_at_zero_counts_from_its_somas_rest_or_is_refused(reversal_mv):
    for engine in ENGINES:
        assert extremes_mv(reversal_mv, engine) == extremes_mv(reversal_mv, engine, rest_mv=-60)
    with pytest.raises(st.InputError, match=r"'input' reads .* a branch that rests at 0.*rest_mv=-65.*\n.*line"):
        extremes_mv(reversal_mv, cell=st.Population(1, st.CellConfig()))


def test_a_reversal_that_plainly_counts_from_rest_is_taken_so():
    assert extremes_mv(60, cell=st.Population(1, st.CellConfig()))[1] > 5


@pytest.mark.parametrize("engine", ENGINES)
def test_each_remedy_gives_a_rise_and_a_fall_that_stops_at_the_reversal(engine):
    assert extremes_mv(0, engine, rest_mv=-60) == extremes_mv(60, engine, rest_mv=0)
    assert extremes_mv(0, engine, rest_mv=-60)[1] > -50
    assert -20 < extremes_mv(-80, engine, "branch", rest_mv=-60)[0] < -10
    tree = st.Population(1, soma=st.LIF(threshold_mv=100), branch=st.Compartment(), tree=st.Tree([-1, -1], 10))
    assert extremes_mv(0, engine, cell=tree)[1] > -50
    assert -80 < extremes_mv(-80, engine, cell=tree)[0] < -63
