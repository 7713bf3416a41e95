"""A layer's gradients, against snnTorch, finite differences and closed forms."""

import numpy as np
import pytest
import torch
from common.coupled import Gap, Leaky
from common.layers import WEIGHT, small_network, spikes, unit_lif
from torch.func import functional_call

import spike_turnover as st
from spike_turnover.engines.batched import elementwise, matrix
from spike_turnover.equations import State, exprel, log, where


@pytest.fixture(params=["compiled", "by torch"])
def either_way(request, monkeypatch):
    """Off the CPU, torch's own operations take the place of the compiled loops."""
    if request.param == "by torch":
        monkeypatch.setattr(elementwise.Elementwise, "__call__", elementwise.Elementwise._by_torch)


@pytest.mark.parametrize("name", ["atan", "fast_sigmoid", "triangular", "straight_through_estimator"])
def test_spikes_and_gradients_are_snntorchs(name, either_way):
    snntorch = pytest.importorskip("snntorch")
    from snntorch import surrogate

    rng, slope = np.random.default_rng(0), getattr(surrogate, name)()
    ends = [("axons", "hidden", 20), ("hidden", "hidden", 12), ("hidden", "out", 12)]
    matrices = [torch.tensor(rng.normal(0.08, 0.3, (12, size)), dtype=torch.float32) for *_, size in ends]
    cell = {size: np.nonzero(np.ones((12, size))) for size in (12, 20)}
    projections = {
        f"{pre}_{post}": st.Synapses(
            pre, post, source=cell[size][1], branch=cell[size][0], weight=weights.flatten(), gain_mv=1 / 0.9
        )
        for (pre, post, size), weights in zip(ends, matrices, strict=True)
    }
    populations = {name: st.Population(12, soma=unit_lif()) for name in ("hidden", "out")}
    layer = st.Layer(st.Network({"axons": 20}, populations, projections, step_ms=1), surrogate=slope)
    inputs, wanted = spikes().requires_grad_(), torch.tensor(rng.normal(size=(30, 4, 12)), dtype=torch.float32)
    found = layer(inputs)
    ours = torch.autograd.grad((found * wanted).mean(), [inputs, *layer.parameters()])

    hidden, out = (snntorch.Leaky(0.9, spike_grad=slope, reset_mechanism="zero") for _ in range(2))
    first, again, last = (each.requires_grad_() for each in matrices)
    fired = hidden_mv = out_mv = torch.zeros(4, 12)
    expected = []
    for arriving in inputs:
        fired, hidden_mv = hidden(arriving @ first.T + fired @ again.T, hidden_mv)
        out_fired, out_mv = out(fired @ last.T, out_mv)
        expected.append(out_fired)
    expected = torch.stack(expected)
    assert found.equal(expected)
    assert 0.05 < expected.mean() < 0.95
    for a, b in zip(ours, torch.autograd.grad((expected * wanted).mean(), [inputs, *matrices]), strict=True):
        assert (a.flatten() - b.flatten()).abs().max() < 1e-5 * b.abs().max()


def assert_matches_finite_differences(network, train, inputs, record):
    layer = st.Layer(network.double(), train, [record, "cells.spikes"])
    names = [f"trained.{key}" for key in train]
    mixing = torch.rand(layer(inputs)[record].shape, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    starts = [layer.get_parameter(name).detach().clone() for name in names] + [x.double() for x in inputs.values()]

    def loss(values):
        torch.manual_seed(0)
        given = dict(zip(inputs, values[len(names) :], strict=True))
        traces = functional_call(layer, dict(zip(names, values, strict=False)), (given,))
        assert not traces["cells.spikes"].any()
        return (traces[record] * mixing).sum()

    gradients = torch.autograd.grad(loss([each.requires_grad_() for each in starts]), starts)
    for place, (name, start) in enumerate(zip([*train, *inputs], starts, strict=True)):
        # Where an amount is 0, no spike arrives, and the least change makes one.
        change = 1e-5 * start.detach() * (1 + torch.arange(start.numel()).view(start.shape) % 3)
        with torch.no_grad():
            above, below = (loss([*starts[:place], start + x, *starts[place + 1 :]]) for x in (change, -change))
        assert abs(above - below) > 1e-9, name
        assert float((gradients[place] * change).sum()) == pytest.approx(float(above - below) / 2, rel=2e-5), name


def test_hodgkin_huxley_cells_match_finite_differences(either_way):
    network = st.Network({}, {"cells": st.Population(2, soma=st.HodgkinHuxley(leak_ns=[30, 40]))}, {})
    settings = ["channels.Na.conductance_ns", "channels.K.conductance_ns", "leak_ns", "initial_mv", "capacitance_pf"]
    currents = {"cells": torch.linspace(-100, 150, 120).view(30, 2, 2)}
    assert_matches_finite_differences(network, [f"cells.soma.{x}" for x in settings], currents, "cells.soma.voltage_mv")


@pytest.mark.parametrize("soma", [st.LIF(), st.HodgkinHuxley()], ids=lambda x: type(x).__name__)
def test_trees_with_receptors_and_delays_match_finite_differences(soma):
    branch = st.Compartment(capacitance_pf=[30, 20, 15, 10], channels={"spike": st.DendriticSpike()})
    cells = st.Population(2, soma=soma, branch=branch, tree=st.Tree([-1, 0, 0, -1], [20, 10, 5, 8]))
    wiring = st.all_to_all(3, 8) | {"weight": np.linspace(0.1, 1, 24), "delay_ms": np.arange(24) % 4 / 5}
    synapses = st.Synapses("axons", "cells", **wiring, receptor=st.NMDAReceptor(peak_ns=2))
    network = st.Network({"axons": 3}, {"cells": cells}, {"input": synapses})
    train = [WEIGHT, "cells.branch.capacitance_pf", "cells.branch.leak_mv", "cells.soma.capacitance_pf"]
    train += ["input.receptor.peak_ns", "input.receptor.rise_ms"]
    inputs = {"axons": spikes(25, 2, 3), "cells.branch.2": torch.full((1, 1, 1), 20.0)}
    assert_matches_finite_differences(network, train, inputs, "cells.soma.voltage_mv")


def test_a_users_noisy_cells_with_coupling_and_depression_match_finite_differences(either_way):
    depression = st.ShortTermPlasticity(release=0.4, recovery_tau_ms=3)
    projections = {
        "input": st.Synapses("axons", "cells", **st.all_to_all(3, 4), weight=0.3, gain_mv=1, plasticity=depression),
        "gap": st.Synapses("cells", "cells", **st.all_to_all(4, 4), weight=1, plasticity=Gap(conductance_ns=5)),
    }
    cells = st.Population(4, soma=Leaky(tau_ms=[10, 15, 20, 25], noise_mv=1))
    network = st.Network({"axons": 3}, {"cells": cells}, projections)
    train = [WEIGHT, "gap.synapse.weight", "gap.synapse.conductance_ns", "cells.soma.tau_ms", "cells.soma.noise_mv"]
    train += ["input.synapse.release", "input.synapse.recovery_tau_ms"]
    assert_matches_finite_differences(network, train, {"axons": spikes(25, 2, 3)}, "cells.soma.voltage_mv")


def test_substeps_and_damped_conductances_match_finite_differences():
    receptor = st.ConductanceReceptor(peak_ns=3000, reversal_mv=-70)
    network = small_network(st.LIF(substeps=2), weight=np.linspace(0, 1, 60), gain_mv=None, receptor=receptor)
    train = ["input.receptor.reversal_mv", "input.receptor.tau_ms", "cells.soma.tau_ms", "cells.soma.rest_mv"]
    inputs = {"axons": spikes(share=0.01), "cells": torch.full((1, 1, 1), 50.0)}
    assert_matches_finite_differences(network, train, inputs, "cells.soma.voltage_mv")


@pytest.mark.parametrize("scale", [1, 25])
def test_the_usual_slope_is_as_wide_as_the_way_from_rest_to_threshold(scale):
    network = small_network(unit_lif(threshold_mv=scale), inputs=1, cells=1, synapses=1, weight=scale, gain_mv=1 / 0.9)
    amounts = torch.tensor([0, 0.5, 0.9, 1.5, 3]).view(1, 5, 1).requires_grad_()
    fired = st.Layer(network, surrogate=4)(amounts)
    fired.sum().backward()
    assert fired.flatten().tolist() == [0, 0, 0, 1, 1]
    torch.testing.assert_close(amounts.grad, 1 / (1 + 4 * (amounts.detach() - 1).abs()) ** 2)


def test_a_surrogate_that_overflows_far_from_the_threshold_gives_no_nan():
    surrogate = pytest.importorskip("snntorch.surrogate")
    layer = st.Layer(small_network(st.LIF(substeps=1), gain_mv=5), surrogate=surrogate.sigmoid())
    layer(spikes()).sum().backward()
    assert 0 < layer.trained[WEIGHT].grad.abs().sum() < np.inf


class OnlySpikes(st.BranchModel):
    level: float = 2

    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        return State(voltage_mv=where(given.input_mv > self.level, 3, 0))


@pytest.mark.parametrize(
    ("branch", "jump_mv"),
    [(OnlySpikes(), 3), (st.NirBranch(cell=st.CellConfig(branch_threshold_mv=2)), 1)],
    ids=["a user's", "ours"],
)
def test_a_dendritic_spike_has_a_slope(branch, jump_mv):
    synapses = st.Synapses("axons", "cells", source=[0], branch=[0], weight=1, gain_mv=1)
    network = st.Network({"axons": 1}, {"cells": st.Population(1, soma=unit_lif(), branch=branch)}, {"input": synapses})
    layer = st.Layer(network, record="cells.branch.voltage_mv", surrogate=1)
    layer(torch.ones(1, 1, 1)).sum().backward()
    assert float(layer.trained[WEIGHT].grad) == pytest.approx(jump_mv / 2 / (1 + 1 / 2) ** 2)


def test_a_threshold_is_trained_through_the_slope_and_refused_without_one():
    network = small_network(inputs=1, cells=1, synapses=1, weight=0.5, gain_mv=1 / 0.9)
    layer = st.Layer(network, "cells.soma.threshold_mv", surrogate=2)
    layer(torch.ones(1, 1, 1)).sum().backward()
    assert float(layer.trained["cells.soma.threshold_mv"].grad) == pytest.approx(-0.25)
    layer.surrogate = None
    with pytest.raises(st.InputError, match=r"No gradient reaches 'cells\.soma\.threshold_mv'"):
        layer(torch.ones(1, 1, 1))


def test_a_sublinear_branch_with_no_input_has_a_finite_gradient():
    synapses = st.Synapses("axons", "cells", source=[0], branch=[0], weight=4, gain_mv=1)
    cells = st.Population(1, st.CellConfig(branches=1, branch_kind="sublinear", sublinear_exponent=0.5))
    train = [WEIGHT, "cells.branch.cell.sublinear_exponent"]
    layer = st.Layer(st.Network({"axons": 1}, {"cells": cells}, {"input": synapses}), train, "cells.branch.voltage_mv")
    layer(torch.tensor([0, 1]).view(2, 1, 1)).sum().backward()
    assert [layer.trained[key].grad.item() for key in train] == pytest.approx([0.25, 2 * np.log(4)])


class Singular(st.SomaModel):
    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        x = given.current_pa
        return State(voltage_mv=exprel(x) + where(x > 0, log(x), 0)), x > 100


def test_neither_exprel_at_0_nor_a_value_that_is_not_chosen_gives_nan(either_way):
    layer = st.Layer(st.Network({}, {"cells": st.Population(1, soma=Singular())}, {}), record="cells.soma.voltage_mv")
    x = torch.zeros(1, 1, 1, requires_grad=True)
    assert torch.autograd.grad(layer(x).sum(), x)[0].item() == 0.5
    assert torch.autograd.grad(exprel(x).sum(), x)[0].item() == 0.5


@pytest.mark.parametrize("delays", [None, np.arange(60) % 5], ids=["at once", "delayed"])
def test_sparse_and_dense_products_agree(delays, monkeypatch):
    def outcome():
        layer, inputs = st.Layer(small_network(delay_ms=delays).double()), spikes().requires_grad_()
        fired = layer(inputs)
        return fired, torch.autograd.grad(fired.sum(), [inputs, *layer.parameters()])

    dense = outcome()
    monkeypatch.setattr(matrix, "_DENSE_UP_TO", 0)
    monkeypatch.setattr(matrix, "_FEW_ENTRIES", 0)
    assert dense[0].any()
    torch.testing.assert_close(outcome(), dense)
