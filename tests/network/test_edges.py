"""Tables of edges, with cells by name."""

import pandas as pd
import pytest
from common.paths import shared

import spike_turnover as st

NAMES = ["AVA", "AVB", "PVC"]


def table(**more):
    return pd.DataFrame({"Source ": ["PVC", " AVA"], "TARGET": ["AVA ", "AVB"], "weight": [2.0, 0.5], **more})


def test_a_table_comes_back_as_it_went_in_also_after_edits():
    synapses = st.Synapses("c", "c", **st.from_edges(table(delay_ms=[1, 2]), NAMES, NAMES), gain_mv=1)
    simulation = st.Simulation(st.Network({}, {"c": st.Population(3, soma=st.LIF())}, {"p": synapses}))
    assert (synapses.source.tolist(), synapses.branch.tolist()) == ([2, 0], [0, 1])
    synapses.grow(1, 2, 4, delay_ms=3)
    synapses.prune([0])
    simulation.run(1)
    expected = {1: ["AVA", "AVB", 0.5, 2], 2: ["AVB", "PVC", 4, 3]}
    assert synapses.to_edges(NAMES, NAMES).T.to_dict("list") == expected
    assert synapses.to_edges()["target"].tolist() == [1, 2]
    with pytest.raises(st.InputError, match="2 names for 3 targets"):
        synapses.to_edges(NAMES, NAMES[:2])


@pytest.mark.parametrize(
    ("given", "names", "message"),
    [
        (table(), ["AVA", "AVB", "PVD"], "source 'PVC', which is not among the sources. Did you mean 'PVD'"),
        (table(), ["AVA", "AVA ", "PVC"], "Two sources are called 'AVA'"),
        (table(), set(NAMES), "in the order of the cells"),
        (table().drop(columns="TARGET"), NAMES, "no column 'target'"),
        (table(delay=[1, 2]), NAMES, "Give it in ms as 'delay_ms'"),
        (table(Weight=[1, 2]), NAMES, "have the same name"),
        ("worm.csv", NAMES, "takes a DataFrame"),
    ],
)
def test_what_cannot_be_meant_is_refused(given, names, message):
    with pytest.raises(st.InputError, match=message):
        st.from_edges(given, names, names)


def test_the_worms_connectome_gives_its_matrix():
    edges = pd.read_csv(shared("data/worm_connectome.csv")).query("Type == 'chemical'")
    ends = [edges[end].str.strip() for end in ("Target", "Source")]
    names = sorted({*ends[0], *ends[1]})
    synapses = st.Synapses("worm", "worm", **st.from_edges(edges, names, names), gain_mv=1)
    network = st.Network({}, {"worm": st.Population(len(names), soma=st.LIF())}, {"chemical": synapses})
    matrix = pd.crosstab(*ends, edges["Weight"], aggfunc="sum").reindex(index=names, columns=names).fillna(0)
    assert (network.sparse("chemical").to_dense().numpy() == matrix.to_numpy()).all()
