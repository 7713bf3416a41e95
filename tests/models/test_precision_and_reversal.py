"""Two ways in which a model could be wrong in silence: each gives the right value, or a warning with the remedy."""

import math

import numpy as np
import pytest
import torch
from common.simulations import ENGINES, learning_circuit

import spike_turnover as st
from spike_turnover.equations import State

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


@pytest.mark.parametrize("tau_ms", [6e4, 1e7, [20, 6e4]])
def test_in_float32_they_get_a_warning(tau_ms):
    with pytest.warns(UserWarning, match=r"Call network.double\(\)") as caught:
        st.Simulation(network_of(Slow(tau_ms=tau_ms), 2)).run(10_000)
    assert {str(each.message).split("'")[1] for each in caught} == {"cell.soma.threshold_mv", "cell.soma.mean_mv"}


def test_quick_variables_counters_and_compensated_sums_get_none():
    for soma in (Slow(tau_ms=500), st.LIF(), st.LIF(tau_ms=1e9), st.AdEx(), st.Izhikevich(), st.HodgkinHuxley()):
        st.Simulation(network_of(soma)).run(1000)
    synapses, simulation = learning_circuit()
    synapses.plasticity = [st.BistableCalciumSynapse(), st.LateWeight(consolidating=True)]
    assert simulation.run(20_000).end_ms == 20_000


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
def test_a_receptor_on_a_branch_that_rests_at_zero_gets_a_warning(reversal_mv):
    with pytest.warns(
        UserWarning, match=r"'input' reads the voltage of a branch that rests at 0.*rest_mv=-60.*\n.*line"
    ):
        extremes_mv(reversal_mv)
    with pytest.warns(UserWarning, match="rests at 0"):
        extremes_mv(reversal_mv, cell=st.Population(1, st.CellConfig()))


def test_a_reversal_that_plainly_counts_from_rest_gets_none():
    assert extremes_mv(60, cell=st.Population(1, st.CellConfig()))[1] > 5


@pytest.mark.parametrize("engine", ENGINES)
def test_each_remedy_gives_a_rise_and_a_fall_that_stops_at_the_reversal(engine):
    assert extremes_mv(0, engine, rest_mv=-60) == extremes_mv(60, engine, rest_mv=0)
    assert extremes_mv(0, engine, rest_mv=-60)[1] > -50
    assert -20 < extremes_mv(-80, engine, "branch", rest_mv=-60)[0] < -10
    tree = st.Population(1, soma=st.LIF(threshold_mv=100), branch=st.Compartment(), tree=st.Tree([-1, -1], 10))
    assert extremes_mv(0, engine, cell=tree)[1] > -50
    assert -80 < extremes_mv(-80, engine, cell=tree)[0] < -63
