"""The memory-linking study: its network, its targets and its protocols."""

import copy

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from common.classifiers import SMALL, same_state

from spike_turnover import InputError
from spike_turnover.analysis import engrams
from spike_turnover.cli import main
from spike_turnover.studies.config import load_study_config
from spike_turnover.studies.memory_linking import MemoryNetwork
from spike_turnover.studies.memory_linking.conditions import resolve
from spike_turnover.studies.memory_linking.config import MemoryLinkingConfig
from spike_turnover.studies.memory_linking.study import STUDY


def mean_measure(measure, protocol, interval_min, seeds=4, variant="intact"):
    condition = {"experiment": "ablations", "protocol": protocol, "protein": "both"}
    condition |= {"interval_min": interval_min, "variant": variant}
    runs = (STUDY.run(MemoryLinkingConfig(), condition, seed, None)["metrics"] for seed in range(seeds))
    return np.mean([metrics[measure] for metrics in runs])


@pytest.mark.slow
def test_overlap_falls_with_the_interval_as_in_the_authors_simulator():
    overlaps = [mean_measure("overlap", "strong-strong", minutes, seeds=10) for minutes in (60, 300, 1440)]
    assert overlaps == pytest.approx([0.34, 0.21, 0.07], abs=0.06)
    assert overlaps == sorted(overlaps, reverse=True)


@pytest.mark.slow
def test_a_strong_memory_rescues_a_weak_one_only_soon_after():
    soon, late = (mean_measure("coding_share_second", "strong-weak", minutes) for minutes in (60, 1440))
    assert soon > 2 * late


@pytest.mark.slow
@pytest.mark.parametrize("protein", ["both", "somatic", "local"])
def test_the_engines_agree_through_a_protocol(protein):
    settings = SMALL | {"tag_capture.protein": protein, "turnover.enabled": True, "turnover.share": 0.2}
    fused, defined = (MemoryNetwork("ab", settings, engine=engine) for engine in ("cpu", "torch"))
    for brain in (fused, defined):
        with torch.device("meta"):  # a tensor that does not follow the network's device would fail
            brain.store("a")
            brain.wait(30)
            brain.store("b", weak=True)
            brain.wait(100)
    torch.testing.assert_close(fused.state_dict(), defined.state_dict(), atol=1e-4, rtol=0)
    assert fused.potentiated("a").any()
    assert fused.learner.turnover_in_waits.rounds == 1


def test_homeostasis_follows_the_logistic_closed_form():
    brain = MemoryNetwork("a", SMALL | {"tag_capture.homeostasis_minutes": 2000})
    incoming = [each for each in brain.network.projections.values() if each.post == "pyramidal"]
    for synapses in incoming:
        synapses.weight.fill_(0.6)
    brain.wait(1000)
    expected = 0.3 / (1 - 0.5 * np.exp(-0.5))
    for synapses in incoming:
        np.testing.assert_allclose(synapses.weight, expected, rtol=1e-3)
    assert (brain.network.projections["to_interneurons"].weight == 0.5).all()


def test_proteins_under_way_are_part_of_the_state_and_recall_changes_no_synapse():
    brain, fresh = MemoryNetwork("a", SMALL), MemoryNetwork("a", SMALL)
    brain.store("a")
    brain.wait(10)
    fresh.load_state_dict(brain.state_dict())
    before = copy.deepcopy(brain.network)
    assert brain.recall("a").any()
    assert same_state(brain.network, before)
    for each in (brain, fresh):
        each.wait(100)
    assert same_state(brain.network, fresh.network)
    assert not same_state(brain.network, before)


def test_measures_by_hand():
    first, second = np.array([1, 1, 1, 0], bool), np.array([0, 0, 1, 0], bool)
    assert engrams.overlap(first, second) == 1 / 4
    assert engrams.chance_overlap(first, second) == 3 / 16
    assert engrams.sparseness(np.array([2, 0, 0, 0])) == 3 / 4
    assert engrams.clustering(np.array([2, 2, 1, 0]), np.array([3, 1, 2, 0]), 2) == 1 / 3


def test_every_variant_changes_one_thing_and_groups_keep_this_studys_defaults():
    config = load_study_config(MemoryLinkingConfig, {"network.pyramidal.coupling": 0.1})
    assert config.network.pyramidal.branches == 20
    sensitivity = [each for each in STUDY.conditions(config) if each["experiment"] == "sensitivity"]
    assert {(each["protocol"], each["interval_min"]) for each in sensitivity} == {("strong", 180), ("strong-weak", 60)}
    # Three proteins, with 11 parameters moved, and 9 without dendritic spikes.
    assert len({resolve(config, condition, 0)[1] for condition in sensitivity}) == 3 * (1 + 2 * 11 + 1 + 2 * 9)


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_a_protocol_of_three_memories_runs_resumes_and_reports(tmp_path, refusal):
    steps = [{"store": "a"}, {"store": "<b>", "weak": True}, {"store": "c"}, {"wait_min": 200}]
    steps += [{"recall": name} for name in ("a", "<b>", "c")]
    (tmp_path / "own.yaml").write_text(yaml.safe_dump(SMALL | {"protocol": steps, "network.pyramidal.branches": 10}))
    words = ["study", "memory-linking", "--config", str(tmp_path / "own.yaml"), "--out", str(tmp_path / "out")]
    assert main([*words, "--seeds", "2", "--workers", "1"]) == 0
    results = pd.read_csv(tmp_path / "out" / "results.csv")
    assert len(results) == 6
    assert results["overlap_a_c"].between(0, 0.5).all()
    assert main([*words, "--seeds", "2"]) == main(["report", str(tmp_path / "out")]) == 0
    assert "coding_share_&lt;b&gt;" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<td>network.pyramidal.branches</td><td>10</td>" in (tmp_path / "out" / "report.html").read_text(
        encoding="utf-8"
    )
    assert "different study" in refusal(*words, "--seeds", "3")


@pytest.mark.parametrize(
    ("protocol", "cause"),
    [
        ([{"store": "a"}], "recalls nothing"),
        ([{"store": "a"}, {"recall": "b"}], "never stores"),
        ([{"store": "a"}, {"wiat": 5}], "Entry 2 of protocol.*unknown key 'wiat'"),
        ([{"store": "a", "recall": "a"}], "Entry 1 of protocol.*exactly one"),
        ([{"wait_min": -1}], "Entry 1 of protocol.*greater than or equal to 0"),
    ],
)
def test_bad_protocols(protocol, cause):
    with pytest.raises(InputError, match=cause):
        load_study_config(MemoryLinkingConfig, {"protocol": protocol})
