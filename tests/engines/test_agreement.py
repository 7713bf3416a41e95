"""Every engine gives the definition's result, for any mix of models."""

import copy

import pytest
import torch
from common.classifiers import short_model
from common.networks import (
    PlateauBranch,
    ResettingBranch,
    assert_same_activity,
    assert_same_run,
    mixed_network,
    run_fully,
)
from hypothesis import assume, given
from hypothesis import strategies as st

from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.engines.torch_engine import TorchEngine
from spike_turnover.learning import Learner
from spike_turnover.models.peaks import PeakBranch


@pytest.mark.slow
@given(st.integers(0, 10**6), st.booleans())
def test_engines_agree_on_random_circuits(seed, learning):
    network, schedule = random_circuit(seed)
    engines = make_engine(network, "cpu"), make_engine(network, "torch"), TorchEngine(network, shortcuts=False)
    fused, defined = (each.run(schedule, learning=learning, raster=True) for each in engines[::2])
    assert fused.raster.equal(defined.raster)
    assert learning or engines[1].run(schedule, raster=True).raster.equal(defined.raster)
    assert fused.raster.sum(1).equal(fused.spike_counts.long())
    assert_same_activity(fused, defined)
    assume(defined.spike_counts.any())  # a silent circuit does not count as an example


@pytest.mark.slow
def test_threads_and_batch_size_change_nothing():
    model, train, test = short_model()
    schedule = model.fit(train).encoder(test.images[:7])
    expected = make_engine(model.network, threads=1).run(schedule).spike_counts
    assert expected.sum() > 0
    engines = [
        make_engine(model.network, threads=3),
        TorchEngine(model.network, 7),
        TorchEngine(model.network, 3),
    ]
    for engine in engines:
        assert engine.run(schedule).spike_counts.equal(expected)


@pytest.mark.slow
def test_torch_engine_and_learner_make_no_tensor_off_the_networks_device():
    model, train, _ = short_model({"stopping.max_trials": 2, "turnover.every_trials": 1}, engine="torch")
    # A tensor that does not follow the network's device lands on "meta", and fails when it is used.
    with torch.device("meta"):
        model.fit(train)
    assert model.history[-1]["synapses_replaced"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_engines_agree_on_every_variable_of_mixed_networks(seed):
    (network, schedule), learning = mixed_network(seed), seed % 4 > 0
    cpu, defined = make_engine(network, "cpu"), TorchEngine(network, shortcuts=False)
    expected = run_fully(defined, schedule, learning)
    assert expected.spike_counts.sum() > 5
    assert_same_run(run_fully(cpu, schedule, learning), expected)
    plain = cpu.run(schedule, learning=learning)
    assert plain.spike_counts.equal(expected.spike_counts)
    torch.testing.assert_close(plain.synapses, expected.synapses, rtol=1e-3, atol=1e-3)


@pytest.mark.slow
def test_the_learner_keeps_what_each_trial_learned_on_both_engines():
    network, schedule = mixed_network(5)
    twin, before = copy.deepcopy(network), copy.deepcopy(network.state_dict())
    for each, engine in ((network, "cpu"), (twin, "torch")):
        Learner()(make_engine(each, engine), schedule)
    torch.testing.assert_close(network.state_dict(), twin.state_dict(), rtol=1e-4, atol=1e-4)
    assert any(not values.equal(before[name]) for name, values in network.state_dict().items())


@pytest.mark.slow
@pytest.mark.parametrize("branch", [PlateauBranch(), ResettingBranch(), PeakBranch()], ids=lambda x: type(x).__name__)
def test_the_torch_engines_quick_way_gives_the_definitions_spikes_for_any_branch(branch, monkeypatch):
    network, schedule = random_circuit(4)
    for population in network.populations.values():
        population.branch, population.soma = branch, population.soma.replace(cell=CellConfig(soma_threshold_mv=3))
    both = schedule.playing([range(6), range(5, -1, -1), [0] * 6])
    quick, defined = TorchEngine(network, batch_size=2), TorchEngine(network, shortcuts=False)
    expected = defined.run(both, raster=True).raster
    assert expected.any()
    monkeypatch.delattr(type(network), "resting_state")  # which only the definition calls
    assert quick.run(both, raster=True).raster.equal(expected)
