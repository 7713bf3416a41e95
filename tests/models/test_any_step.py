"""The library's cells and receptors are right at the default step, and at a longer one unless they refuse it."""

import numpy as np
import pytest
from common.simulations import ENGINES

import spike_turnover as st
from spike_turnover.equations import State, sigmoid

CELLS, VOLTAGE = 16, "cells.soma.voltage_mv"


def simulation_of(soma, cells=1, projections=None, inputs=0, engine="cpu", **step):
    population = soma if isinstance(soma, st.Population) else st.Population(cells, soma=soma)
    network = st.Network({"in": inputs} if inputs else {}, {"cells": population}, projections or {}, **step)
    return st.Simulation(network, engine=engine)


def spikes_of(soma, current_pa, duration_ms=1000, **options):
    simulation = simulation_of(soma, np.size(current_pa), **options)
    simulation.run(duration_ms, st.Current(current_pa))
    return simulation.spike_counts["cells"].numpy()


def test_the_default_step_is_a_tenth_unless_the_cells_are_defined_at_another():
    assert simulation_of(st.LIF()).network.step_ms == 0.1
    assert simulation_of(st.Population(1, st.CellConfig())).network.step_ms == 1
    assert simulation_of(st.Population(1, soma=st.LevelSoma(), branch=st.PeakBranch())).network.step_ms == 1


def plausible(kind, rng):
    """A soma with settings of its own for each cell, a current that makes it fire, and its leak in nS."""

    def between(low, high):
        return low * (high / low) ** rng.random(CELLS)

    if kind in ("LIF", "ExactLIF"):
        soma = getattr(st, kind)(capacitance_pf=between(50, 500), tau_ms=between(2, 50), refractory_ms=between(2, 5))
        leak_ns = np.asarray(soma.capacitance_pf / soma.tau_ms)
        return soma, 10 * leak_ns * between(1.3, 3), leak_ns
    if kind.endswith("AdEx"):
        reset_mv = between(-50, -47) if kind.startswith("bursting") else between(-70, -55)
        soma = st.AdEx(leak_ns=between(10, 30), adaptation_step_pa=between(30, 100), reset_mv=reset_mv)
        return soma, between(900, 1800), 30
    if kind.endswith("Izhikevich"):
        is_bursting = kind.startswith("bursting")
        reset_mv, recovery_per_ms = (between(-55, -50), 0.02) if is_bursting else (-65, between(0.02, 0.1))
        soma = st.Izhikevich(recovery_per_ms=recovery_per_ms, reset_mv=reset_mv, recovery_step=between(2, 8))
        return soma, between(6, 20), 0.3
    if kind == "HodgkinHuxley":
        return st.HodgkinHuxley(capacitance_pf=between(80, 120)), between(1200, 4000), 30
    return st.ConductanceSoma(), between(200, 500), 5


KINDS = [
    "LIF",
    "ExactLIF",
    "AdEx",
    "bursting AdEx",
    "Izhikevich",
    "bursting Izhikevich",
    "HodgkinHuxley",
    "Conductance",
]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_cells_and_receptors_give_the_rates_of_a_tenth_of_the_step(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    soma, current_pa, leak_ns = plausible(kind, rng)
    receptors = {
        "current": st.CurrentReceptor(peak_pa=0.1 * current_pa, tau_ms=rng.uniform(0.5, 10, CELLS)),
        "ampa": st.ConductanceReceptor(peak_ns=0.1 * leak_ns, reversal_mv=0, tau_ms=rng.uniform(0.5, 5, CELLS)),
        "gaba": st.ConductanceReceptor(peak_ns=0.1 * leak_ns, reversal_mv=-80, tau_ms=rng.uniform(2, 20, CELLS)),
        "nmda": st.NMDAReceptor(peak_ns=0.02 * leak_ns, rise_ms=rng.uniform(0.5, 5, CELLS)),
    }
    trains_ms = st.SpikeTimes([0.1 * np.flatnonzero(rng.random(30_000) < 0.01) for _ in receptors])

    def counts(**step):
        projections = {
            name: st.Synapses("in", "cells", **st.all_to_all([source], CELLS), weight=1, receptor=receptor)
            for source, (name, receptor) in enumerate(receptors.items())
        }
        simulation = simulation_of(soma, CELLS, projections, len(receptors), **step)
        simulation.run(3000, {"in": trains_ms, "cells": st.Current(current_pa)}, progress=False)
        return simulation.spike_counts["cells"].numpy()

    fine = counts(step_ms=0.01)
    assert fine.min() > 20
    np.testing.assert_allclose(counts(), fine, rtol=0.05)


@pytest.mark.parametrize("step_ms", [0.1, 1])
def test_rates_are_those_of_the_closed_form_and_of_the_paper(step_ms):
    assert spikes_of(st.LIF(), 300, step_ms=step_ms) == pytest.approx(1000 / (5 + 20 * np.log(1.5)), rel=0.02)
    assert spikes_of(st.HodgkinHuxley(), 1000, step_ms=step_ms) == pytest.approx(69, rel=0.04)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("soma", [st.Izhikevich(recovery_per_ms=0.1, recovery_step=2), st.AdEx(), st.ExactLIF()])
def test_substeps_give_the_spikes_of_the_shorter_step(soma, engine):
    current_pa = 20 if isinstance(soma, st.Izhikevich) else 3000
    assert spikes_of(soma, current_pa, 30, step_ms=1, engine=engine) == spikes_of(soma, current_pa, 30) > 2


def test_each_substep_has_noise_of_its_own():
    class Noisy(st.LIF):
        def step(self, state, given, clock):
            return super().step(state, given.replace(current_pa=200 * clock.noise("current")), clock)

    simulation = simulation_of(Noisy(threshold_mv=0), 2000, step_ms=1)
    simulation.run(100)
    assert simulation.state[VOLTAGE].std() == pytest.approx(np.sqrt(20 / 2), rel=0.05)


def test_a_step_that_cannot_be_subdivided_is_refused_with_one_that_works():
    in_tree = st.Population(1, soma=st.HodgkinHuxley(), branch=st.Compartment(), tree=st.Tree([-1], 10))
    for cells, step_ms, works in ((in_tree, 1, 0.1), (st.LIF(tau_ms=0.05), 0.1, 0.02), (st.ConductanceSoma(), 1, 0.5)):
        with pytest.raises(st.InputError, match=f"too long for .* Use step_ms={works} or less"):
            simulation_of(cells, step_ms=step_ms)
        assert simulation_of(cells, step_ms=works).time_ms == 0


@pytest.mark.parametrize("step_ms", [0.025, 1])
@pytest.mark.parametrize("rise_ms", [0.05, 2, 4.9999, 5])
def test_a_conductance_with_a_rise_has_its_area(rise_ms, step_ms):
    times_ms = np.arange(1, 100_000) / 1000
    shape = times_ms * np.exp(-times_ms / 5) if rise_ms > 4.9 else np.exp(-times_ms / 5) - np.exp(-times_ms / rise_ms)
    receptor = st.NMDAReceptor(peak_ns=1, rise_ms=rise_ms, tau_ms=5, magnesium_millimolar=0, reversal_mv=60)
    synapse = st.Synapses("in", "cells", source=[0], branch=[0], weight=1, receptor=receptor)
    capacitor = st.LIF(capacitance_pf=1e4, tau_ms=1e9, rest_mv=0, threshold_mv=50, substeps=1)
    simulation = simulation_of(capacitor, 1, {"it": synapse}, 1, step_ms=step_ms)
    simulation.run(100, st.SpikeTimes([[1]]))
    assert simulation.state[VOLTAGE].item() == pytest.approx(60 * shape.sum() / shape.max() / 1e7, rel=0.015)


class Plain(st.SomaModel):
    def rest(self, clock):
        return State(voltage_mv=-60)

    def step(self, state, given, clock):
        voltage_mv = state.voltage_mv + (10 * (-60 - state.voltage_mv) + given.current_pa) * clock.step_ms / 200
        return State(voltage_mv=voltage_mv), voltage_mv > -50


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("step_ms", [0.1, 0.5])
@pytest.mark.parametrize(
    "soma",
    [st.LIF(), st.ExactLIF(), st.AdEx(), st.Izhikevich(), st.HodgkinHuxley(), Plain()],
    ids=lambda x: type(x).__name__,
)
def test_no_conductance_carries_a_voltage_past_its_reversal(soma, step_ms, engine):
    peaks_ns, reversals_mv = np.logspace(1, 7, 12), np.tile([-80, -66], 6)
    receptor = st.ConductanceReceptor(peak_ns=peaks_ns, reversal_mv=reversals_mv, tau_ms=10)
    synapses = st.Synapses("in", "cells", **st.all_to_all(1, 12), weight=1, receptor=receptor)
    simulation = simulation_of(soma, 12, {"it": synapses}, 1, engine, step_ms=step_ms)
    trace = simulation.run(6, st.SpikeTimes([[0]]), record=VOLTAGE).traces[VOLTAGE]
    start_mv = trace.iloc[0].to_numpy()  # as the spike arrives
    assert not simulation.spike_counts["cells"].any()
    assert (trace.min() > np.minimum(reversals_mv, start_mv) - 0.3).all()  # the cells' own currents do that much
    assert (trace.max() < np.maximum(reversals_mv, start_mv) + 0.3).all()
    np.testing.assert_allclose(trace.iloc[-1, 6:], reversals_mv[6:], atol=0.1)


@pytest.mark.parametrize("where", ["soma", "branch", "tree"])
def test_a_blocked_conductance_stops_at_its_reversal_too(where):
    branch = {"soma": {}, "branch": {"branch": st.Compartment(capacitance_pf=1)}}
    branch["tree"] = branch["branch"] | {"tree": st.Tree([-1], 1)}
    cells = st.Population(1, soma=st.LIF(threshold_mv=1e9, coupling_per_ms=0), **branch[where])
    synapse = st.Synapses("in", "cells", source=[0], branch=[0], weight=1, receptor=st.NMDAReceptor(peak_ns=1e7))
    key = VOLTAGE if where == "soma" else "cells.branch.voltage_mv"
    trace = simulation_of(cells, 1, {"it": synapse}, 1).run(5, st.SpikeTimes([[0]]), record=key).traces[key][0]
    assert trace.is_monotonic_increasing
    assert -0.01 < trace.max() < 1e-3


def test_a_strong_shunt_divides_a_current_as_ohms_law_says():
    receptor = st.ConductanceReceptor(peak_ns=20_000, reversal_mv=-60, tau_ms=1e9)
    synapse = st.Synapses("in", "cells", source=[0], branch=[0], weight=1, receptor=receptor)
    simulation = simulation_of(st.LIF(), 1, {"it": synapse}, 1)
    simulation.run(5, {"in": st.SpikeTimes([[0]]), "cells": st.Current(20_010, start_ms=1)})
    assert simulation.state[VOLTAGE].item() == pytest.approx(-59, abs=1e-3)


class Gap(st.SynapseModel):
    def couple(self, state, site, clock):
        return State(current_pa=state.weight * (site.source.voltage_mv - site.cell.voltage_mv))


class Graded(st.SynapseModel):
    is_product: bool

    def couple(self, state, site, clock):
        current_pa = state.weight * sigmoid((site.source.voltage_mv + 40) / 2) * (-80 - site.cell.voltage_mv)
        return State(current_pa=current_pa if self.is_product else current_pa + 0 * state.weight)


def test_gap_junctions_are_stable_or_refused_with_a_step_that_is():
    def joined(weight_ns, **step):
        gaps = st.Synapses(
            "cells", "cells", **st.all_to_all(50, 50, self_contacts=False), weight=weight_ns, plasticity=Gap()
        )
        simulation = simulation_of(st.LIF(), 50, {"gap": gaps}, **step)
        simulation.run(200, st.Current(np.linspace(0, 50, 50)))
        np.testing.assert_allclose(simulation.state[VOLTAGE], -57.5, atol=0.06)
        return gaps, simulation

    gaps, simulation = joined(10)
    gaps.weight.mul_(10)
    for too_strong in (lambda: simulation.run(1), lambda: joined(100), lambda: joined(100, step_ms=1)):
        with pytest.raises(st.InputError, match=r"couples cell \d+ of 'cells' too strongly.*Use step_ms=0.01 or less"):
            too_strong()
    joined(100, step_ms=0.01)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("is_product", [True, False])
def test_a_graded_synapse_stops_at_its_reversal(is_product, engine):
    synapse = st.Synapses(
        "cells", "cells", source=[0], branch=[1], weight=1e5, plasticity=Graded(is_product=is_product)
    )
    simulation = simulation_of(st.LIF(threshold_mv=0), 2, {"it": synapse}, engine=engine)
    trace = simulation.run(5, st.Current([2000, 0]), record=VOLTAGE).traces[VOLTAGE][1]
    assert trace.min() > -80
    assert trace.iloc[-1] == pytest.approx(-80, abs=0.01)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_nans_message_names_the_cell(engine):
    class Root(st.SomaModel):
        def rest(self, clock):
            return State(voltage_mv=0)

        def step(self, state, given, clock):
            return State(voltage_mv=given.current_pa**0.5), False

    with pytest.raises(st.InputError, match="became NaN or infinite at 0 ms, in cell 37"):
        simulation_of(Root(), 40, engine=engine).run(1, st.Current(np.where(np.arange(40) == 37, -1, 1)))
