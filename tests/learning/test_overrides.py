"""A method that a user has replaced is run, or refused. No engine passes over it."""

import copy

import pytest
import torch
from common.classifiers import SMALL, brief_model, short_model

from spike_turnover import InputError
from spike_turnover.engines import make_engine
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.learning import ErrorGatedRule, StrongShareStopping, TagAndCapture
from spike_turnover.network import Network, Population, Synapses
from spike_turnover.studies.memory_linking import MemoryNetwork


def passing_through(base, method, calls):
    """A subclass whose method notes each call, and makes the inherited one."""

    def counted(self, *arguments, **keywords):
        calls.append(method)
        return getattr(base, method)(self, *arguments, **keywords)

    return type("Mine", (base,), {method: counted, "__module__": __name__})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "method"),
    [
        *((base, "forward") for base in (Network, Population, Synapses)),
        *((Synapses, "summed"), (Network, "settled"), (Population, "settled")),
    ],
)
def test_a_part_of_a_network_runs_on_the_torch_engine_and_is_refused_by_the_others(base, method):
    (network, schedule), calls = random_circuit(4), []
    expected = make_engine(network).run(schedule, learning=True)
    for module in network.modules():
        if type(module) is base:
            module.__class__ = passing_through(base, method, calls)
    found = make_engine(network, "torch").run(schedule, learning=True)
    assert calls
    assert found.spike_counts.equal(expected.spike_counts)
    torch.testing.assert_close(found.calcium, expected.calcium, atol=1e-4, rtol=1e-4)
    with pytest.raises(InputError, match=r"own equations in Mine.*torch engine"):
        make_engine(network)


def test_a_hook_on_synapses_is_called_unless_it_would_miss_their_delays():
    network, schedule = random_circuit(4)
    for synapses in network.projections.values():
        synapses.register_forward_hook(lambda module, given, summed: 0 * summed)
    assert not make_engine(network, "torch").run(schedule).spike_counts.any()
    synapses.delay_ms = torch.arange(len(synapses)) % 3.0
    with pytest.raises(InputError, match="its delays or plasticity would pass over"):
        make_engine(network, "torch").run(schedule)


@pytest.mark.parametrize("method", ["forward", "mark", "apply_trial", "wait"])
@pytest.mark.slow
def test_each_step_of_tag_and_capture_can_be_replaced(method):
    ours, calls = MemoryNetwork("ab", SMALL), []
    theirs = copy.deepcopy(ours)
    theirs.learner.rule = passing_through(TagAndCapture, method, calls)(ours.config.tag_capture)
    for brain in (ours, theirs):
        for memory in "ab":
            brain.store(memory)
            brain.wait(45)
    assert calls
    assert ours.potentiated("a").any()
    torch.testing.assert_close(theirs.state_dict(), ours.state_dict(), atol=1e-4, rtol=0)


@pytest.mark.parametrize("method", ["forward", "apply_trial"])
def test_each_step_of_the_error_gated_rule_can_be_replaced(method):
    (ours, train, _), calls = brief_model({"stopping.max_trials": 30}), []
    theirs = copy.deepcopy(ours)
    theirs.learner.rule.__class__ = passing_through(ErrorGatedRule, method, calls)
    torch.testing.assert_close(theirs.fit(train).state_dict(), ours.fit(train).state_dict(), atol=1e-5, rtol=0)
    assert len(calls) == 30


def test_a_stopping_rule_of_ones_own_is_asked_after_every_trial():
    class Impatient(StrongShareStopping):
        def __call__(self, network, trials_done):
            return trials_done == 3

    model, train, _ = short_model()
    model.learner.stopping = Impatient(model.config.stopping)
    assert model.fit(train).learner.trials == 3
