"""The experiments of the paper's supplement, and their statistics."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from spike_turnover.cli import main
from spike_turnover.studies.config import load_study_config
from spike_turnover.studies.memory_linking import sensitivity, single_memory
from spike_turnover.studies.memory_linking.conditions import resolve
from spike_turnover.studies.memory_linking.config import MemoryLinkingConfig
from spike_turnover.studies.memory_linking.study import STUDY
from spike_turnover.studies.memory_linking.variants import JOINT, levels_of

CONFIG = MemoryLinkingConfig()
STRONG = {"protocol": "strong", "protein": "both", "interval_min": 180}


def network_of(variant, experiment="sensitivity", config=CONFIG):
    return resolve(config, STRONG | {"experiment": experiment, "variant": variant}, 0)[1].network


def planned(experiment, config=CONFIG):
    conditions = (each for each in STUDY.conditions(config) if each["experiment"] == experiment)
    return pd.DataFrame(each | {"seed": seed} for each in conditions for seed in STUDY.seeds(config, each))


def test_parameters_scale_what_the_paper_scales():
    more = network_of("inhibition +30%")
    assert (more.to_interneuron_synapses, more.inhibitory_synapses) == (4160, 6240)
    small = network_of("network size -30%")
    assert (small.pyramidal_cells, small.interneurons, small.synapses_per_memory) == (280, 70, 280 * 32)
    linear = network_of("no dendritic spikes, network size +30%")
    assert (linear.pyramidal.branch_kind, linear.synapses_per_memory) == ("linear", round(12_800 * 2.36 * 1.3))
    both = network_of("input synapses -30%, initial weight +30%", "joint")
    assert (both.synapses_per_memory, both.initial_weight) == (8960, pytest.approx(0.39))
    uninhibited = load_study_config(MemoryLinkingConfig, {"network.inhibitory_synapses": 0})
    assert network_of("inhibition +30%", config=uninhibited).inhibitory_synapses == 0


def test_the_joint_design_is_complete_and_gives_the_correlations_of_a_known_sum():
    runs = planned("joint")
    assert runs.groupby("protocol")["seed"].nunique().tolist() == [729, 729]
    levels = pd.DataFrame(map(levels_of, runs["variant"]), columns=JOINT).fillna(0)
    assert np.abs(levels[:100].corr().to_numpy() - np.eye(6)).max() < 0.35  # those of an unfinished study
    runs["coding_share_first"] = 3 * levels["input synapses"] - 4 * levels["dendritic threshold"]
    runs["overlap"] = levels["inhibition"]
    tested = sensitivity.tests(runs, "both")
    assert tested["coding share: r"].tolist() == pytest.approx([0.6, 0, -0.8, 0, 0, 0])
    assert tested["strong-weak overlap: r"].tolist() == pytest.approx([0, 1, 0, 0, 0, 0])


def test_a_parameters_anova_has_its_three_levels_and_no_other_runs():
    runs = planned("sensitivity")
    runs["coding_share_first"], runs["overlap"] = np.random.default_rng(0).random((2, len(runs)))
    own = runs[(runs["protocol"] == "strong-weak") & (runs["protein"] == "local")]
    groups = [own["overlap"][own["variant"] == name] for name in ("branches -30%", "intact", "branches +30%")]
    row = sensitivity.tests(runs, "local").set_index("parameter").loc["branches"]
    assert row.filter(like="overlap").tolist() == pytest.approx(list(stats.f_oneway(*groups)), rel=1e-5)


def test_samples_needed_follows_the_power_of_a_rank_test():
    rng = np.random.default_rng(0)
    pool = rng.normal(size=1500)
    # A shift of d standard deviations needs about 2·(2.58 + 1.28)²/(0.955·d²) of each: 31 for 1, and 125 for 0.5.
    assert [single_memory.samples_needed(pool, pool + shift, rng) for shift in (1, 0.5, 0)] == [50, 200, None]
    assert single_memory.samples_needed(np.ones(30), np.ones(30), rng) is None


@pytest.mark.slow
def test_rates_before_learning_are_those_of_an_untrained_network_and_change_no_other_result():
    single, plain = (
        STUDY.run(CONFIG, STRONG | {"experiment": name, "variant": "intact"}, 0, None) for name in ("single", "pairs")
    )
    assert plain["metrics"].items() < single["metrics"].items()
    before, after = (np.mean(np.array(single["rates_hz"][moment]) > 10) for moment in ("before", "after"))
    assert before < 0.03 < 0.2 < after == single["metrics"]["coding_share_first"]


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_the_report_has_every_figure_of_the_supplement(tmp_path):
    sets = ["experiments=[single,linear,sensitivity,joint]", "protein_modes=[both,local]", "joint_combinations=4"]
    sets += ["sensitivity_protein_modes=[local]", "recall_after_min=0", "network.pyramidal_cells=20"]
    sets += ["network.synapses_per_memory=640", "network.background_synapses=80", "network.inhibitory_synapses=240"]
    words = ["study", "memory-linking", "--seeds", "1", "--workers", "1", "--out", str(tmp_path)]
    assert main([*words, *(f"--set={each}" for each in sets)]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [each for each in ("1A", "1E", "2", "3", "4A", "4C", "5A", "5F") if f"Figure S{each}" not in page] == []
