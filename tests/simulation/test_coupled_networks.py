"""Random networks with trees, coupling, noise and settings that are arrays: engines, parts, rewiring and files."""

import copy

import numpy as np
import pytest
import torch
from common.coupled import INPUTS_OF_EVERYTHING, network_of_everything, simulation_of_everything
from common.simulations import assert_identical, everything

import spike_turnover as st
from spike_turnover.engines import make_engine

pytestmark = pytest.mark.slow
SEEDS = range(3)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_engines_agree_through_rewiring(seed):
    compiled, defined = simulation_of_everything(seed), simulation_of_everything(seed, "torch")
    for each in (compiled, defined):
        each.run(20, INPUTS_OF_EVERYTHING)
    assert all(compiled.spike_counts[name].sum() > 0 for name in ("points", "trees", "exact"))
    torch.testing.assert_close(everything(compiled), everything(defined), rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_parts_add_up_across_a_file_and_a_copy(seed, tmp_path):
    whole, parts = simulation_of_everything(seed), simulation_of_everything(seed)
    whole.run(30, INPUTS_OF_EVERYTHING)
    parts.run(11.3, INPUTS_OF_EVERYTHING)
    st.save(parts, tmp_path / "part.safetensors")
    parts = st.load(tmp_path / "part.safetensors", into=simulation_of_everything(seed))
    parts.run(4.7, INPUTS_OF_EVERYTHING)
    parts = copy.deepcopy(parts)
    parts.run(14, INPUTS_OF_EVERYTHING)
    assert_identical(everything(parts), everything(whole))


@pytest.mark.parametrize("learning", [False, True])
def test_batches_of_trials_agree_and_do_not_depend_on_the_batch(learning):
    network = network_of_everything(1)
    currents_pa = {"points": 500, "trees": 900, "trees.branch.0": 50}
    schedule = st.Schedule.poisson(np.full((3, 10), 150), 12, 0.1, seed=0).with_currents(currents_pa)

    def end_of(engine, trials):
        runner = make_engine(network, engine)
        names = list(runner.describe(schedule, learning).sizes)
        return runner.run(schedule.part(trials), learning=learning, record=names, record_every=schedule.steps).traces

    compiled = end_of("cpu", slice(None))
    torch.testing.assert_close(compiled, end_of("torch", slice(None)), rtol=1e-8, atol=1e-8)
    assert_identical(end_of("cpu", slice(2, 3)), {name: values[2:] for name, values in compiled.items()})


def test_float32_gives_nearly_what_float64_gives():
    simulations = [
        st.Simulation(network, seed=0) for network in (network_of_everything(0).float(), network_of_everything(0))
    ]
    for each in simulations:
        each.run(5, INPUTS_OF_EVERYTHING)
    single, double = (dict(each.state) for each in simulations)
    torch.testing.assert_close(single, double, rtol=1e-4, atol=1e-3, check_dtype=False)
