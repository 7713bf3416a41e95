"""Networks to and from NIR, against the NIR paper's recordings and other importers."""

from itertools import pairwise

import numpy as np
import pytest
import torch
from common.layers import small_network, spikes, unit_lif
from common.paths import shared
from torch.nn import functional

import spike_turnover as st

nir = pytest.importorskip("nir")
pytestmark = pytest.mark.filterwarnings("ignore:`torch.jit.script` is deprecated", "ignore:nirtorch.load")


def graph_of(*nodes):
    return nir.NIRGraph.from_list(*nodes)


def lif(count, tau=1e-3):
    ones = np.ones(count)
    return nir.LIF(tau=tau * ones, r=ones, v_leak=0 * ones, v_threshold=ones)


def test_the_papers_cell_fires_at_its_recorded_steps():
    network = st.from_nir(shared("data/nir/lif_norse.nir"))
    given, voltage, fired = np.loadtxt(shared("data/nir/lif_norse.csv"), delimiter=",").T
    traces = st.Layer(network, record=["1.spikes", "1.soma.voltage_mv"])(given.reshape(-1, 1, 1))
    assert traces["1.spikes"].nonzero()[:, 0].tolist() == fired.nonzero()[0].tolist() == [460, 510, 710, 760]
    np.testing.assert_allclose(traces["1.soma.voltage_mv"].detach().ravel()[fired == 0], voltage[fired == 0], atol=1e-6)


def by_snntorch(graph, inputs):
    module = pytest.importorskip("snntorch.import_nir").import_from_nir(graph)
    return torch.stack([module(step)[0] for step in inputs])


def by_norse(graph, inputs):
    module, state, outputs = pytest.importorskip("norse.torch").from_nir(graph, dt=1e-4), None, []
    for step in inputs:
        output, state = module(step, state)
        outputs.append(output)
    return torch.stack(outputs)


@pytest.mark.parametrize(("name", "shape"), [("braille_noDelay_bias_zero", (12,)), ("cnn_sinabs", (2, 34, 34))])
def test_the_papers_networks_give_norses_spikes(name, shape):
    path, inputs = shared(f"data/nir/{name}.nir"), spikes(100, 1, np.prod(shape), share=0.1)
    with torch.no_grad():
        found = st.Layer(st.from_nir(path))(inputs)
        expected = by_norse(nir.read(path), inputs.unflatten(2, shape)).view_as(found)
    assert expected.sum() > 5
    assert found.equal(expected)


@pytest.mark.parametrize("seed", range(8))
def test_convolutions_and_pooling_give_torchs_sums(seed):
    rng = np.random.default_rng(seed)
    stride, dilation, padding = (tuple(rng.integers(1, 3, 2).tolist()) for _ in range(3))
    if seed % 4 == 3:
        stride, padding = (1, 1), "same"
    weight, bias, images = (torch.tensor(rng.normal(size=x)) for x in ((4, 2, 3, 3), 4, (5, 2, 9, 11)))
    if seed % 2:
        nodes = [nir.Conv2d((9, 11), weight.numpy(), stride, padding, dilation, 1, bias.numpy())]
        nodes.append(
            (nir.SumPool2d if seed > 4 else nir.AvgPool2d)(np.array([2, 3]), np.array([2, 1]), np.array([1, 0]))
        )
        expected = functional.conv2d(images, weight, bias, stride, padding, dilation)
        expected = functional.avg_pool2d(expected, (2, 3), (2, 1), (1, 0)) * (6 if seed > 4 else 1)
    else:
        images, weight = images[:, :, 0], weight[:, :, 0]
        nodes = [nir.Conv1d(11, weight.numpy(), stride[0], padding[0], dilation[0], 1, bias.numpy())]
        expected = functional.conv1d(images, weight, bias, stride[0], padding[0], dilation[0])
    graph = graph_of(nir.Input(np.array(images.shape[1:])), *nodes, nir.Output(np.array(expected.shape[1:])))
    found = st.Layer(st.from_nir(graph))(images.flatten(1)[None])
    torch.testing.assert_close(found[0], expected.flatten(1).float(), rtol=1e-4, atol=1e-4)


def two_populations(soma, **effect):
    rng = np.random.default_rng(1)

    def synapses(pre, post, **options):
        wiring = st.with_probability(20 if pre == "axons" else 7, 7, 0.5, seed=int(rng.integers(99)))
        weight = rng.normal(0.1, 0.4, len(wiring["source"]))
        options = {key: x(len(weight)) if callable(x) else x for key, x in options.items()}
        return st.Synapses(pre, post, **wiring, weight=weight, **effect, **options)

    projections = {
        "input": synapses("axons", "hidden", delay_ms=lambda count: rng.integers(3, size=count)),
        "loop": synapses("hidden", "hidden"),
        "onward": synapses("hidden", "out"),
        "late": synapses("hidden", "out", delay_ms=0),
        "back": synapses("out", "hidden"),
        "slow_loop": synapses("out", "out", delay_ms=1),
    }
    populations = {name: st.Population(7, soma=soma) for name in ("hidden", "out")}
    return st.Network({"axons": 20}, populations, projections, step_ms=1)


@pytest.mark.parametrize(
    ("soma", "effect"),
    [
        (unit_lif(tau_ms=np.arange(5, 12), rest_mv=-0.2, reset_mv=-0.5), {"gain_mv": 1.5}),
        (unit_lif(), {"receptor": st.CurrentReceptor(peak_pa=90, tau_ms=3)}),
        (st.NirCell(tau_ms=None, bias=np.linspace(0, 0.1, 7)), {"gain_mv": 1}),
        (st.NirCell(current_tau_ms=2, current_gain=3, resistance=4, reset_mv=None), {"gain_mv": 1}),
    ],
)
def test_a_network_comes_back_from_a_file_with_the_same_spikes(soma, effect, tmp_path):
    network = two_populations(soma, **effect)
    nir.write(tmp_path / "it.nir", st.to_nir(network))
    returned = st.from_nir(tmp_path / "it.nir")
    last = next(name for name in returned.populations if name.startswith("out"))
    expected = st.Layer(network)(spikes(60))
    assert 0.02 < expected.mean() < 0.9
    assert st.Layer(returned, record=f"{last}.spikes")(spikes(60)).equal(expected)


@pytest.mark.parametrize("importer", [by_snntorch, by_norse])
@pytest.mark.parametrize(
    "soma", [unit_lif(rest_mv=-60, reset_mv=-60, threshold_mv=-59), st.NirCell(resistance=9, bias=0.05)]
)
def test_other_importers_give_an_exported_network_our_spikes(importer, soma):
    network = small_network(soma)
    expected = st.Layer(network)(spikes())
    assert expected.any()
    assert importer(st.to_nir(network, step_s=1e-4), spikes()).equal(expected)


def test_an_inner_graph_is_read_as_if_it_were_flat():
    weight = np.random.default_rng(0).normal(2, 5, (2, 20, 20))
    ends = {"input": nir.Input(np.array([20])), "output": nir.Output(np.array([20]))}
    inner = {"lif": lif(20), "loop": nir.Linear(-weight[1] / 4)}
    loop = [("lif", "loop"), ("loop", "lif"), ("lif", "output")]
    first = {"dense": nir.Linear(weight[0])}
    flat = nir.NIRGraph(ends | first | inner, [("input", "dense"), ("dense", "lif"), *loop])
    block = nir.NIRGraph(ends | inner, [("input", "lif"), *loop])
    nested = nir.NIRGraph(ends | first | {"a": block}, [("input", "dense"), ("dense", "a"), ("a", "output")])
    expected = st.Layer(st.from_nir(flat))(spikes())
    assert expected.any()
    assert st.Layer(st.from_nir(nested))(spikes()).equal(expected)


def test_the_output_is_the_graphs_also_where_it_feeds_others(tmp_path):
    weights = np.random.default_rng(0).normal(2, 5, (3, 20, 20))
    nodes = {"input": nir.Input(np.array([20])), "output": nir.Output(np.array([20])), "E": lif(20), "I": lif(20)}
    nodes |= {"in": nir.Linear(weights[0]), "ei": nir.Linear(weights[1]), "ie": nir.Linear(-weights[2] / 9)}
    edges = [*pairwise(["input", "in", "E", "ei", "I", "ie", "E"]), ("E", "output")]
    network = st.from_nir(nir.NIRGraph(nodes, edges))
    expected, other = st.Layer(network, record=["E.spikes", "I.spikes"])(spikes()).values()
    assert not expected.equal(other)
    st.save(network, tmp_path / "file")
    for same in (network, st.load(tmp_path / "file"), st.from_nir(st.to_nir(network))):
        assert st.Layer(same)(spikes()).equal(expected)


ONES = np.ones(2)
MISTAKES = {
    "There is no such file": lambda: st.from_nir("none.nir"),
    "cannot be read as NIR": lambda: st.from_nir(__file__),
    "A dict is no NIR graph": lambda: st.from_nir({}),
    "passes a voltage on": lambda: st.from_nir(graph_of(nir.LI(ONES, ONES, ONES), nir.Linear(np.eye(2)), lif(2))),
    "'lif' has a value that cannot be used": lambda: st.from_nir(graph_of(lif(2, tau=-1))),
    "Give step_s=5e-05": lambda: st.from_nir(graph_of(lif(2, tau=5e-5))),
    "delays a bias": lambda: st.from_nir(graph_of(nir.Affine(np.eye(2), ONES), nir.Delay(ONES), lif(2))),
    "the refractory time of 'cells'": lambda: st.to_nir(small_network(st.LIF())),
    "the substeps of 'cells'": lambda: st.to_nir(small_network(st.LIF(refractory_ms=0))),
    "the soma of 'cells', a AdEx": lambda: st.to_nir(small_network(st.AdEx())),
    "the transmission of 'input'": lambda: st.to_nir(small_network(plasticity=st.ShortTermPlasticity())),
    "the receptors of 'cells'": lambda: st.to_nir(
        small_network(weight=1, gain_mv=None, receptor=st.NMDAReceptor(peak_ns=1))
    ),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_what_cannot_be_exchanged_is_refused_by_name(message):
    with pytest.raises(st.InputError, match=message):
        MISTAKES[message]()
