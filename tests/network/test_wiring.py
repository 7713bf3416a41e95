"""Contacts between inputs and branches."""

import numpy as np
import pytest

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
    matrix = Network({"in": 2}, {"cells": Population(1, CellConfig())}, {"it": synapses}).sparse("it")
    assert matrix._nnz() == 2
    assert matrix.to_dense()[3, 1] == 0.75


def test_the_usual_wirings():
    def matrix(contacts, shape):
        counts = np.zeros(shape, int)
        np.add.at(counts, (contacts["source"], contacts["branch"]), 1)
        return counts

    assert (matrix(all_to_all(3, 4), (3, 4)) == 1).all()
    random = matrix(with_probability(300, 300, 0.1, seed=1, self_contacts=False), (300, 300))
    assert (random.mean(), random.sum(0).var(), random.sum(1).var()) == pytest.approx((0.1, 27, 27), rel=0.2)
    out, into = (
        matrix(wire(9, 9, 8, seed=0, self_contacts=False), (9, 9)) for wire in (fixed_out_degree, fixed_in_degree)
    )
    assert (out == 1 - np.eye(9)).all()
    assert (into == out).all()
    assert (random.max(), random.trace()) == (1, 0)
    assert (matrix(fixed_in_degree(20, 5, 3, seed=0), (20, 5)).sum(0) == 3).all()
    assert len(with_probability(5, 5, 0, seed=0)["source"]) == 0
