"""Any setting survives a file, and a loaded simulation gives what the saved one would have given, or refuses."""

import json
from functools import partial

import numpy as np
import pytest
import torch
from common.simulations import ENGINES, assert_identical, everything, learning_circuit
from pydantic import create_model

import spike_turnover as st
from spike_turnover.learning import Rule, TagAndCapture
from spike_turnover.network.stored.settings import differences, plain
from spike_turnover.network.stored.tensor_files import read_labels, read_tensors, write_tensors

INPUTS = {"in": st.Poisson(60)}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "saved.safetensors"


def assert_go_on_alike(simulation, loaded, inputs=INPUTS):
    for each in (simulation, loaded):
        each.run(20, inputs)
    assert_identical(everything(loaded), everything(simulation))


def cells_of(soma, cells=2000, **options):
    return st.Network({}, {"cells": st.Population(cells, soma=soma)}, {}, **options)


@pytest.mark.slow
def test_five_million_settings_are_saved(file):
    tau_ms = np.random.default_rng(0).uniform(10, 30, 5_500_000)
    st.save(cells_of(st.LIF(tau_ms=tau_ms), len(tau_ms)), file)
    np.testing.assert_array_equal(st.load(file).populations["cells"].soma.tau_ms, tau_ms)


def test_no_array_of_a_channel_or_a_tree_lies_in_the_header(file):
    def build(resistivity_ohm_cm=150):
        shape = st.Morphology.of_cylinders(range(-1, 499), [(10, 0, 0)] * 500, np.linspace(3, 1, 500))
        tree = st.Tree.of(shape, resistivity_ohm_cm)
        branch = st.Compartment.of(tree, channels={"Na": st.DendriticSpike(rise_ns=np.linspace(0, 1, 499))})
        return st.Network({}, {"cell": st.Population(1, soma=st.HodgkinHuxley.of(tree), branch=branch, tree=tree)}, {})

    simulation, inputs = st.Simulation(build()), {"cell": st.Current(300)}
    simulation.run(2, inputs)
    st.save(simulation, file)
    assert len(read_labels(file, st.InputError())["description"]) < 5000
    assert_identical(everything(st.load(file, into=build())), everything(simulation))
    assert_go_on_alike(simulation, st.load(file), inputs)
    with pytest.raises(st.InputError, match=r"tree.links.link_ns\[0\]"):
        st.load(file, into=build(100))


def test_numpy_numbers_are_saved_anywhere(file):
    whole, real = np.int32, np.float32
    synapses = st.Synapses(
        "in",
        "cells",
        **st.all_to_all(whole(4), whole(3)),
        weight=real(0.5),
        gain_mv=real(7.3),
        plastic=np.True_,
        delay_ms=real(1),
        redraw_delay_ms=(real(1), whole(2)),
    )
    cells = st.Population(whole(3), soma=st.LIF(tau_ms=real(17.3)))
    network = st.Network({"in": whole(4)}, {"cells": cells}, {"input": synapses}, step_ms=real(0.5))
    simulation = st.Simulation(network, seed=np.uint8(3))
    turnover = st.SynapseTurnover(chance=real(0.3), new_weight=(real(0.1), real(0.9)), sources=(whole(0), whole(2)))
    simulation.every(whole(5), turnover)
    simulation.run(whole(20), INPUTS, learning=np.True_)
    st.save(simulation, file)
    assert_go_on_alike(simulation, st.load(file))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_target_for_each_cell_and_every_other_setting_of_a_turnover_goes_on(engine, file):
    def build(target_hz):
        _, simulation = learning_circuit(engine)
        simulation.network.projections["loop"] = st.Synapses(
            "cells", "cells", source=[], branch=[], weight=1, gain_mv=1
        )
        rates = {"growth_per_s": 400, "rate_tau_ms": 50, "axon_least_hz": -90, "dendrite_least_hz": -80}
        simulation.every(5, st.HomeostaticGrowth(projection="loop", target_hz=target_hz, weight=1, **rates))
        conditions = {"weight_below": 0.7, "older_than_ms": 4, "chance": 0.5, "sources": (2, 9)}
        simulation.every(5, st.SynapseTurnover(new_weight=(0.2, 0.9), regrow="near_strong", **conditions))
        return simulation

    target_hz = np.linspace(100, 300, 10)
    simulation = build(target_hz)
    simulation.run(12, INPUTS)
    st.save(simulation, file)
    assert_go_on_alike(simulation, st.load(file, engine=engine))
    assert len(simulation.network.projections["loop"]) > 10
    assert_identical(everything(st.load(file, into=build(target_hz))), everything(st.load(file)))
    with pytest.raises(st.InputError, match=r"target_hz\[0\] is 100.0 in the saved simulation, and 101.0 now"):
        st.load(file, into=build(target_hz + 1))


class OwnSoma(st.LIF):
    pass


def test_one_other_number_in_a_long_array_of_an_own_model_is_refused_and_changes_nothing(file):
    tau_ms = np.full(2000, 20.0)
    simulation = st.Simulation(cells_of(OwnSoma(tau_ms=tau_ms), step_ms=1))
    simulation.run(5, {"cells": st.Current(100)})
    st.save(simulation, file)
    assert_go_on_alike(simulation, st.load(file, into=cells_of(OwnSoma(tau_ms=tau_ms))), None)
    tau_ms[1000] = 21
    other = st.Simulation(cells_of(OwnSoma(tau_ms=tau_ms)))
    with pytest.raises(st.InputError, match=r"tau_ms\[1000\] is 20.0 in .*, and 21.0 in `into`"):
        st.load(file, into=other)
    assert other.network.step_ms == 0.1
    assert_go_on_alike(st.Simulation(cells_of(OwnSoma(tau_ms=tau_ms))), other, {"cells": st.Current(100)})


VALUES = [
    *(None, 1, 2.5, "a", "b", (), (1, 2), (1, 3), (1, "a"), (1, "b"), np.nan, np.exp, np.log, {4, 5}, object()),
    *(tuple(range(100)), np.arange(100.0)[::-1], torch.ones(10, 10), np.ones(100), np.zeros((2, 2)), [[1], [2, 3]]),
    *({"a": 1}, {"a": 2}, {"a": 1, "b": np.ones(70)}, st.LIF(), st.LIF(tau_ms=[1, 2]), (st.LIF(),), (st.AdEx(),)),
    *(OwnSoma(), st.CellConfig(), st.CellConfig(coupling=0.123)),
]


def test_a_setting_of_any_type_equals_its_stored_form_and_no_other(file):
    write_tensors(file, {}, plain(dict(enumerate(VALUES))))
    stored = read_tensors(file, st.InputError())[1].values()
    are_equal = [[not list(differences(each, value, "x")) for value in VALUES] for each in stored]
    np.testing.assert_array_equal(are_equal, np.eye(len(VALUES), dtype=bool))


def test_a_setting_that_is_newer_than_the_file_must_have_its_default():
    older, newer = (create_model("Soma", __base__=st.LIF, **x) for x in ({}, {"extra_mv": (float, 1.0)}))
    stored = json.loads(json.dumps(plain(older())))
    assert not list(differences(stored, newer(), "soma"))
    assert list(differences(stored, newer(extra_mv=2), "soma")) == [("soma.settings.extra_mv", 1, 2)]


def test_version_1_knew_an_own_model_by_its_text():
    stored = {"model": "OwnSoma", "text": "OwnSoma(tau_ms=15.0)"}
    assert not list(differences(stored, OwnSoma(tau_ms=15), "soma"))
    assert list(differences(stored, OwnSoma(tau_ms=15.5), "soma"))


class Wrapped(st.PairSTDP):
    inner: st.PairSTDP


def test_the_arrays_of_synapses_come_from_the_file_also_within_an_inner_model(file):
    def build(values):
        model = Wrapped(potentiation=values, inner=st.PairSTDP(depression=values))
        synapses = st.Synapses("in", "a", **st.all_to_all(len(values), 1), weight=0.5, gain_mv=1, plasticity=model)
        return st.Network({"in": 5}, {"a": st.Population(1, soma=st.LIF())}, {"input": synapses})

    st.save(build([0.1, 0.2, 0.3]), file)
    for values in ([0.5], [0.5] * 5):
        (model,) = st.load(file, into=build(values)).projections["input"].plasticity
        assert model.potentiation.tolist() == model.inner.depression.tolist() == [0.1, 0.2, 0.3]


def scale(simulation, factor):
    simulation.network.projections["input"].weight.mul_(factor * simulation.rng.uniform(0.9, 1))


def shift(simulation):
    simulation.network.projections["input"].weight.add_(0.01).clamp_(max=1)


def scaling_by(factor):
    def scaling(simulation):
        scale(simulation, factor)

    return scaling


class Drift(Rule):
    def __init__(self, rate):
        super().__init__()
        self.rate = rate

    def after_trial(self, state, trial):
        return state.replace(weight=state.weight * (1 - self.rate))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_missing_function_stops_runs_and_skips_until_it_is_given_or_left_out(engine, file):
    _, simulation = learning_circuit(engine)
    simulation.every(5, shift)
    simulation.run(12, INPUTS)
    st.save(simulation, file)
    loaded = st.load(file, engine=engine)
    for attempt in (loaded.run, loaded.skip, loaded.run):
        with pytest.raises(st.InputError, match=r"shift every 5 ms.*`every` again.*go_on_without\('shift'\)"):
            attempt(10)
    st.save(loaded, file)
    given, without = (st.load(file, engine=engine) for _ in range(2))
    with pytest.raises(st.InputError, match="Did you mean 'shift'"):
        without.go_on_without("shif")
    without.go_on_without("shift")
    given.every(5, shift)
    assert_go_on_alike(simulation, given)

    _, twin = learning_circuit(engine)
    shifting = twin.every(5, shift)
    twin.run(12, INPUTS)
    shifting.stop()
    assert_go_on_alike(twin, without)


PAIRS = {
    "lambdas": lambda: [lambda s: scale(s, 0.9), lambda s: shift(s)],
    "constants": lambda: [lambda s: scale(s, 0.9), lambda s: scale(s, 0.8)],
    "partials": lambda: [partial(scale, factor=0.9), partial(scale, factor=0.8)],
    "closures": lambda: [scaling_by(0.9), scaling_by(0.8)],
    "rules": lambda: [Drift(0.1), Drift(0.2)],
    "turnovers": lambda: [st.SynapseTurnover(chance=0.5, new_weight=weight) for weight in (0.2, 0.8)],
}


@pytest.mark.parametrize("kind", PAIRS)
def test_two_of_one_name_find_their_own_places_in_any_order(kind, file):
    _, simulation = learning_circuit()
    for each in PAIRS[kind]():
        simulation.every(5, each)
    simulation.run(12, INPUTS)
    st.save(simulation, file)
    loaded, (first, second) = st.load(file), PAIRS[kind]()
    loaded.every(5, second)
    if kind != "turnovers":
        with pytest.raises(st.InputError, match="go_on_without"):
            loaded.run(1)
    loaded.every(5, first)
    assert_go_on_alike(simulation, loaded)


@pytest.mark.parametrize("kind", [kind for kind in PAIRS if kind != "closures"])
def test_another_of_the_same_name_does_not_silently_take_the_saved_ones_place(kind, file):
    (_, simulation), (saved, other) = learning_circuit(), PAIRS[kind]()
    simulation.every(5, saved)
    st.save(simulation, file)
    loaded = st.load(file)
    with pytest.raises(st.InputError, match="go_on_without"):
        loaded.every(5, other)
        loaded.run(1)

    loaded, (_, twin) = st.load(file), learning_circuit()
    loaded.go_on_without(getattr(saved, "__name__", type(saved).__name__))
    twin.every(5, saved).stop()
    for each in (loaded, twin):
        each.every(5, PAIRS[kind]()[1])
    assert_go_on_alike(twin, loaded)


def test_tag_and_capture_keeps_what_was_set_on_it(file):
    synapses = st.Synapses("in", "a", **st.all_to_all(2, 2), weight=1, gain_mv=1, calcium=st.config.CalciumConfig())
    simulation = st.Simulation(st.Network({"in": 2}, {"a": st.Population(2, soma=st.LIF())}, {"input": synapses}))
    rule = TagAndCapture(protein_calcium=3)
    rule.projection, rule.label = "input", "slow"
    simulation.every(10, rule)
    st.save(simulation, file)
    rule = st.load(file)._repeated[0].what
    assert (rule.projection, rule.label, rule.config.protein_calcium) == ("input", "slow", 3)


@pytest.mark.parametrize("engine", ENGINES)
def test_into_takes_the_files_step_unless_it_names_another(engine, file):
    def build(**step):
        synapses, _ = learning_circuit()
        network = st.Network({"in": 20}, {"cells": st.Population(10, soma=OwnSoma())}, {"input": synapses}, **step)
        simulation = st.Simulation(network, engine=engine)
        simulation.every(5, shift)
        return simulation

    simulation, unnamed = build(step_ms=1), build()
    simulation.run(12, INPUTS)
    unnamed.run(3, INPUTS)
    st.save(simulation, file)
    assert st.load(file, into=build().network).network.step_ms == 1
    with pytest.raises(st.InputError, match=r"step_ms is 1.0 in .*, and 0.1 in `into`"):
        st.load(file, into=build(step_ms=0.1))
    assert_go_on_alike(simulation, st.load(file, into=unnamed))
    assert unnamed.time_ms == 32
