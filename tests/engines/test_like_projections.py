"""Many projections of one model share their code, which changes no bit."""

from itertools import product

import pytest
from common.simulations import assert_identical, everything

import spike_turnover as st
from spike_turnover.compiler import compiled
from spike_turnover.engines import make_engine
from spike_turnover.engines.cpu.writing import synapses as writing
from spike_turnover.equations import log

DRIVE = {name: st.Background(3000, jump_mv=0.3) for name in "ab"}


def network(rule):
    """Each projection has its own sizes, constants and gain."""
    projections = {}
    for seed, (post, pre, _) in enumerate(product("ab", "ab", range(3))):
        wiring = st.fixed_in_degree(20, 20, 2 + seed % 3, seed=seed)
        synapses = st.Synapses(pre, post, **wiring, weight=0.5, gain_mv=0.1 + seed / 50, plasticity=rule(seed))
        projections[f"number{seed}"] = synapses
    return st.Network({}, {name: st.Population(20, soma=st.LIF()) for name in "ab"}, projections, step_ms=1)


def results():
    simulation = st.Simulation(network(lambda seed: st.PairSTDP(pre_tau_ms=11 + seed)))
    simulation.run(200, DRIVE)
    assert all((each.weight != 0.5).any() for each in simulation.network.projections.values())
    schedule = st.Schedule.from_trains([], 100).with_currents({"a": 300, "b": 280})
    trial = make_engine(simulation.network).run(schedule, learning=True)
    return everything(simulation), trial.spike_counts, trial.synapses


@pytest.mark.slow
def test_shared_code_gives_what_separate_code_gives(monkeypatch):
    monkeypatch.setattr(writing, "_LEAST_IN_A_LOOP", 2)
    found = results()
    monkeypatch.setattr(writing, "_LEAST_IN_A_LOOP", 100)
    compiled.cache_clear()
    assert_identical(found, results())


def test_a_fault_is_blamed_on_the_projection_that_has_it():
    class Failing(st.SynapseModel):
        offset: float

        def on_cell_spike(self, state, site, clock):
            return state.replace(weight=state.weight + log(self.offset - state.weight) / 1e6)

    simulation = st.Simulation(network(lambda seed: Failing(offset=0.25 if seed == 8 else 7)))
    with pytest.raises(st.InputError, match=r"'number8.synapse.weight' became NaN"):
        simulation.run(200, DRIVE)
