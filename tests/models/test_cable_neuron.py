"""The reconstructed neuron against closed forms, NEURON and a recording of the authors' model."""

import json

import numpy as np
import pytest
import striatal
import striatal_reference
import torch
from common.paths import ROOT, shared
from scipy.stats import pearsonr

import spike_turnover as st
from spike_turnover import InputError
from spike_turnover.compiler import Call, compiled
from spike_turnover.equations import log
from spike_turnover.studies import calcium_thresholds as ct
from spike_turnover.studies.calcium_thresholds.cell_study import experiments, protocol
from spike_turnover.studies.calcium_thresholds.cell_study.config import CellStudyConfig
from spike_turnover.studies.calcium_thresholds.measures import direction

PASSIVE = striatal.PASSIVE
GENERATED = st.Morphology.generated()
TRAINS = ct.SpikeTrains.synthetic(200)


@pytest.fixture(scope="module")
def paper():
    return st.read_morphology(shared("data/morphologies/D1_short_patch_8753287_D1_17.p"))


@pytest.fixture(scope="module")
def recording():
    return dict(np.load(shared("reference/striatal/reference.npz")))


def passive_mv(morphology, duration_ms, soma_pa=10):
    cell = ct.CableNeuron(morphology, config=PASSIVE, channels={})
    return cell(duration_ms, soma_pa=soma_pa).voltage_mv.numpy() - PASSIVE.leak_mv


def test_a_lone_soma_charges_exponentially():
    soma = st.Morphology.of_cylinders([-1], [[0, 0, 20]], [20])
    gigaohm = PASSIVE.membrane_ohm_m2 * 1000 / (np.pi * 400)
    tau_ms = PASSIVE.membrane_ohm_m2 * 1000 * PASSIVE.capacitance_pf_per_um2
    expected_mv = 10 * gigaohm * (1 - np.exp(-np.arange(300) / tau_ms))
    assert passive_mv(soma, 300)[:, 0] == pytest.approx(expected_mv, rel=1e-3)


@pytest.mark.parametrize("daughters", [1, 2, 3])
def test_a_tree_that_keeps_ralls_rule_has_the_voltage_of_one_sealed_cable(daughters):
    """Trunk and daughters are each half a length constant long, and the daughters' d^(3/2) sum to the trunk's."""
    pieces, diameters_um = 40, np.array([1, *[daughters ** (-2 / 3)] * daughters])
    lambda_um = np.sqrt(PASSIVE.membrane_ohm_m2 * 1000 * diameters_um / 4 / PASSIVE.axial_gigaohm_um)
    parent = np.arange(pieces * (daughters + 1)) - 1
    parent[pieces::pieces] = pieces - 1
    offset_um = np.outer(np.repeat(lambda_um / 2 / pieces, pieces), [1, 0, 0])
    tree = st.Morphology.of_cylinders(parent, offset_um, np.repeat(diameters_um, pieces))
    along = (np.append(np.arange(pieces), np.tile(np.arange(pieces) + pieces, daughters)) + 0.5) / pieces / 2
    gigaohm = 4 * PASSIVE.axial_gigaohm_um * lambda_um[0] / np.pi
    assert passive_mv(tree, 900)[-1] == pytest.approx(10 * gigaohm * np.cosh(1 - along) / np.sinh(1), rel=1e-3)


@pytest.mark.parametrize(
    "name", ["forked.swc", "dspn_21-6-DE-cor-rep-ax.swc", "morph_allen_485574832.swc", "morph_ca1_n120.swc"]
)
def test_the_passive_cell_agrees_with_neuron(name):
    folder = ROOT / "tests" / "reference" / "neuron"
    theirs = json.loads((folder / "passive.json").read_text(encoding="utf-8"))[name]
    file = folder / name if name == "forked.swc" else shared(f"data/morphologies/{name}")
    for place, ours_mv in striatal.passive_voltages(file).items():
        assert ours_mv == pytest.approx(theirs[place], abs=0.01 * (theirs[place][-1] - PASSIVE.leak_mv))


def test_the_papers_cell_has_its_sizes(paper):
    counts = paper.spine_counts(ct.CableNeuronConfig().spines)
    assert (len(paper), round(paper.length_um[1:].sum()), counts.sum(), (counts > 0).sum()) == (116, 1886, 4055, 113)


def one_spine(paper, recording):
    return ct.CableNeuron(paper, ct.Wiring([list(recording["compartment_names"]).index("83_3")], [0], [0], [1]))


def test_rest_and_steady_currents(paper, recording):
    traces = {pa: one_spine(paper, recording)(501, soma_pa=pa) for pa in (0, -100, 100, 200, 300)}
    assert float(traces[0].voltage_mv[500, 0]) == pytest.approx(-89.58, abs=0.05)
    assert float(traces[0].calcium_um[500, 0]) == pytest.approx(0.0679, abs=0.001)
    assert [float(traces[pa].voltage_mv[500, 0]) for pa in (-100, 100)] == pytest.approx([-97.42, -64.59], abs=0.1)
    assert [len(traces[pa].spikes_ms) for pa in (200, 300)] == pytest.approx([12, 21], abs=1)


def test_one_input(paper, recording):
    trace = one_spine(paper, recording)(800, ct.SpikeTrains(np.array([0]), np.array([0.5]), 1, 800))
    rises_mv = [float(each[500:, 0].max() - each[500, 0]) for each in (trace.voltage_mv, trace.spine_mv)]
    assert [*rises_mv, float(trace.calcium_um[500:].max())] == pytest.approx([0.80, 13.4, 0.0758], rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("step_ms", [0.1, 0.025])
def test_the_recorded_trial(paper, recording, step_ms):
    cell = ct.CableNeuron(paper, striatal_reference.wiring(recording), ct.CableNeuronConfig(step_ms=step_ms))
    trace = cell(2000, *next(striatal_reference.trials(recording, 1)), onset_ms=100)
    ours, theirs = cell.rule.weight.numpy() - 1, recording["final_weight"] - 1
    assert trace.spikes_ms.tolist() == pytest.approx([271, 727, 892, 1000, 1065], abs=5)
    assert np.median(abs(trace.voltage_mv[:1601, 0].numpy() - recording["soma_mv"])) < 0.3
    assert np.median(abs(trace.calcium_um[:1601].numpy() / recording["calcium_um"] - 1)) < 0.05
    assert pearsonr(ours, theirs).statistic > 0.95
    assert np.sum(direction(ours, 0.01) == direction(theirs, 0.01)) > 153


@pytest.mark.slow
def test_ten_trials_on_the_authors_wiring(paper, recording):
    config, wiring = CellStudyConfig(), striatal_reference.wiring(recording)
    blocks = [striatal_reference.trials(recording, jitter_ms) for jitter_ms in config.jitters_ms]
    events = protocol.record(config, paper, wiring, blocks, 0)
    found = experiments.findings(config, events, np.ones(164), seed=config.forest.seeds)  # a seed without forests
    assert (found["depressed"], found["potentiated"]) == (pytest.approx(111, abs=12), pytest.approx(161, abs=15))
    assert [found["ltd_jitter_r"], found["ltp_jitter_r"]] == pytest.approx([0.29, 0.02], abs=0.1)


def wired(seed=0):
    return ct.CableNeuron(GENERATED, ct.Wiring.drawn(GENERATED, TRAINS.trains, seed))


def test_a_call_goes_on_from_the_last_and_from_a_stored_state():
    whole, first, second = wired(), wired(), wired()
    expected = whole(300, TRAINS)
    first(200, TRAINS)
    second.load_state_dict(first.state_dict())
    assert second(100).calcium_um.equal(expected.calcium_um[200:])
    assert second.rule.weight.equal(whole.rule.weight)


def test_the_weights_are_those_of_the_rule_on_the_cells_calcium():
    cell = wired()
    calcium_um = cell(200, TRAINS, sample_ms=0.1).calcium_um
    steps = torch.cat([calcium_um[1:], cell.spine_slab0_um[None]])
    assert cell.rule.weight.std() > 0.01
    assert ct.ThresholdRule(164, step_ms=0.1).run(steps)[-1].numpy() == pytest.approx(cell.rule.weight.numpy())


def test_the_order_of_spines_changes_nothing():
    cell, order = wired(), np.random.default_rng(0).permutation(164)
    wiring = ct.Wiring(
        *(getattr(cell.wiring, name)[order] for name in ("compartment", "path_um", "train", "ampa_scale"))
    )
    shuffled_um = ct.CableNeuron(GENERATED, wiring)(200, TRAINS).calcium_um.numpy()
    assert shuffled_um == pytest.approx(cell(200, TRAINS).calcium_um.numpy()[:, order], rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_wirings_keep_the_published_counts(paper, seed):
    even, clustered = (ct.Wiring.drawn(paper, 200, seed, each) for each in (False, True))
    assert len(even.train) == 164
    assert 176 <= len(clustered.train) == len({*zip(clustered.compartment, clustered.path_um, strict=True)}) < 205
    assert np.bincount(even.train).max() == np.bincount(clustered.train).max() == 2
    assert np.bincount(even.gaba_train)[:30].tolist() == [8] * 30
    assert (len(even.gaba_train), np.bincount(even.gaba_compartment).max()) == (295, 4)


def test_path_distances_go_through_the_fork():
    fork = st.Morphology.of_cylinders([-1, 0, 1, 1, 0], [[0, 0, 10]] * 5, [10, 1, 1, 1, 1])
    distances_um = fork.distances_um(0, np.array([2, 2, 3, 1, 4]), np.array([15.0, 18, 12, 4, 3]))
    assert distances_um.tolist() == [0, 3, 7, 11, 18]


def test_the_compiled_logarithm_has_double_precision():
    def write(code):
        code.array("x", "float64").set_vector(0, log(code.array("x", "float64").vector(0)))

    x = np.array([0, -1, np.inf, 1, 1 + 1e-9, 0.70710678, 1.41421356, *np.geomspace(1e-200, 1e199, 9)])
    with np.errstate(all="ignore"):
        expected = np.log(x)
    Call(compiled(write), {"x": x})()
    np.testing.assert_allclose(x, expected, rtol=1e-15)


class Plain(st.Channel):
    reversal_mv: float = 0

    def open_share(self, gates):
        return 1


class Singular(Plain):
    def gates(self, voltage_mv):
        return {"m": st.Gate(0.5, (voltage_mv + 40) / (1 - np.exp(-voltage_mv - 40)))}


class Mistyped(Plain):
    def open_share(self, gates):
        return gates.n


def test_a_channel_without_gates_is_a_second_leak():
    soma = st.Morphology.of_cylinders([-1], [[0, 0, 20]], [20])
    cell = ct.CableNeuron(soma, channels={"leak": Plain(densities=(1 / PASSIVE.membrane_ohm_m2,) * 3)})
    assert float(cell(600).voltage_mv[-1, 0]) == pytest.approx(PASSIVE.leak_mv / 2)


def with_channel(channel):
    return ct.CableNeuron(GENERATED, channels={"own": channel})


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda: with_channel(Plain()), "is nowhere"),
        (lambda: with_channel(Singular(densities=(1, 1, 1))), "undefined at -40 mV"),
        (lambda: with_channel(Mistyped(densities=(1, 1, 1))), "no variable 'n'"),
        (lambda: with_channel(Plain(spine_density=1, slab=5)), "in no slab"),
        (lambda: with_channel(st.striatal_channels()["CaL13"].replace(densities=(1, 1, 1))), "only spines"),
        (lambda: ct.CableNeuron(GENERATED, ct.Wiring([999], [0], [0], [1])), "another cell"),
        (lambda: ct.Wiring([1, 2], [0], [0], [1]), "path_um"),
        (lambda: wired()(100, TRAINS), "outside this call"),
        (lambda: wired()(200, ct.SpikeTrains(np.array([0]), np.array([0.1]), 1, 200)), "hears train"),
        (lambda: wired()(10.05), "whole number of steps"),
        (lambda: wired().float()(10), "float64"),
    ],
)
def test_refusals(act, words):
    with pytest.raises(InputError, match=words):
        act()


def test_a_voltage_beyond_the_table_stops_the_run_and_keeps_the_state():
    cell = wired()
    with pytest.raises(InputError, match="left the range"):
        cell(100, soma_pa=-1e5)
    assert (cell.shaft_mv == cell.config.initial_mv).all()
