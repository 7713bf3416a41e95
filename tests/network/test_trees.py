"""Trees of compartments, against linear algebra and the reconstructed neuron."""

import numpy as np
import pytest
import torch
from common.coupled import Gap, Graded, NoisyBranch, ThreeFactors, Unreliable
from common.simulations import ENGINES

import spike_turnover as st
from spike_turnover.equations import State
from spike_turnover.morphology.cell_settings import SpinesConfig
from spike_turnover.studies.calcium_thresholds import CableNeuron, CableNeuronConfig

VOLTAGES = ["cells.soma.voltage_mv", "cells.branch.voltage_mv"]


def simulation_of(cells, engine="cpu", step_ms=0.1, **projections):
    return st.Simulation(st.Network({"in": 1}, {"cells": cells}, projections, step_ms=step_ms), engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(3))
def test_each_step_of_a_passive_tree_is_one_of_backward_euler(seed, engine):
    rng = np.random.default_rng(seed)
    count, order = 12, rng.permutation(12)  # so that parents may come after their children
    parents = np.empty(count, int)
    parents[order] = [-1 if place < 2 else order[rng.integers(place)] for place in range(count)]
    axial_ns, capacitance_pf, leak_ns = 10 ** rng.uniform(-1, 4, count), 10 ** rng.uniform(-2, 2, 13), rng.random(13)
    soma = st.HodgkinHuxley(
        capacitance_pf=capacitance_pf[0], leak_ns=leak_ns[0], leak_mv=-60, initial_mv=None, channels={}
    )
    branch = st.Compartment(capacitance_pf=capacitance_pf[1:], leak_ns=leak_ns[1:])
    simulation = simulation_of(st.Population(1, soma=soma, branch=branch, tree=st.Tree(parents, axial_ns)), engine)
    traces = simulation.run(2, {"cells": st.Current(30, branch=5)}, record=VOLTAGES).traces

    matrix, voltage_mv, expected_mv = np.diag(capacitance_pf / 0.1 + leak_ns), np.zeros(13), []
    for child, (parent, link_ns) in enumerate(zip(parents + 1, axial_ns, strict=True), 1):
        matrix[np.ix_([child, parent], [child, parent])] += link_ns * np.array([[1, -1], [-1, 1]])
    for _ in range(20):
        voltage_mv = np.linalg.solve(matrix, capacitance_pf / 0.1 * voltage_mv + 30 * (np.arange(13) == 6))
        expected_mv.append(voltage_mv - 60)
    np.testing.assert_allclose(np.hstack([traces[name] for name in VOLTAGES]), expected_mv, rtol=0, atol=2e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_huge_synapse_on_a_tiny_compartment_is_stable_and_settles_where_it_should(engine):
    branch = st.Compartment(capacitance_pf=0.01, leak_ns=0)
    soma = st.LIF(capacitance_pf=10, tau_ms=1, threshold_mv=100, substeps=1)  # by forward Euler, with a leak of 10 nS
    receptor = st.ConductanceReceptor(peak_ns=1000, reversal_mv=0, tau_ms=1e9)
    synapse = st.Synapses("in", "cells", source=[0], branch=[1], weight=1, receptor=receptor)
    simulation = simulation_of(
        st.Population(1, soma=soma, branch=branch, tree=st.Tree([-1, 0], 2e4)), engine, it=synapse
    )
    trace = simulation.run(5, {"in": st.SpikeTimes([[0]])}, record=VOLTAGES).traces[VOLTAGES[0]][0]
    through_ns = 1 / (1 / 1000 + 2 / 2e4)
    assert trace.diff().min() > -1e-4
    assert trace.iloc[-1] == pytest.approx(-60 * 10 / (10 + through_ns), abs=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_refractory_soma_clamps_its_dendrite(engine):
    cells = st.Population(
        1, soma=st.LIF(refractory_ms=100), branch=st.Compartment(capacitance_pf=1), tree=st.Tree([-1], 9)
    )
    simulation = simulation_of(cells, engine)
    simulation.state[VOLTAGES[0]] = 0
    simulation.run(5, {"cells": st.Current(50, branch=0)})
    assert [simulation.state[name].item() for name in VOLTAGES] == pytest.approx([-60, -60 + 50 / (9 + 1)], abs=1e-4)


@pytest.mark.slow
def test_a_tree_with_the_striatal_channels_is_the_reconstructed_neuron():
    shape, config = (
        st.Morphology.generated(),
        CableNeuronConfig(spines=SpinesConfig(density_per_um=0), table_step_mv=0.02),
    )
    theirs = CableNeuron(shape, config=config)(100, soma_pa=200)
    tree = st.Tree.of(shape, config.axial_gigaohm_um * 1e5)
    membrane = (tree, config.capacitance_pf_per_um2, 1 / config.membrane_ohm_m2)
    settings = {"leak_mv": config.leak_mv, "initial_mv": config.initial_mv, "channels": st.striatal_channels()}
    cell = st.Population(
        1, soma=st.HodgkinHuxley.of(*membrane, **settings), branch=st.Compartment.of(*membrane, **settings), tree=tree
    )
    simulation = simulation_of(cell.double())
    result = simulation.run(99, {"cells": st.Current(200)}, record=["cells.spikes", *VOLTAGES], record_every_ms=1)
    assert len(theirs.spikes_ms) > 2
    np.testing.assert_allclose(result.spikes["cells"]["time_ms"] + 0.1, theirs.spikes_ms[theirs.spikes_ms <= 99])
    np.testing.assert_allclose(np.hstack([result.traces[name] for name in VOLTAGES]), theirs.voltage_mv[1:], atol=0.05)


def test_the_librarys_tree_comes_back_from_a_file_with_no_code(tmp_path):
    tree = st.Tree.of(st.Morphology.generated(), resistivity_ohm_cm=100)
    channels = {
        "Kir": st.striatal_channels()["Kir"],
        "Na": st.DendriticSpike(threshold_mv=np.linspace(-60, -40, len(tree))),
    }
    cells = st.Population(
        2, soma=st.HodgkinHuxley.of(tree), branch=st.Compartment.of(tree, channels=channels), tree=tree
    )
    simulation = simulation_of(cells)
    simulation.run(2, {"cells": st.Current(100, branch=7)})
    st.save(simulation, tmp_path / "tree.safetensors")
    loaded = st.load(tmp_path / "tree.safetensors")
    for each in (simulation, loaded):
        each.run(2)
    torch.testing.assert_close(dict(loaded.state), dict(simulation.state), rtol=0, atol=0)
    assert loaded.network.populations["cells"].tree.morphology.path_um.max() > 100


class Misspelt(st.SynapseModel):
    def couple(self, state, site, clock):
        return State(current_pa=site.source.voltage)


class Unnamed(st.SynapseModel):
    def couple(self, state, site, clock):
        return site.source.voltage_mv


class Deaf(st.BranchModel):
    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        return state


class InNumPy(st.Channel):
    def gates(self, voltage_mv):
        return {"m": st.Gate(1 / (1 + np.exp(-voltage_mv)), 1)}

    def open_share(self, gates):
        return gates.m


def coupled(pre="cells", **options):
    simulation_of(
        st.Population(2, soma=st.LIF()), it=st.Synapses(pre, "cells", source=[0], branch=[1], weight=1, **options)
    )


def tree_of(branch, **inputs):
    simulation_of(st.Population(1, soma=st.LIF(), branch=branch, tree=st.Tree([-1, 0], 1))).run(1, inputs)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: st.Tree([-1, 2, 3, 1], 1), r"loop, through the branches 1 → 2 → 3 → 1.*\n.*line \d+: .*st.Tree"),
        (lambda: st.Tree([0], 1), r"loop, through the branches 0 → 0"),
        (lambda: st.Tree([-1, 2], 1), r"Branch 1 has the parent 2.*\n.*line"),
        (lambda: st.Tree([-1, 0], [1, 2, 3]), r"2 branches needs one axial_ns from 0 up, or 2.*\n.*line"),
        (lambda: st.Population(1, soma=st.LIF(), tree=st.Tree([-1], 1)), r"needs a model such as branch=.*\n.*line"),
        (lambda: st.Population(1, soma=st.LIF(), branch=Deaf(), tree=[-1]), r"must be Tree\(parents"),
        (lambda: st.Compartment.of(st.Tree([-1], 1)), "has no shape"),
        (lambda: st.Compartment(channels=st.striatal_channels()), "Give NaF a conductance_ns"),
        (lambda: tree_of(Deaf()), r"never reads given.current_pa.*neighbours in the tree.*\n.*line"),
        (lambda: tree_of(NoisyBranch(), cells=st.Current(1, branch=2)), "into branch 2 of 'cells'. Use 0 to 1"),
        (
            lambda: tree_of(st.Compartment(channels={"K": InNumPy(reversal_mv=0, conductance_ns=1)})),
            r"cannot be compiled.*\n.*np.exp",
        ),
        (
            lambda: coupled(plasticity=Misspelt()),
            r"no variable 'voltage'.*Did you mean 'voltage_mv'.*\n.*site.source.voltage\)",
        ),
        (lambda: coupled("in", plasticity=Graded()), r"no variable 'source'.*\n.*line"),
        (lambda: coupled(plasticity=Unnamed()), r"must name what it adds to.*\n.*line"),
        (lambda: coupled(plasticity=ThreeFactors(), gain_mv=1), r"no variable 'third'.*\n.*site.third.level"),
        (lambda: coupled(plasticity=Unreliable(), gain_mv=1), r"adds to a third population. Name it.*\n.*line"),
        (lambda: coupled(plasticity=Gap(), third="cell"), r"unknown 'cell'. Did you mean 'cells'.*\n.*line \d+: .*"),
        (lambda: coupled("cell", plasticity=Gap()), r"unknown 'cell'. Did you mean 'cells'.*\n.*line"),
        (lambda: coupled(plasticity=Gap(), third="cells", third_cell=2), "third_cell 2. Use 0 to 1"),
        (lambda: coupled(plasticity=Gap(), third="cells", third_cell=[0, 1]), r"third_cell for each synapse.*\n.*line"),
        (lambda: coupled(plasticity=Gap(), delay_ms=1), "Only spikes can be delayed"),
        (lambda: coupled(into="calcium"), r"never reads given.calcium.*\n.*line"),
        (lambda: coupled(into="soma_mv"), "cannot go into 'soma_mv'"),
    ],
)
def test_a_mistake_gets_one_message_with_its_line(mistake, message):
    with pytest.raises(st.InputError, match=message):
        mistake()
