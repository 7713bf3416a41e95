"""What cannot be meant, or cannot fit, is refused, and all else is let through."""

import copy
import datetime

import numpy as np
import pandas as pd
import pytest
import torch
from common.simulations import ENGINES
from torch.nn.utils import parametrize

import spike_turnover as st
from spike_turnover.config import CalciumConfig
from spike_turnover.equations import State
from spike_turnover.learning import TagAndCapture
from spike_turnover.network.guards import self_contacts
from spike_turnover.network.wiring import bonds
from spike_turnover.simulation import storing
from spike_turnover.support import memory

GABA = st.ConductanceReceptor(peak_ns=10, reversal_mv=-80)


def built(weight=0.5, engine="cpu", **options):
    options = options if "receptor" in options else {"gain_mv": 1} | options
    synapses = st.Synapses("in", "c", **st.one_to_one(3), weight=weight, **options)
    network = st.Network({"in": 3}, {"c": st.Population(3, soma=st.LIF())}, {"p": synapses}, step_ms=0.1)
    return synapses, st.Simulation(network, engine=engine)


class Alpha(st.ReceptorModel):
    def rest(self, clock):
        return State(drive=0, opened=0)

    def step(self, state, given, clock):
        after = State(drive=0.9 * state.drive + given.arriving, opened=0.9 * state.opened + state.drive)
        return after, -state.opened * (given.voltage_mv + 75)


class Rectified(Alpha):
    def step(self, state, given, clock):
        return super().step(state, given.replace(arriving=abs(given.arriving)), clock)


WRITES = [
    lambda it, sim, weight: (it.weight.numpy().fill(weight), sim.run(1)),
    lambda it, sim, weight: it.grow(0, 0, weight),
    lambda it, sim, weight: it.regrow([0], 0, 0, weight),
    lambda it, sim, weight: sim.every(1, st.SynapseTurnover(projection="p", chance=1, new_weight=(weight, 1))),
    lambda it, sim, weight: sim.every(1, st.HomeostaticGrowth(projection="p", target_hz=1, weight=weight)),
]


@pytest.mark.parametrize("receptor", [GABA, st.NMDAReceptor(peak_ns=[1, 2, 3]), Alpha()])
def test_a_negative_conductance_is_refused_however_it_comes(receptor):
    def background(it, sim, weight):
        sim.run(1, {"c": st.Background(10, through="p", weight=weight)})

    with pytest.raises(st.InputError, match=r"weight -5, which makes the conductance of \w+ negative"):
        built(-5, receptor=receptor)
    with pytest.raises(st.InputError, match="PairSTDP lets a weight reach -1, which makes the conductance"):
        built(receptor=receptor, plasticity=st.PairSTDP(weight_min=-1))
    for write in (*WRITES, background):
        write(*built(receptor=receptor), 0)
        with pytest.raises(st.InputError, match="weight -5, which makes the conductance"):
            write(*built(receptor=receptor), -5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("receptor", [st.CurrentReceptor(peak_pa=10), Rectified()])
def test_a_negative_weight_that_opens_no_negative_conductance_inhibits(receptor, engine):
    _, simulation = built(-5, engine, receptor=receptor)
    simulation.run(2, {"in": st.SpikeTimes([[0]] * 3)})
    assert (simulation.state["c.soma.voltage_mv"] < -60).all()


@pytest.mark.parametrize(
    "plasticity",
    [
        st.PairSTDP(),
        st.TripletSTDP(),
        st.SoftBoundCalciumSynapse(),
        st.BistableCalciumSynapse(),
        [st.SpineCalcium(), st.CalciumThresholds()],
    ],
)
def test_a_weight_outside_its_rules_bounds_is_refused_however_it_comes(plasticity):
    for weight in (-0.5, 50):
        with pytest.raises(st.InputError, match=rf"has the weight {weight}, and \w+ keeps that from 0 to"):
            built(weight, plasticity=plasticity)
    for write in WRITES:
        with pytest.raises(st.InputError, match=r"has the weight -0\.5"):
            write(*built(plasticity=plasticity), -0.5)


def test_other_bounds_hold_too_up_to_roundoff():
    synapses, simulation = built([0.3, 0.5, 2], plasticity=st.PairSTDP(weight_max=[0.3, 1, 2]))
    simulation.network.double().check()
    synapses.weight[1] = 1.5
    with pytest.raises(st.InputError, match=r"weight 1\.5, and PairSTDP keeps that from 0 to 1\."):
        simulation.run(1)
    synapses, simulation = built(plasticity=st.LateWeight())
    synapses.late = -1
    with pytest.raises(st.InputError, match="has the late -1"):
        simulation.run(1)
    synapses = st.Synapses("in", "c", source=[0], branch=[0], weight=-0.5, gain_mv=1, calcium=CalciumConfig())
    simulation = st.Simulation(st.Network({"in": 1}, {"c": st.Population(1, st.CellConfig())}, {"p": synapses}))
    with pytest.raises(st.InputError, match=r"weight -0\.5, and TagAndCapture keeps"):
        simulation.every(1000, TagAndCapture())


def test_a_file_from_before_these_checks_opens_and_goes_on(tmp_path, monkeypatch):
    synapses, simulation = built(receptor=GABA, delay_ms=[1, 2, 3], follows={"delay_ms": "synapse"})
    synapses._goes_on_as_stored = True
    synapses.weight.fill_(-5)
    simulation.every(1, st.SynapseTurnover(projection="p", chance=1, new_weight=-1))
    contents_of = storing.contents_of

    def as_then(network):
        tensors, facts = contents_of(network)
        del facts["p"]["wiring"]
        return tensors, facts

    with monkeypatch.context() as patch:
        patch.setattr(storing, "contents_of", as_then)
        st.save(simulation, tmp_path / "old")
    st.save(st.load(tmp_path / "old"), tmp_path / "new")
    loaded = st.load(tmp_path / "new")
    assert loaded.network.projections["p"].weight.tolist() == [-5] * 3
    loaded.run(2)
    after = loaded.network.projections["p"]
    assert (after.weight.tolist(), after.delay_ms.tolist()) == ([-1] * 3, [1, 2, 3])


@pytest.mark.parametrize("chosen", [[0, 1, 1], torch.tensor([0, 0, 0], dtype=torch.uint8), [2, -1]])
def test_a_mask_of_whole_numbers_or_a_repeated_position_is_refused(chosen):
    synapses, _ = built()
    for change in (synapses.prune, lambda chosen: synapses.regrow(chosen, 0, 0, 1)):
        with pytest.raises(st.InputError, match=r"more than once.*mask > 0"):
            change(chosen)
    synapses.prune(pd.Series([True, False, True], index=[7, 8, 9]))
    assert synapses.source.tolist() == [1]


def test_a_misspelt_attribute_is_refused():
    synapses, simulation = built()
    network = simulation.network
    for owner, name, remedy in (
        (synapses, "weights", "Did you mean 'weight'"),
        (synapses, "delay", "Did you mean 'delay_ms'"),
        (network.populations["c"], "tau_ms", r"setting of LIF: set `soma`"),
        (network.populations["c"].somas, "tau_ms", "no effect"),
        (network, "dt", "Did you mean 'step_ms'"),
        (simulation, "seed", "no effect"),
    ):
        with pytest.raises(st.InputError, match=remedy):
            setattr(owner, name, 0)
        assert not hasattr(owner, name)


def test_torch_and_subclasses_still_add_attributes():
    class Noting(st.Synapses):
        def note(self):
            self.weights = self.weight.tolist()

    synapses = Noting("in", "c", source=[0], branch=[0], weight=2, gain_mv=1)
    with pytest.raises(st.InputError, match="Did you mean 'weight'"):
        synapses.weights = 0
    synapses.note()
    synapses.label = "mine"
    assert (synapses.weights, copy.deepcopy(synapses).label) == ([2], "mine")
    synapses, simulation = built(-2)
    simulation.network.readout = torch.nn.Linear(3, 1)
    assert "readout.weight" in simulation.network.eval().state_dict()
    parametrize.register_parametrization(synapses, "weight", torch.nn.ReLU())
    assert not synapses.weight.any()


def test_one_module_or_one_memory_in_two_places_is_refused():
    synapses, simulation = built()
    cells = simulation.network.populations["c"]
    with pytest.raises(st.InputError, match="'c' and 'd' are one Population"):
        st.Network({}, {"c": cells, "d": cells}, {})
    simulation.network.projections["q"] = synapses
    with pytest.raises(st.InputError, match="'p' and 'q' are one Synapses"):
        simulation.run(1)
    simulation.network.projections["q"] = other = copy.deepcopy(synapses)
    simulation.run(1)
    for shared in (synapses.weight, torch.from_numpy(synapses.weight.numpy())):
        other.weight = shared
        with pytest.raises(st.InputError, match="weight of 'p' and the weight of 'q' share their memory"):
            simulation.run(1)
    synapses.weight, other.weight = torch.ones(3, 2).unbind(1)
    simulation.run(1)


def test_unchanged_synapses_are_not_looked_at_again(monkeypatch):
    wiring = st.all_to_all(5, 5, self_contacts=False)
    synapses = st.Synapses("c", "c", **wiring, weight=1, receptor=GABA, delay_ms=wiring["source"])
    simulation = st.Simulation(st.Network({}, {"c": st.Population(5, soma=st.LIF())}, {"p": synapses}))
    simulation.run(1)
    looks = []
    monkeypatch.setattr(bonds, "_renewed", lambda bond, *_: looks.append("bond") or bond)
    monkeypatch.setattr(self_contacts, "refuse_self_contacts", lambda *_: looks.append("contacts"))
    synapses.weight.mul_(2)
    simulation.run(1)
    assert looks == []
    synapses.branch.add_(0)
    simulation.run(1)
    assert looks == []
    synapses.branch[0] += 1
    simulation.run(1)
    assert set(looks) == {"bond", "contacts"}


def test_columns_of_a_filtered_table_are_their_values_and_are_copied():
    edges = pd.DataFrame({"pre": [0, 0, 1, 2, 3], "post": [1, 2, 2, 3, 0], "count": [5.0, 1, 7, 2, 9]})
    chosen, delays_ms = edges[edges["count"] > 3], np.array([3, 2, 1], np.float32)
    synapses = st.Synapses(
        "c", "c", source=chosen.pre, branch=chosen.post, weight=chosen["count"], gain_mv=1, delay_ms=delays_ms[::-1]
    )
    delays_ms[:] = 0
    synapses.grow(chosen.pre, chosen.post, chosen["count"], datetime.timedelta(seconds=0.004))
    assert (synapses.source.tolist(), synapses.weight.tolist()) == ([0, 1, 3] * 2, [5, 7, 9] * 2)
    assert synapses.delay_ms.tolist() == [1, 2, 3, 4, 4, 4]
    assert st.all_to_all(chosen.pre, 1)["source"].tolist() == [0, 1, 3]


def test_units_are_converted():
    units = pytest.importorskip("quantities")
    synapses, _ = built(gain_mv=0.002 * units.V, delay_ms=0.001 * units.s, redraw_delay_ms=[1, 2] * units.s)
    assert (synapses.gain_mv, synapses.delay_ms.tolist(), synapses.redraw_delay_ms) == (2, [1] * 3, (1000, 2000))
    synapses.delay_ms = [1, 2, 3] * units.s
    assert synapses.delay_ms.tolist() == [1000, 2000, 3000]
    line = np.arange(3) * units.mm
    wiring = st.by_distance(
        line, line, lambda um: um > 0, reach=1000 * units.um, delay_ms=lambda um: um * units.us, seed=0
    )
    np.testing.assert_allclose(wiring["delay_ms"], [1] * 4)
    assert st.Tree([-1], 0.01 * units.uS)._links.link_ns.tolist() == [10]
    with pytest.raises(st.InputError, match="weight is given in nS"):
        built(2 * units.nS)


def too_much_growth():
    _, simulation = built()
    simulation.every(10_000, st.HomeostaticGrowth(projection="p", target_hz=1, weight=1, growth_per_s=1e9))
    simulation.run(10_000, progress=False)


def long_delays(engine):
    synapses = st.Synapses("in", "c", **st.all_to_all(10**5, 1), weight=1, gain_mv=1, delay_ms=9e4)
    network = st.Network({"in": 10**5}, {"c": st.Population(1, soma=st.LIF())}, {"p": synapses}, step_ms=0.1)
    st.Simulation(network, engine=engine).run(1)


MILLION = np.arange(10**6)
TOO_LARGE = {
    "1,000,000,000 cells": lambda: st.Population(10**9, soma=st.LIF()),
    "10,000,000,000 compartments": lambda: st.Population(10**5, st.CellConfig(), branches=10**5),
    "10,000,000,000 inputs": lambda: st.Network({"in": 10**10}, {"c": st.Population(1, soma=st.LIF())}, {}),
    "10,000,000,000 more": lambda: built()[0].grow(0, np.broadcast_to(0, 10**10), 1),
    "20,000,000,000 more": lambda: st.one_to_one(2 * 10**10),
    "30,000,000,000 more": lambda: st.fixed_in_degree(10, range(1, 10**10 + 1), 3, seed=0),
    "Cannot wire 10,000,000,000 sources": lambda: st.with_probability(10**10, 10**10, 1e-19, seed=0),
    r"With 9\d(,\d+){3} more": lambda: st.by_distance(MILLION, MILLION, lambda _: 0.1, seed=0),
    "takes hours. Give it a shorter `reach`": lambda: st.by_distance(MILLION, MILLION, lambda d: d == 1, seed=0),
    r"With \d+(,\d+){3} more synapses": too_much_growth,
    "900,001 steps from 100,000": lambda: long_delays("cpu"),
    "900,001 steps from 100,001": lambda: long_delays("torch"),
}


@pytest.mark.parametrize("message", TOO_LARGE)
def test_what_cannot_fit_is_refused(message, monkeypatch):
    monkeypatch.setattr(memory, "memory_bytes", lambda: 16e9)
    with pytest.raises(st.InputError, match=message):
        TOO_LARGE[message]()


def test_few_synapses_among_many_cells_fit():
    assert len(st.with_probability(range(1, 10**8), 10**8, 1e-13, seed=0)["source"]) == pytest.approx(1000, abs=130)
    assert st.fixed_in_degree(10**12, 2, 3, seed=0, self_contacts=False)["branch"].tolist() == [0] * 3 + [1] * 3
