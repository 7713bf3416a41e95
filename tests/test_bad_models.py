"""A model that cannot run gets one message, with its line and the remedy."""

import copy
import math

import numpy as np
import pytest
import torch
from conftest import short_model

from spike_turnover import InputError, Schedule, load, save
from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine
from spike_turnover.equations import State, exp, log, maximum, sqrt
from spike_turnover.learning import Learner, Rule
from spike_turnover.network import (
    LIF,
    BranchModel,
    Network,
    Population,
    PublishedSoma,
    ReceptorModel,
    SomaModel,
    SynapseModel,
    Synapses,
    one_to_one,
)

ENGINES = pytest.mark.parametrize("engine", ["cpu", "torch"])
GAIN = 1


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
        (with_array, 1, "belongs in a state variable"),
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


def one_projection(population, **settings):
    synapses = Synapses("in", "cells", **one_to_one(3), weight=1, **{"gain_mv": 1} | settings)
    return Network({"in": 3}, {"cells": population}, {"it": synapses}, step_ms=0.5)


def test_a_decay_that_depends_on_how_time_is_cut_is_refused():
    class Euler(SynapseModel):
        def rest(self, clock):
            return State(trace=0)

        def decay(self, state, elapsed_ms):
            return state.replace(trace=state.trace * (1 - elapsed_ms / 20))

    with pytest.raises(InputError, match=r"Euler.decay.*exact solution"):
        make_engine(one_projection(Population(3, soma=LIF()), plasticity=Euler())).at_rest()


def draining(state, amount):
    """Its root fails when input first takes it below zero."""
    return state.replace(reserve=sqrt(state.reserve - 2 * amount))


class DrainingSoma(SomaModel):
    def rest(self, clock):
        return State(voltage_mv=0, reserve=1)

    def step(self, state, given, clock):
        return draining(state, given.input_mv), state.voltage_mv > 1


class DrainingBranch(BranchModel):
    def rest(self, clock):
        return State(voltage_mv=0, reserve=1)

    def step(self, state, given, clock):
        return draining(state, given.input_mv)


class DrainingReceptor(ReceptorModel):
    def rest(self, clock):
        return State(reserve=1)

    def step(self, state, given, clock):
        return state.replace(reserve=state.reserve + log(1 - given.arriving)), 0


class DrainingSynapse(SynapseModel):
    def rest(self, clock):
        return State(reserve=1)

    def on_arrival(self, state, site, clock):
        return state.replace(reserve=state.reserve + log(site.voltage_mv))


class Overflowing(SomaModel):
    """Its reset would hide the fault."""

    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        voltage_mv = maximum(0, state.voltage_mv + exp(200 * given.input_mv) - 1)
        return State(voltage_mv=voltage_mv), voltage_mv > 1

    def reset(self, state, clock):
        return State(voltage_mv=0)


def diverging(part):
    population = {
        "soma": lambda: Population(3, soma=DrainingSoma()),
        "branch": lambda: Population(3, soma=LIF(), branch=DrainingBranch()),
        "overflow": lambda: Population(3, soma=Overflowing()),
    }.get(part, lambda: Population(3, soma=LIF()))()
    settings = {
        "receptor": {"receptor": DrainingReceptor(), "gain_mv": None},
        "synapse": {"plasticity": DrainingSynapse()},
    }
    schedule = Schedule.from_trains([[], [3]], 100).playing([[0, 0, 0], [0, 1, 0]])
    return one_projection(population, **settings.get(part, {})), schedule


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

    engine = make_engine(Network({}, {"cells": Population(2, soma=Ratio())}, {}))
    activity = engine.run(Schedule.from_trains([], 8).with_currents({"cells": [1, 2]}), start=engine.at_rest())
    assert activity.end["cells.soma.voltage_mv"].tolist() == [[8, 4]]


class Louder(PublishedSoma):
    def step(self, state, given, clock):
        return super().step(state, given.replace(branch_sum_mv=given.branch_sum_mv * GAIN), clock)


def replace_population(network):
    network.populations["feedback"] = Population(25, CellConfig(branches=12, branch_kind="linear"))


EDITS = {
    "population": replace_population,
    "config": lambda network: setattr(network.populations["pyramidal"], "config", CellConfig(coupling=0.2)),
    "somas' config": lambda network: setattr(
        network.populations["pyramidal"].somas, "config", CellConfig(coupling=0.2)
    ),
    "soma": lambda network: setattr(network.populations["pyramidal"], "soma", LIF()),
    "gain": lambda network: setattr(network.projections["pixels"], "gain_mv", 6),
    "site": lambda network: setattr(network.projections["from_dendrite_targeting"], "site", "soma"),
    "delay": lambda network: setattr(network.projections["pixels"], "delay_ms", torch.arange(1000.0) % 30),
    "removal": lambda network: network.projections.pop("from_dendrite_targeting"),
}


@pytest.fixture(scope="module")
def trained():
    model, train, test = short_model()
    return model.fit(train), model.encoder(test.images[:2])


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_of_a_live_network_is_noticed(trained, edit):
    network, schedule = copy.deepcopy(trained[0].network), trained[1]
    engine = make_engine(network)
    before = engine.run(schedule).spike_counts
    EDITS[edit](network)
    after = engine.run(schedule).spike_counts
    assert not after.equal(before)
    assert after.equal(make_engine(network, "torch").run(schedule).spike_counts)


def test_an_edit_of_a_global_or_of_a_built_in_method_is_noticed(trained, monkeypatch):
    network, schedule = copy.deepcopy(trained[0].network), trained[1]
    engine = make_engine(network)
    published = engine.run(schedule).spike_counts.sum()
    with monkeypatch.context() as patched:
        patched.setattr(PublishedSoma, "reset", lambda self, state, clock: state.replace(voltage_mv=0))
        assert engine.run(schedule).spike_counts.sum() > published
    network.populations["pyramidal"].soma = Louder()
    assert engine.run(schedule).spike_counts.sum() == published
    monkeypatch.setitem(globals(), "GAIN", 2)
    assert engine.run(schedule).spike_counts.sum() > published


@ENGINES
def test_an_edit_that_cannot_work_is_refused(trained, engine):
    network, schedule = copy.deepcopy(trained[0].network), trained[1]
    runner = make_engine(network, engine)
    runner.run(schedule.part(slice(0)))
    network.populations["feedback"] = Population(2, CellConfig())
    with pytest.raises(InputError, match="Projection 'to_feedback' has branch"):
        runner.run(schedule)


def test_a_checkpoint_of_other_models_does_not_open_as_the_published_ones(tmp_path):
    model = short_model()[0]
    model.network.populations["pyramidal"].soma = Louder()
    save(model, tmp_path / "model")
    with pytest.raises(InputError, match=r"pyramidal.soma was Louder.*`into`"):
        load(tmp_path / "model")
    assert load(tmp_path / "model", into=model) is model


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
            lambda: make_engine(one_projection(Population(3, soma=mine(LIF, on_spike=unchanged)()))).at_rest(),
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
        make_engine(one_projection(Population(3, soma=Random()))).at_rest()
    assert make_engine(one_projection(Population(3, soma=Helped()))).at_rest().step == 0


def test_setting_what_has_no_effect_warns():
    model = short_model()[0]
    with pytest.warns(UserWarning, match="model.learner.rule"):
        model.rule = Rule()
    with pytest.warns(UserWarning, match="mean 'delay_ms'"):
        model.network.projections["pixels"].delay = 5
