"""A trained network as a NIR graph and as a table of connections."""

import nir
import numpy as np
import pandas as pd
import pytest
import torch
from common.commands import undrawn_figures
from snntorch.import_nir import import_from_nir

import spike_turnover as st
from spike_turnover.cli import main
from spike_turnover.models.plasticity import ShortTermPlasticity
from spike_turnover.models.somas import LIF

BRIEF = {"stopping.max_trials": 1500, "synapses": 1200, "input.shift_pixels": 0, "data.shapes_test_per_class": 50}


def trained(**more):
    config = st.load_config("nir", BRIEF | more)
    train, test = st.load_dataset(config)
    return st.Classifier(config).fit(train), test


def scores_in_snntorch(graph, spikes):
    network = import_from_nir(graph)
    return sum(network(step)[0] for step in spikes)


def scores_in_norse(graph, spikes):
    network = pytest.importorskip("norse.torch").from_nir(graph, dt=graph.metadata["dt"])
    scores, state = 0, None
    for step in spikes:
        output, state = network(step, state)
        scores = scores + output
    return scores


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nir")
    flags = [f"--set={key}={value}" for key, value in BRIEF.items()]
    with undrawn_figures():
        assert main(["train", "--config", "nir", *flags, "--out", str(folder / "run")]) == 0
    assert main(["export", str(folder / "run"), "--out", str(folder / "model.nir")]) == 0
    return folder


@pytest.mark.filterwarnings("ignore:`torch.jit.script` is deprecated")
@pytest.mark.parametrize("scores_in", [scores_in_snntorch, scores_in_norse])
def test_an_importer_gives_the_exported_graph_our_spikes(exported, scores_in):
    model, graph = st.load(exported / "run"), nir.read(exported / "model.nir")
    test = st.load_dataset(model.config)[1]
    spikes = torch.from_numpy(model.encoder(test.images).dense())[: graph.metadata["steps"], :, :400]
    scores = scores_in(graph, spikes).detach().numpy()
    assert model.evaluate(test).accuracy > 0.9
    assert (scores == model.by_class(model.spike_counts(test.images)).sum(axis=2)).mean() >= 0.99


def test_delays_become_delay_nodes_that_give_our_spikes():
    model, test = trained(**{"network.max_delay_ms": 3, "input.trial_ms": 14})
    graph, spikes = st.to_nir(model, step_s=1e-3), model.encoder(test.images).dense()[:-1, :, :400]

    def output_of(name):
        node = graph.nodes[name]
        given = sum(output_of(pre) for pre, post in graph.edges if post == name) if name != "input" else spikes
        if isinstance(node, nir.Delay):
            return np.pad(given, ((round(node.delay[0] / 1e-3), 0), (0, 0), (0, 0)))[: len(given)]
        if isinstance(node, nir.LIF):
            voltage, fired = 0, []
            for current in given:
                voltage = voltage + 1e-3 / node.tau * (node.v_leak - voltage + node.r * current)
                fired.append(voltage > node.v_threshold)
                voltage = np.where(fired[-1], node.v_reset, voltage)
            return np.array(fired)
        return given @ node.weight.T if isinstance(node, nir.Linear) else given

    assert sum(isinstance(node, nir.Delay) for node in graph.nodes.values()) == 3
    assert {*graph.nodes["pyramidal_branches"].r, *graph.nodes["pyramidal"].r} == {1}  # Norse ignores r
    ours = model.by_class(model.spike_counts(test.images)).sum(axis=2)
    assert ours.std() > 1
    assert (output_of("output").sum(axis=0) == ours).mean() >= 0.99


@pytest.mark.slow
def test_what_nir_cannot_express_is_refused_by_name(main_job, tmp_path, refusal):
    said = refusal("export", main_job, "--out", tmp_path / "model.nir")
    assert "a PublishedSoma" in said
    assert "--config nir" in said
    assert not list(tmp_path.iterdir())
    for change, words in (
        (
            lambda model: setattr(model.network.projections["pixels"], "plasticity", ShortTermPlasticity()),
            "transmission",
        ),
        (lambda model: setattr(model.network.populations["pyramidal"], "soma", LIF()), "a LIF"),
        (lambda model: setattr(model, "readout", len), "readout"),
    ):
        change(model := st.Classifier(st.load_config("nir")))
        with pytest.raises(st.InputError, match=words):
            st.to_nir(model)


def test_the_connections_as_csv_are_the_networks(main_job, tmp_path, refusal):
    assert main(["export", str(main_job), "--out", str(tmp_path / "all.csv")]) == 0
    table, network = pd.read_csv(tmp_path / "all.csv"), st.load(main_job).network
    own = table[table["projection"] == "pixels"]
    matrix = np.zeros((800, 400))
    np.add.at(matrix, (own["cell"] * 10 + own["branch"], own["source"]), own["weight"])
    np.testing.assert_allclose(matrix, network.sparse("pixels").to_dense(), atol=1e-6)
    assert len(table) == sum(map(len, network.projections.values()))
    assert own.groupby("class")["cell"].max().sort_values().tolist() == [39, 79]
    assert "overwritten" in refusal("export", main_job, "--out", tmp_path / "all.csv")
