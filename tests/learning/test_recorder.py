"""Recording voltages, synapses and turnover during training."""

import numpy as np
import pytest
import quantities
import torch
from common.classifiers import same_state, short_model
from common.simulations import learning_circuit
from elephant.statistics import isi, mean_firing_rate
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from spike_turnover import InputError, Recorder, Schedule
from spike_turnover.engines import make_engine
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.learning import Learner


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_voltages_match_the_definition(seed):
    network, schedule = random_circuit(seed)
    cells = [network.total_cells - 1, 0]
    fused, defined = (make_engine(network, name).run(schedule, voltages_of=cells) for name in ("cpu", "torch"))
    assert defined.soma_mv.keys() == set(cells)
    torch.testing.assert_close(
        (fused.soma_mv, fused.branch_mv), (defined.soma_mv, defined.branch_mv), atol=1e-2, rtol=1e-4
    )
    assume(defined.spike_counts[0, cells].any())  # an example counts only if it has a reset


@pytest.mark.parametrize(
    "overrides", [{}, {"rule": "error-gated", "input.stimulus_ms": 4, "turnover.every_trials": 10}]
)
def test_recording_changes_nothing(overrides):
    plain, train, _ = short_model(overrides)
    watched = short_model(overrides)[0]
    watched.learner.recorder = recorder = Recorder([0, 3], every_trials=7)
    assert same_state(watched.fit(train), plain.fit(train))
    assert watched.history == plain.history
    assert [record.trial for record in recorder.trials] == list(range(1, int(plain.learner.trials) + 1, 7))
    assert set(recorder.turnover["cell"]) == {0, 3}


def test_records_hold_what_the_rule_saw():
    model, train, _ = short_model({"stopping.max_trials": 10})
    before = model.network.projections["pixels"].weight.clone()
    model.learner.recorder = recorder = Recorder(range(80), voltages=False)
    model.fit(train)
    first, second = (record.synapses for record in recorder.trials[:2])
    assert (first["weight"] == before.numpy()).all()
    grew = second["weight"] > first["weight"]
    assert grew.any()
    assert (first["calcium"][grew] > 0.3).all()
    assert (second["tag"][grew] > 0).all()
    events = recorder.turnover.groupby("event")["weight"]
    assert events.size().tolist() == [model.history[-1]["synapses_replaced"]] * 2
    assert events.max().max() <= np.float32(0.2)


def test_memory_is_bounded_by_dropping_the_oldest():
    model, train, _ = short_model({"turnover": "none"})
    model.learner.recorder = recorder = Recorder([0], max_megabytes=0.1)
    model.fit(train)
    assert len(recorder.trials) == 4
    assert recorder.dropped + 4 == recorder.trials[-1].trial == model.learner.trials
    with pytest.raises(InputError, match="no cell 120"):
        Recorder([120]).observe(model.engine, model.encoder(train.images[:1]))


def test_elephant_finds_our_rates_and_refractory_time():
    model, train, test = short_model()
    counts = model.fit(train).spike_counts(test.images[:1])[0]
    cell = int(counts.argmax())
    recorder = Recorder([cell])
    recorder.observe(model.engine, model.encoder(test.images[:1]))
    segment = recorder.to_neo().segments[0]
    (spikes,), (soma, branches) = segment.spiketrains, segment.analogsignals
    assert float(mean_firing_rate(spikes).rescale("Hz")) == pytest.approx(counts[cell] / 0.4)
    assert isi(spikes).min() >= 3 * quantities.ms
    assert (soma.magnitude[soma.time_index(spikes.times)] > 20).all()
    assert branches.shape == (400, 10)


def test_turnover_that_changes_the_number_of_synapses_is_recorded():
    synapses, simulation = learning_circuit()
    cell = int(synapses.branch[0])

    def turnover(network, trials_done):
        synapses.prune([0])
        synapses.grow([3, 4], cell, 0.25)
        return 3

    learner = Learner(turnover=turnover)
    learner.recorder = Recorder(range(10))
    learner(make_engine(simulation.network), Schedule.poisson([30] * 20, 50, 1, seed=0))
    rows = learner.recorder.turnover[["event", "source", "cell"]].to_numpy().tolist()
    assert rows == [["pruned", 0, cell], ["grown", 3, cell], ["grown", 4, cell]]
