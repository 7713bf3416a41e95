"""A model that cannot run gets one message, with its line and the remedy."""

import math

import numpy as np
import pytest
import torch
from common.diverging import diverging, one_projection

from spike_turnover import InputError, Schedule, Simulation
from spike_turnover.engines import make_engine
from spike_turnover.equations import State
from spike_turnover.learning import Learner, Rule
from spike_turnover.models.kinds import SomaModel, SynapseModel
from spike_turnover.models.somas import LIF
from spike_turnover.network import Network, Population, Synapses

ENGINES = pytest.mark.parametrize("engine", ["cpu", "torch"])


class Soma(SomaModel):
    tau_ms: float = 0

    def rest(self, clock):
        return State(voltage_mv=0, recovery=0)


def with_if(self, state, given, clock):
    if state.voltage_mv > 20:
        return state, True
    return state, False


def with_max(self, state, given, clock):
    return state.replace(voltage_mv=max(state.voltage_mv, 0)), False


def with_math(self, state, given, clock):
    return state.replace(voltage_mv=math.erf(state.voltage_mv)), False


def with_numpy(self, state, given, clock):
    return state.replace(voltage_mv=np.exp(state.voltage_mv)), False


def with_numpy_where(self, state, given, clock):
    return state.replace(voltage_mv=np.where(state.voltage_mv > 0, 1, 2)), False


def with_torch(self, state, given, clock):
    return state.replace(voltage_mv=torch.sigmoid(state.voltage_mv)), False


def with_method(self, state, given, clock):
    return state.replace(voltage_mv=state.voltage_mv.clamp(0)), False


def with_unknown(self, state, given, clock):
    return state.replace(voltage_mv=softplus(state.voltage_mv)), False  # noqa: F821


def with_typo(self, state, given, clock):
    return state.replace(voltage_mv=state.voltage), False


def with_undeclared(self, state, given, clock):
    return state.replace(calcium=1), False


def with_missing(self, state, given, clock):
    return State(voltage_mv=1), False


def with_assignment(self, state, given, clock):
    state.voltage_mv = 1


def with_no_brackets(self, state, given, clock):
    return state, state.voltage_mv & (state.recovery > 0)


def with_zero(self, state, given, clock):
    return state.replace(voltage_mv=state.voltage_mv / self.tau_ms), False


def with_array(self, state, given, clock):
    return state.replace(voltage_mv=state.voltage_mv + np.ones(3)), False


def with_noise(self, state, given, clock):
    return state.replace(voltage_mv=given.input_mv + np.random.default_rng().normal()), False


def with_one_result(self, state, given, clock):
    return state


def with_few_arguments(self, state, drive_mv):
    return state, False


def with_no_input(self, state, given, clock):
    return state, False


@ENGINES
@pytest.mark.parametrize(
    ("step", "lines_in", "remedy"),
    [
        (with_if, 1, r"where\(condition, a, b\) for `if`"),
        (with_max, 1, "minimum and maximum"),
        *((each, 1, "from spike_turnover.equations: where, exp") for each in (with_math, with_numpy, with_torch)),
        *((each, 1, "cannot be compiled. Use operators") for each in (with_numpy_where, with_method)),
        (with_unknown, 1, "'softplus' is unknown"),
        (with_typo, 1, "no variable 'voltage'.*Did you mean 'voltage_mv'"),
        (with_undeclared, 1, "sets 'calcium'.*Declare it in `rest`"),
        (with_missing, 1, "lacks 'recovery'"),
        (with_assignment, 1, r"state.replace\(voltage_mv"),
        (with_no_brackets, 1, "number as a condition"),
        (with_zero, 1, "setting that is zero"),
        (with_array, 1, "declare a setting like .* and give it an array"),
        (with_noise, 0, "draws random numbers"),
        (with_one_result, 0, "whether it spikes"),
        (with_few_arguments, 0, r"Take \(self, state, given, clock\)"),
        (with_no_input, 0, "never reads given.input_mv, so the projection 'it' would have no effect"),
    ],
)
def test_the_message_names_the_line_and_the_remedy(engine, step, lines_in, remedy):
    network = one_projection(Population(3, soma=type("Mine", (Soma,), {"step": step, "__module__": __name__})()))
    with pytest.raises(InputError, match=remedy) as refusal:
        make_engine(network, engine).run(Schedule.from_trains([[]] * 3, 5))
    assert str(refusal.value).startswith("Mine.")
    assert f"test_bad_models.py, line {step.__code__.co_firstlineno + lines_in}: " in str(refusal.value)
    assert refusal.value.__suppress_context__ or refusal.value.__context__ is None


def test_a_decay_that_depends_on_how_time_is_cut_is_refused():
    class Euler(SynapseModel):
        def rest(self, clock):
            return State(trace=0)

        def decay(self, state, elapsed_ms):
            return state.replace(trace=state.trace * (1 - elapsed_ms / 20))

    with pytest.raises(InputError, match=r"Euler.decay.*exact solution"):
        Simulation(one_projection(Population(3, soma=LIF()), plasticity=Euler()))


@ENGINES
@pytest.mark.parametrize(
    ("part", "variable"),
    [
        ("soma", "cells.soma.reserve"),
        ("branch", "cells.branch.reserve"),
        ("receptor", "it.receptor.reserve"),
        ("synapse", "it.synapse.reserve"),
        ("overflow", "cells.soma.voltage_mv"),
    ],
)
def test_a_state_that_is_not_finite_is_named_with_its_time(engine, part, variable):
    network, schedule = diverging(part)
    message = rf"'{variable}' became NaN or infinite at 2 ms \(step 4\) of trial"
    with pytest.raises(InputError, match=message + " 1"):
        make_engine(network, engine).run(schedule, learning=True)
    with pytest.raises(InputError, match=message):
        Learner()(make_engine(network, engine), schedule)


def test_a_fault_in_the_padding_of_a_vector_is_none():
    class Ratio(SomaModel):
        def rest(self, clock):
            return State(voltage_mv=0)

        def step(self, state, given, clock):
            return State(voltage_mv=state.voltage_mv + 1 / given.current_pa), False

    engine = make_engine(Network({}, {"cells": Population(2, soma=Ratio())}, {}, step_ms=1))
    activity = engine.run(Schedule.from_trains([], 8).with_currents({"cells": [1, 2]}), record="cells.soma.voltage_mv")
    assert activity.traces["cells.soma.voltage_mv"][:, -1].tolist() == [[8, 4]]


def mine(base, **members):
    return type("Mine", (base,), members | {"__module__": __name__})


def unchanged(self, state, *_):
    return state


def learn_with(rule):
    Learner(rule)(
        make_engine(one_projection(Population(3, soma=LIF()), plastic=True)), Schedule.from_trains([[]] * 3, 5)
    )


@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        (
            lambda: one_projection(Population(3, soma=LIF()), plasticity=mine(SynapseModel, on_pre=unchanged)()),
            "nothing calls it.*on_arrival",
        ),
        (
            lambda: Simulation(one_projection(Population(3, soma=mine(LIF, on_spike=unchanged)()))),
            "nothing calls it.*reset",
        ),
        (lambda: learn_with(mine(Rule, after_trail=unchanged)()), "nothing calls it.*after_trial"),
        (lambda: learn_with(mine(Rule, variables={"rate": "cell"})()), "method that returns a dict"),
        (lambda: learn_with(Rule), r"Call it: Rule\(\)"),
        (lambda: mine(SomaModel, tau_ms=3), "tau_ms: float = 20"),
        (lambda: setattr(LIF(), "tau_ms", 3), r"model.replace\(tau_ms"),
        (lambda: one_projection(Population(3, soma=LIF()), gain_mv=[1, 2, 3]), "one finite number"),
        (lambda: Synapses("a", "b", source=[0], branch=[0.7], weight=1, gain_mv=1), "not a whole number"),
    ],
)
def test_a_newcomers_mistake_is_refused(mistake, remedy):
    with pytest.raises(InputError, match=remedy):
        mistake()


def test_a_random_rest_is_refused_and_a_helper_is_not():
    class Random(Soma):
        def rest(self, clock):
            return State(voltage_mv=np.random.default_rng().random())

    class Helped(LIF):
        def on_spike(self, state):
            return state.replace(voltage_mv=-70)

        def reset(self, state, clock):
            return self.on_spike(state)

    with pytest.raises(InputError, match="all cells get one value"):
        Simulation(one_projection(Population(3, soma=Random())))
    assert Simulation(one_projection(Population(3, soma=Helped()))).time_ms == 0
