"""Contacts between inputs and branches."""

import numpy as np
import pytest

import spike_turnover as st
from spike_turnover.config import CellConfig
from spike_turnover.network import (
    Network,
    Population,
    Synapses,
    all_to_all,
    fixed_in_degree,
    fixed_out_degree,
    with_probability,
)


def test_the_sparse_tensor_keeps_repeated_contacts():
    synapses = Synapses("in", "cells", source=[1, 1], branch=[3, 3], weight=[0.25, 0.5], gain_mv=4)
    matrix = Network({"in": 2}, {"cells": Population(1, CellConfig())}, {"it": synapses}, step_ms=1).sparse("it")
    assert matrix._nnz() == 2
    assert matrix.to_dense()[3, 1] == 0.75


def test_the_usual_wirings():
    def matrix(contacts, shape):
        counts = np.zeros(shape, int)
        np.add.at(counts, (contacts["source"], contacts["branch"]), 1)
        return counts

    assert (matrix(all_to_all(3, 4), (3, 4)) == 1).all()
    random = np.array(
        [matrix(with_probability(300, 300, 0.1, seed=x, self_contacts=False), (300, 300)) for x in range(9)]
    )
    assert (random.mean(), random.sum(1).var(), random.sum(2).var()) == pytest.approx((0.1, 27, 27), rel=0.1)
    out, into = (
        matrix(wire(9, 9, 8, seed=0, self_contacts=False), (9, 9)) for wire in (fixed_out_degree, fixed_in_degree)
    )
    assert (out == 1 - np.eye(9)).all()
    assert (into == out).all()
    assert (random.max(), random.sum(0).trace()) == (1, 0)
    assert (matrix(fixed_in_degree(20, 5, 3, seed=0), (20, 5)).sum(0) == 3).all()
    assert len(with_probability(5, 5, 0, seed=0)["source"]) == 0


def test_parts_of_populations_are_wired_as_whole_ones_are():
    sources, targets = range(10, 40), np.arange(60, 20, -2)
    for wire, argument in ((st.with_probability, 0.3), (st.fixed_in_degree, 5), (st.fixed_out_degree, 5)):
        part, whole = wire(sources, targets, argument, seed=1), wire(30, 20, argument, seed=1)
        assert set(part["source"]) <= set(sources)
        assert set(part["branch"]) <= set(targets)
        assert len(set(zip(*part.values(), strict=True))) == len(part["source"])
        assert len(part["source"]) == pytest.approx(len(whole["source"]), abs=0 if argument == 5 else 60)
        apart = wire(sources, targets, 19 if argument == 5 else 1, seed=1, self_contacts=False)
        assert (apart["source"] != apart["branch"]).all()
        assert (apart["source"] - 10 == (60 - apart["branch"]) // 2).any()  # equal places are no self-contact
    for bad in ([1, 1], [0.5], [True, False], [-1], []):
        with pytest.raises(st.InputError, match=r"different whole numbers|at least 1"):
            st.all_to_all(bad, 3)


@pytest.mark.parametrize("reach", [None, 6])
def test_wiring_by_distance_has_the_chance_that_it_is_given(reach):
    sheet = np.indices((30, 40)).reshape(2, -1).T

    def chance(distance):
        return np.exp(-(distance**2) / 8)

    wiring = st.by_distance(
        sheet - 15,
        sheet - 15,
        chance,
        period=(30, 40),
        reach=reach,
        seed=0,
        self_contacts=False,
        delay_ms=lambda x: x / 2,
    )
    offsets = (sheet[wiring["source"]] - sheet[wiring["branch"]] + [15, 20]) % [30, 40] - [15, 20]
    distance = np.hypot(*offsets.T)
    np.testing.assert_allclose(wiring["delay_ms"], distance / 2)
    assert distance.min() == 1
    assert (distance.max() <= 6) == bool(reach)
    for each in (1, 2, 3, 4):  # each cell has four others at these distances
        assert (distance == each).sum() == pytest.approx(4800 * chance(each), abs=4 * 35)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [[0, 1]], np.exp), r"shapes \[2\] and \[1, 2\]"),
        (([0, 1], [0, 1], np.exp), "probability is 2.71828 at the distance 1"),
        (([0, 1], [0, 1], 0.5), "function that takes an array"),
        (([0, 1], [0, 1], lambda distance: 1 if distance < 1 else 0), "function that takes an array"),
    ],
)
def test_bad_distances_get_one_message(arguments, message):
    with pytest.raises(st.InputError, match=message):
        st.by_distance(*arguments, seed=0)
