"""The turnovers of a simulation serve a Learner too."""

import numpy as np
import pytest
from common.simulations import assert_identical

import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.learning import Learner

TURNOVERS = [
    st.SynapseTurnover(weight_below=0.2, older_than_ms=3000, new_weight=(0.1, 0.2), duplicates=False),
    st.HomeostaticGrowth(projection="pixels", target_hz=2, weight=0.15, curve="linear"),
    st.PairRewiring(pairs=5000, new_weight=0.15, weight_below=0.2, grow_chance=0.01),
]


def quiet():
    synapses = st.Synapses("in", "cells", **st.all_to_all(10, 10), weight=1, gain_mv=1e-6, plastic=True)
    return synapses, make_engine(st.Network({"in": 10}, {"cells": st.Population(10, soma=st.LIF())}, {"p": synapses}))


def trials(count, current_pa=0):
    """Each lasts 10 ms."""
    schedule = st.Schedule.poisson(np.zeros((count, 10)), 10, step_ms=0.1, seed=0)
    return schedule.with_currents({"cells": current_pa})


def test_ages_count_the_time_of_the_trials():
    synapses, engine = quiet()
    learner = Learner(turnover=st.SynapseTurnover(older_than_ms=55, new_weight=2))
    learner.turnover.every_trials = 2
    assert [learner(engine, trials(2)) for _ in range(6)] == [0, 0, 100, 0, 0, 100]
    assert (synapses.weight == 2).all()


def test_ages_count_the_time_of_the_waits():
    synapses, engine = quiet()
    learner = Learner(turnover_in_waits=st.SynapseTurnover(older_than_ms=150_000, new_weight=2))
    learner.wait(engine, 7)
    assert synapses.ids.min() == 200
    with pytest.raises(st.InputError, match="no cell fires in a wait"):
        learner.turnover_in_waits = TURNOVERS[1]


def test_growth_follows_the_rates_in_the_trials():
    synapses, engine = quiet()
    spikes = engine.run(trials(1, 2000)).spike_counts[0, 0]
    growth = st.HomeostaticGrowth(projection="p", target_hz=400, weight=1, curve="linear", growth_per_s=100)
    Learner(turnover=growth)(engine, trials(30, 2000))
    assert spikes == 2
    assert len(synapses) == 10 * (10 + int(0.3 * 100 * (1 - 200 / 400)))


@pytest.mark.parametrize("turnover", TURNOVERS, ids=lambda each: type(each).__name__)
def test_a_classifier_with_one_resumes_from_a_file_and_starts_anew_as_it_ran(turnover, tmp_path):
    config = st.load_config("shapes", {"difficulty": "easy", "stopping.max_trials": 40})
    train, _ = st.load_dataset(config)

    def built():
        model = st.Classifier(config)
        model.learner.turnover = turnover
        return model

    whole, part = built().fit(train), built()
    assert whole.network.projections["pixels"].ids.max() > len(part.network.projections["pixels"])
    for _ in zip(range(2), part.training_steps(train), strict=False):
        pass
    assert 0 < part.learner.trials < 40
    st.save(part, tmp_path / "model")
    for into in (None, built()):
        resumed = st.load(tmp_path / "model", into=into).fit(train)
        assert_identical(resumed.state_dict(), whole.state_dict())
        assert_identical(resumed.network.projections["pixels"].ids, whole.network.projections["pixels"].ids)
    (other := built()).learner.turnover.every_trials = 5
    with pytest.raises(st.InputError, match=r"learner\.turnover\.every_trials is 10 in .* and 5 in `into`"):
        st.load(tmp_path / "model", into=other)
    first = {name: values.clone() for name, values in whole.state_dict().items()}
    assert_identical(whole.fit(train).state_dict(), first)


@pytest.mark.parametrize("waits_min", [[60], [6] * 10, [4] * 15])
def test_waits_add_up_also_across_a_state_dict(waits_min):
    synapses, engine = quiet()
    state = None
    for minutes in waits_min:
        learner = Learner(turnover_in_waits=st.SynapseTurnover(chance=1, new_weight=2))
        learner.turnover_in_waits.every_min = 5
        learner.load_state_dict(state or learner.state_dict())
        learner.wait(engine, minutes)
        state = learner.state_dict()
    assert synapses.ids.min() == 12 * 100


def test_a_setting_that_would_have_no_effect_is_refused():
    with pytest.raises(st.InputError, match="no attribute 'every_trial'"):
        Learner(turnover=TURNOVERS[0]).turnover.every_trial = 5


def test_growth_goes_on_in_a_network_with_more_cells():
    learner = Learner(turnover=st.HomeostaticGrowth(projection="p", target_hz=5, weight=1, growth_per_s=20))
    learner(quiet()[1], trials(15))
    synapses = st.Synapses("in", "cells", source=[], branch=[], weight=1, gain_mv=1e-6)
    learner(
        make_engine(st.Network({"in": 10}, {"cells": st.Population(15, soma=st.LIF())}, {"p": synapses})), trials(15)
    )
    assert 15 * 2 <= len(synapses) <= 15 * 3
