"""Turnover between the steps of an optimizer."""

import numpy as np
import pytest
import torch
from common.layers import WEIGHT, small_network, spikes, take_step, unit_lif

import spike_turnover as st


def layer_after_a_step(optimizer=torch.optim.Adam, **options):
    layer = st.Layer(small_network(**options))
    optimizer = optimizer(layer.parameters(), 1e-3)
    loss = take_step(layer, optimizer)
    return layer, layer.network.projections["input"], optimizer, loss


def test_a_new_synapse_has_no_momentum_and_the_others_keep_theirs():
    layer, synapses, optimizer, _ = layer_after_a_step()
    state, is_weak = optimizer.state[layer.trained[WEIGHT]], synapses.weight.abs() < 0.1
    before = {name: state[name].clone() for name in ("exp_avg", "exp_avg_sq")}
    assert layer.rewire(st.SynapseTurnover(weight_below=0.1, new_weight=0.2), optimizer) == is_weak.sum() > 0
    assert len(synapses) == 60
    assert layer.trained[WEIGHT][is_weak].unique().tolist() == [pytest.approx(0.2)]
    assert not layer.trained[WEIGHT].grad[is_weak].any()
    for name, values in before.items():
        assert values[is_weak].any()
        assert state[name].equal(torch.where(is_weak, 0 if name == "exp_avg" else values.mean(), values))


@pytest.mark.parametrize("kind", ["Adam", "AdamW", "NAdam", "RMSprop", "Adagrad", "Adamax"])
def test_a_new_synapse_takes_no_longer_steps_than_an_old_one_with_its_gradient(kind):
    layer = st.Layer(small_network())
    optimizer, weight = getattr(torch.optim, kind)(layer.parameters(), 1e-4), layer.trained[WEIGHT]
    for step in range(330):
        if step == 300:
            layer.network.projections["input"].regrow([0], 1, 1, 0.2)
            before = weight.detach().clone()
        weight.grad = torch.ones_like(weight)
        optimizer.step()
    moved = before - weight.detach()
    assert 0.6 < moved[0] / moved[1] < 1.01


@pytest.mark.parametrize("kind", [torch.optim.Adam, torch.optim.Rprop])
def test_an_optimizer_follows_pruning_and_growth_by_hand(kind):
    layer, synapses, optimizer, _loss_with_its_old_graph = layer_after_a_step(kind)
    state = optimizer.state[layer.trained[WEIGHT]]
    before = {name: x.clone() for name, x in state.items() if x.ndim}
    synapses.prune(range(10))
    synapses.grow([0, 1], 0, 0.5)
    optimizer.zero_grad()
    optimizer.step()  # with no gradient, so that it only follows
    assert all(state[name][:50].equal(x[10:]) for name, x in before.items())
    take_step(layer, optimizer)
    assert (synapses.weight[50:] != 0.5).all()


def test_pruning_between_backward_and_the_step_loses_no_update():
    def weights_after_a_step(pruned):
        layer = st.Layer(small_network())
        optimizer = torch.optim.SGD(layer.parameters(), 0.01)
        layer(spikes()).sum().backward()
        layer.network.projections["input"].prune(pruned)
        optimizer.step()
        return layer.trained[WEIGHT]

    assert weights_after_a_step([0]).equal(weights_after_a_step([])[1:])


@pytest.mark.parametrize("first_asked", ["optimizer", "parameters", "key"])
def test_all_is_current_right_after_pruning_and_so_is_a_setting_of_each_synapse(first_asked):
    key, network = "input.synapse.release", small_network(weight=0.9)
    synapses = network.projections["input"]
    synapses.plasticity = st.ShortTermPlasticity(release=np.linspace(0.3, 0.9, 60))
    layer = st.Layer(network, [WEIGHT, key])
    optimizer = torch.optim.Adam(layer.parameters())
    take_step(layer, optimizer)
    before = [state["exp_avg"].clone() for state in optimizer.state.values()]
    synapses.prune([0, 1])
    if first_asked == "parameters":
        assert [len(each) for each in torch.nn.Sequential(layer).parameters()] == [58, 58]
    elif first_asked == "key":
        assert len(layer.trained[key]) == 58
    for state, old in zip(optimizer.state_dict()["state"].values(), before, strict=True):
        assert state["exp_avg"].equal(old[2:])
    assert layer.rewire(st.DeepR(), optimizer) == 0


@pytest.mark.parametrize("plasticity", [(), st.ShortTermPlasticity(release=1, recovery_tau_ms=0)], ids=["fixed", "own"])
def test_a_new_synapse_gets_no_spike_from_before_it_grew(plasticity):
    soma = st.NirCell(tau_ms=1, threshold_mv=None)
    network = small_network(soma, inputs=1, cells=1, synapses=1, weight=1, delay_ms=4, plasticity=plasticity)
    layer, state = st.Layer(network), st.LayerState()
    layer(torch.ones(2, 1, 1), state)
    network.projections["input"].grow([0], 0, 10)
    felt = torch.cat([layer(torch.ones(steps, 1, 1), state) for steps in (1, 2, 3)])
    assert felt.flatten().tolist() == [0, 0, 1, 1, 11, 11]


def test_ages_count_the_time_of_training():
    layer, _, optimizer, _ = layer_after_a_step()
    turnover, replaced = st.SynapseTurnover(older_than_ms=45, new_weight=0.2), []
    for _ in range(4):
        replaced.append(layer.rewire(turnover, optimizer))
        take_step(layer, optimizer)
    assert replaced == [0, 60, 0, 60]


def test_torchs_seed_fixes_the_new_synapses():
    def sources(seed):
        layer, synapses, *_ = layer_after_a_step()
        torch.manual_seed(seed)
        layer.rewire(st.SynapseTurnover(chance=0.5, new_weight=0.2))
        return synapses.source.tolist()

    assert sources(0) == sources(0) != sources(1)


def test_a_carried_state_leaves_new_synapses_at_rest():
    network = small_network(weight=0.3, plasticity=st.ShortTermPlasticity(recovery_tau_ms=1000))
    layer, state = st.Layer(network, record="input.synapse.resources"), st.LayerState()
    layer(torch.ones(3, 1, 20), state)
    layer.rewire(st.SynapseTurnover(chance=0.5, new_weight=0.2))
    is_new = network.projections["input"].ids >= 60
    assert 0 < is_new.sum() < 60
    assert (layer(torch.zeros(1, 1, 20), state)[0, 0] == 1).equal(is_new)


def test_deep_r_replaces_the_synapses_that_would_change_their_sign():
    layer = st.Layer(small_network())
    synapses, optimizer = layer.network.projections["input"], torch.optim.SGD(layer.parameters(), 0.1)
    before = synapses.weight.clone()
    layer(spikes())
    layer.trained[WEIGHT].grad = torch.ones(60)
    optimizer.step()
    replaced = layer.rewire(st.DeepR(shrinkage=0.5), optimizer)
    expected = before - 0.1 - 0.05 * before.sign()
    is_kept = expected.sign() == before.sign()
    assert replaced == (~is_kept).sum() > 5
    assert (synapses.ids < 60).equal(is_kept)
    torch.testing.assert_close(synapses.weight, torch.where(is_kept, expected, 0))
    assert synapses.weight[~is_kept].sign().unique().tolist() == [-1, 1]
    assert len(set(zip(synapses.source.tolist(), synapses.branch.tolist(), strict=True))) == 60


def test_deep_rs_noise_has_its_variance_and_a_conductance_stays_positive():
    receptor = st.ConductanceReceptor(peak_ns=1, reversal_mv=50)
    weight = np.repeat([0, 5], 2000)
    layer = st.Layer(small_network(inputs=9000, synapses=4000, weight=weight, gain_mv=None, receptor=receptor))
    torch.manual_seed(0)
    layer.rewire(st.DeepR(shrinkage=0, temperature=0.02), torch.optim.SGD(layer.parameters(), 0.25))
    assert layer.trained[WEIGHT].min() > 0
    assert layer.trained[WEIGHT][2000:].var().item() == pytest.approx(2 * 0.25 * 0.02, rel=0.1)


@pytest.mark.parametrize(
    ("turnover", "message"),
    [
        (st.DeepR(), "Give `rewire` the optimizer"),
        (st.HomeostaticGrowth(projection="input", target_hz=5, weight=1), "keep the number of synapses"),
        (st.SynapseTurnover(chance=1, new_weight=1, projection="inputs"), "no projection 'inputs'"),
    ],
)
def test_a_turnover_that_cannot_work_is_refused(turnover, message):
    with pytest.raises(st.InputError, match=message):
        st.Layer(small_network()).rewire(turnover)


def test_lbfgs_goes_on_after_pruning():
    layer = st.Layer(small_network(unit_lif(threshold_mv=99)), record="cells.soma.voltage_mv")
    optimizer = torch.optim.LBFGS(layer.parameters(), max_iter=8)

    def loss():
        optimizer.zero_grad()
        (found := layer(spikes()).square().mean()).backward()
        return found

    first = optimizer.step(loss)
    layer.network.projections["input"].prune(range(9))
    after_pruning = optimizer.step(loss)
    assert loss() < min(first, after_pruning) / 3


@pytest.mark.parametrize("synapses", [40, 90, 120])
@pytest.mark.parametrize("is_mixed", [False, True])
def test_deep_r_keeps_each_sign_where_places_are_scarce(synapses, is_mixed):
    torch.manual_seed(0)
    start = 0.05 * (-1.0) ** (np.arange(synapses) * is_mixed)
    layer = st.Layer(small_network(synapses=synapses, weight=start), record="cells.soma.voltage_mv")
    optimizer, projection = torch.optim.Adam(layer.parameters(), 0.02), layer.network.projections["input"]
    sign_of = dict(enumerate(np.sign(start)))
    for _ in range(12):
        optimizer.zero_grad()
        (layer(spikes()) + 5).square().mean().backward()  # which pulls every weight below 0
        optimizer.step()
        layer.rewire(st.DeepR(), optimizer)
        for number, sign in zip(projection.ids.tolist(), projection.weight.sign().tolist(), strict=True):
            assert sign_of.setdefault(number, sign) == sign
    assert set(sign_of.values()) == ({-1, 1} if is_mixed else {1})


def test_training_goes_on_when_all_synapses_are_pruned():
    layer, synapses, optimizer, _ = layer_after_a_step()
    synapses.prune(range(60))
    assert take_step(layer, optimizer).item() == pytest.approx(0.2**2)
    assert {key: each.grad.shape for key, each in layer.trained.items()} == {WEIGHT: (0,)}
