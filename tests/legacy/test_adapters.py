"""Overrides that were written before their method gained keywords, and second names."""

import pytest
from torch import nn

from spike_turnover import InputError
from spike_turnover.engines import make_engine
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.learning import Learner
from spike_turnover.network import Population, Somas, Synapses


class WarmSomas(Somas):
    def resting_state(self, trials):
        state = super().resting_state(trials)
        return state._replace(voltage_mv=state.voltage_mv + 5)


def test_a_resting_state_with_no_step_ms_is_used_until_a_run_needs_another_step():
    network, _ = random_circuit(4)
    network.populations["p0"].somas.__class__ = WarmSomas
    assert network.resting_state(1).populations["p0"].somas.voltage_mv.eq(5).all()
    network.step_ms = 0.5
    with pytest.raises(InputError, match=r"WarmSomas\.resting_state takes no step_ms"):
        network.resting_state(1)


def test_a_forward_that_is_set_on_an_instance_may_go_without_the_newer_keywords():
    network, schedule = random_circuit(4)
    somas, steps = network.populations["p0"].somas, []

    def forward(state, branch_sum_mv, input_mv, step, learning):
        steps.append(step)
        return Somas.forward(somas, state, branch_sum_mv, input_mv, step, learning)

    somas.forward = forward
    make_engine(network, "torch").run(schedule)
    assert steps == list(range(schedule.steps))


def test_a_misspelt_keyword_is_not_dropped():
    network, _ = random_circuit(4)
    with pytest.raises(TypeError, match="lerning"):
        network(network.resting_state(1), None, 0, lerning=True)


@pytest.mark.parametrize(("base", "method"), [(Synapses, "summed"), (Somas, "settled"), (Population, "soma_before")])
def test_a_compiled_engine_passes_over_no_override_in_silence(base, method):
    network, _ = random_circuit(4)
    module = next(each for each in network.modules() if type(each) is base)
    module.__class__ = type("Mine", (base,), {method: lambda *_: None})
    with pytest.raises(InputError, match="own equations in Mine"):
        make_engine(network)


@pytest.mark.parametrize("given_as", ["timed_turnover", "turnover_in_waits"])
def test_turnover_in_waits_has_two_names_and_is_stored_under_the_first(given_as):
    first, second = nn.Linear(1, 1), nn.Linear(1, 1)
    learner = Learner(**{given_as: first})
    assert learner.timed_turnover is learner.turnover_in_waits is first
    setattr(learner, given_as, second)
    assert learner.timed_turnover is learner.turnover_in_waits is second
    assert "timed_turnover.weight" in learner.state_dict()
    with pytest.raises(InputError, match="only one"):
        Learner(timed_turnover=first, turnover_in_waits=second)
