"""What the engines do for cells that users write or put together."""

import numpy as np
import pandas as pd
import pytest
from common.simulations import ENGINES

import spike_turnover as st
from spike_turnover.equations import State, integrate, sin

VOLTAGE = "cells.soma.voltage_mv"


def simulation_of(soma, projections=None, engine="cpu", step_ms=None, cells=1, **options):
    populations = {"cells": st.Population(cells, soma=soma, **options)}
    return st.Simulation(st.Network({"in": 2}, populations, projections or {}, step_ms=step_ms), engine=engine)


class Integrated(st.SomaModel):
    reversal_mv: float

    def rest(self, clock):
        return State(voltage_mv=-60, open_ns=0)

    def rates(self, state, given, clock):
        current_pa = 10 * (-60 - state.voltage_mv) + state.open_ns * (self.reversal_mv - state.voltage_mv)
        return State(voltage_mv=current_pa / 200, open_ns=-state.open_ns / 10)

    def step(self, state, given, clock):
        after = integrate(self.rates, state.replace(open_ns=state.open_ns + given.opening), given, clock)
        return after, after.voltage_mv > -50

    def reset(self, state, clock):
        return state.replace(voltage_mv=-60)


class Subclassed(st.LIF):
    reversal_mv: float

    def rest(self, clock):
        return super().rest(clock).replace(open_ns=0)

    def step(self, state, given, clock):
        open_ns = state.open_ns + given.opening
        given = given.replace(current_pa=given.current_pa + open_ns * (self.reversal_mv - state.voltage_mv))
        return super().step(state.replace(open_ns=open_ns * (1 - clock.share_of(10))), given, clock)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", [Integrated, Subclassed])
@pytest.mark.parametrize("reversal_mv", [-80, -52])
def test_a_conductance_among_a_somas_variables_stops_where_the_currents_cancel(engine, kind, reversal_mv):
    open_ns = np.array([100, 2500, 7000, 1e6])
    synapses = st.Synapses("in", "cells", source=[0] * 4, branch=range(4), weight=open_ns, into="opening")
    simulation = simulation_of(kind(reversal_mv=reversal_mv), {"it": synapses}, engine, cells=4)
    trace = simulation.run(4, {"in": st.SpikeTimes([[0], []])}, record=VOLTAGE).traces[VOLTAGE].to_numpy()
    by_euler_mv = -60 + 0.1 * open_ns[0] * (reversal_mv + 60) / 200
    cancelling_mv = (10 * -60 + open_ns * reversal_mv) / (10 + open_ns)
    np.testing.assert_allclose(trace[1], [by_euler_mv, *cancelling_mv[1:]], atol=2e-3)
    assert min(-60, reversal_mv) - 1e-3 <= trace.min() <= trace.max() <= max(-60, reversal_mv) + 1e-3
    assert not simulation.spike_counts["cells"].any()


class Alternating(st.SomaModel):
    def rest(self, clock):
        return State(voltage_mv=1)

    def step(self, state, given, clock):
        return State(voltage_mv=-0.5 * state.voltage_mv), False


@pytest.mark.parametrize("engine", ENGINES)
def test_a_map_with_no_conductance_is_left_as_it_is(engine):
    trace = simulation_of(Alternating(), engine=engine).run(0.3, record=VOLTAGE).traces[VOLTAGE]
    assert trace[0].tolist() == [-0.5, 0.25, -0.125]


class Oscillator(st.SomaModel):
    def rest(self, clock):
        return State(voltage_mv=0, phase=0)

    def step(self, state, given, clock):
        return state.replace(phase=state.phase + clock.step_ms * (0.05 + 0.001 * sin(state.phase))), False


def test_a_phase_that_grows_for_ever_keeps_its_pace():
    simulation = simulation_of(Oscillator())
    simulation.run(100_000, progress=False)
    assert simulation.state["cells.soma.phase"].item() == pytest.approx(1e5 * (0.05**2 - 0.001**2) ** 0.5, abs=0.1)


class Averaging(st.SomaModel):
    def rest(self, clock):
        return State(voltage_mv=-65)

    def step(self, state, given, clock):
        return State(voltage_mv=state.voltage_mv + 0.1 * (given.branch_sum_mv / 2 - state.voltage_mv)), False


def test_true_voltages_and_those_from_rest_are_not_mixed():
    with pytest.raises(st.InputError, match="adds up their voltages as if they counted from rest"):
        simulation_of(st.LIF(), branch=st.Compartment(leak_mv=-65), branches=2)
    with pytest.raises(st.InputError, match="branches rest at 0 mV and the rest of the cell near -60"):
        simulation_of(st.LIF(), branch=st.PublishedBranch(), tree=st.Tree([-1], 10), step_ms=0.1)
    receptor = st.ConductanceReceptor(peak_ns=1, reversal_mv=-80)
    synapses = st.Synapses("in", "cells", source=[0], branch=[0], weight=1, receptor=receptor, rest_mv=-60)
    with pytest.raises(st.InputError, match="Leave rest_mv out"):
        simulation_of(st.LIF(), {"it": synapses})

    simulation = simulation_of(Averaging(), branch=st.Compartment(leak_mv=-65), branches=2)
    simulation.run(10)
    assert simulation.state[VOLTAGE].item() == pytest.approx(-65)


def test_labels_that_contradict_the_positions_are_refused():
    simulation = simulation_of(st.LIF(), cells=2)
    by_cell = pd.DataFrame({"cell": [1, 0], "time_ms": [2, 3]}).groupby("cell", sort=False)["time_ms"]
    for inputs in ({"in": st.SpikeTimes(by_cell.apply(list))}, {"cells": st.Current(by_cell.sum())}):
        with pytest.raises(st.InputError, match="out of order"):
            simulation.run(5, inputs)
    with pytest.raises(st.InputError, match=r"set_index\('time_ms'\)"):
        simulation.run(5, {"cells": st.Current(pd.DataFrame({"time_ms": [0, 10], "current_pa": 0}), every_ms=10)})
    spikes = simulation.run(5, {"in": st.SpikeTimes(by_cell.apply(list).sort_index())}, record="in.spikes").spikes["in"]
    assert spikes.to_numpy().tolist() == [[2, 1], [3, 0]]
