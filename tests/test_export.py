"""Cost, NIR, connections, and what a report and a log say."""

import json
import re
import shutil

import nir
import numpy as np
import pandas as pd
import pytest
import torch
from snntorch.import_nir import import_from_nir
from statsmodels.stats.proportion import proportion_confint

import spike_turnover as st
from spike_turnover.analysis.cost import cost_of
from spike_turnover.analysis.scores import wilson_interval
from spike_turnover.cli import main
from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine
from spike_turnover.network import LIF, Network, Population, ShortTermPlasticity, Synapses
from spike_turnover.reports.sweep_figures import bars_figure, lines_figure
from spike_turnover.support import progress

BRIEF = {"stopping.max_trials": 1500, "synapses": 1200, "input.shift_pixels": 0, "data.shapes_test_per_class": 50}


def trained(**more):
    config = st.load_config("nir", BRIEF | more)
    train, test = st.load_dataset(config)
    return st.Classifier(config).fit(train), test


def test_the_cost_of_a_small_network_is_the_count_on_paper():
    """Two inputs fire 3 and 1 times. The first drives cell a, which fires each time and has 2 synapses onto b."""
    projections = {
        "first": Synapses("in", "a", source=[0, 1], branch=[0, 0], weight=[1, 0], gain_mv=20),
        "second": Synapses("in", "b", source=[0, 1, 1], branch=[0, 1, 1], weight=0.01, gain_mv=1, delay_ms=[0, 2, 300]),
        "third": Synapses("a", "b", source=[0, 0], branch=[0, 3], weight=0.01, gain_mv=1),
    }
    cells = {"a": Population(1, soma=LIF()), "b": Population(2, CellConfig(branches=3))}
    network, schedule = Network({"in": 2}, cells, projections), st.Schedule.from_trains([[0, 10, 20], [5]], 400)
    counts = make_engine(network).run(schedule).spike_counts[0].numpy()
    assert cost_of(network, schedule.spike_counts()[0], counts, 400)._asdict() == {
        "synaptic_operations": 3 + (3 + 2 * 1) + 3 * 2,
        "input_spikes": 4,
        "cell_spikes": 3,
        "neuron_updates": (1 + 2 + 6) * 400,
        "decision_ms": 400,
        "model_bytes": 7 * (8 + 8 + 4) + 3 * 4 + 3 * 4,
        "packed_bytes": 7 * (4 + 1 + 1) + 3 * 2,
    }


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
    assert {*graph.nodes["branches"].r, *graph.nodes["somas"].r} == {1}  # Norse ignores r
    ours = model.by_class(model.spike_counts(test.images)).sum(axis=2)
    assert ours.std() > 1
    assert (output_of("output").sum(axis=0) == ours).mean() >= 0.99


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


def test_a_report_opens_with_sentences_and_captions_every_figure(main_job, tmp_path):
    run = shutil.copytree(main_job, tmp_path / "run")
    assert main(["compare", str(run), "--models", "authors_ann_scaled"]) == 0
    page, metrics = (
        (run / "report.html").read_text(encoding="utf-8"),
        json.loads((run / "metrics.json").read_text(encoding="utf-8")),
    )
    opening = re.search(r"</h1>\s*<p>(.*?)</p>", page)[1]
    for words in (f"{metrics['test_accuracy']:.1%} of 400", "would get 50.0%", "synaptic operations", "of 1 baselines"):
        assert words in opening
    assert page.count("<img") == len(re.findall(r"<figcaption>\w", page)) == 9
    found = pd.read_csv(run / "predictions.csv").query("label == 0")
    assert f"<td>200</td><td>{(found['predicted'] == 0).mean():.3f}</td>" in page
    costs = pd.read_csv(run / "baselines.csv")
    assert (costs["bytes"][1], costs["multiply_adds"][1]) == (4 * 805, 805)
    assert costs["synaptic_operations"][0] == round(metrics["synaptic_operations"])


@pytest.mark.parametrize(("right", "count"), [(0, 10), (7, 10), (326, 400), (50, 50)])
def test_the_interval_is_wilsons(right, count):
    assert wilson_interval(right / count, count) == pytest.approx(proportion_confint(right, count, method="wilson"))


def test_bands_stay_within_a_shares_range_and_dots_stand_apart():
    runs = pd.DataFrame({"x": [1, 1, 2, 2], "hue": "a", "task": "", "share": [0.01, 0.4, 0.7, 0.99]})
    band = lines_figure(runs, "x", "hue", "task", "share", "").axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (0, 1)
    panel = bars_figure(runs, "x", "hue", {"share": ""}).axes[0]
    places = [*panel.lines[0].get_xdata(), *(each[0, 0] for each in panel.collections[0].get_segments())]
    assert np.diff(np.sort(places)).min() > 0.1


@pytest.mark.parametrize(("seconds", "lines"), [(1, [1]), (14, range(5, 11)), (3600, range(59, 63))])
def test_a_log_gets_a_few_plain_lines(seconds, lines, capsys, monkeypatch):
    clock = [0]
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])
    with progress.Progress("Training", 1000, 0, "trials") as shown:
        for done in range(1001):
            clock[0] = seconds * done / 1000
            shown.advance(done)
    said = capsys.readouterr().err
    assert said.count("\n") in lines
    assert "\r" not in said
    assert said.endswith(f"1,000 of 1,000 trials after {seconds} s\n")
