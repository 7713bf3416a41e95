"""The vocabulary means the same on numbers, on tensors and in machine code."""

import numpy as np
import pytest
import scipy.special
import torch

from spike_turnover import equations
from spike_turnover.compiler import LANES, Call, compiled
from spike_turnover.equations import clip, maximum, minimum, power, where
from spike_turnover.equations.graph import as_number, variable
from spike_turnover.equations.program import Evaluation, Traced

WIDE = np.linspace(-80, 80, 4096)
POSITIVE = np.geomspace(1e-30, 1e30, 4096)
SMALL = np.linspace(-3, 3, 4096)
CASES = {
    "exp": (equations.exp, np.exp, WIDE),
    "exprel": (equations.exprel, scipy.special.exprel, SMALL),
    "log": (equations.log, np.log, POSITIVE),
    "log near 1": (equations.log, np.log, np.linspace(0.5, 2, 4096)),
    "sqrt": (equations.sqrt, np.sqrt, POSITIVE),
    "sigmoid": (equations.sigmoid, lambda x: 1 / (1 + np.exp(-x)), WIDE),
    "tanh": (equations.tanh, np.tanh, SMALL),
    "sin": (equations.sin, np.sin, SMALL),
    "cos": (equations.cos, np.cos, SMALL),
    "floor": (equations.floor, np.floor, SMALL),
    "power": (lambda x: power(abs(x), 0.7), lambda x: abs(x) ** 0.7, np.arange(-2048, 2048) / 50),
    "whole powers": (lambda x: x**5 + (x + 4) ** -2 * 1000, lambda x: x**5 + 1000 / (x + 4) ** 2, SMALL),
    "clip": (lambda x: clip(x, -1, 2), lambda x: x.clip(-1, 2), SMALL),
    "extremes": (lambda x: maximum(x, -x) + minimum(1, x * x), lambda x: abs(x) + (x * x).clip(max=1), SMALL),
    "logic": (lambda x: where((x > 1) | ~(x >= -1), 2, 3) * (x < 2), lambda x: (3 - (abs(x) > 1)) * (x < 2), SMALL),
}


def over_an_array(code, program, wide, dtype):
    values, constants = code.array("values", dtype), code.table("constants", dtype)
    with code.loop(0, code.whole("count"), LANES if wide else 1) as at:
        result = Evaluation(program, constants, lambda _: values.vector(at) if wide else values[at])["y"]
        (values.set_vector if wide else values.__setitem__)(at, result)


def in_machine_code(function, x, wide=True):
    traced, values = Traced.of({"y": as_number(function(variable("x")))}), x.copy()
    arguments = {"values": values, "count": len(values), "constants": np.array(traced.constants, x.dtype)}
    Call(compiled(over_an_array, traced.program, wide, x.dtype.name), arguments)()
    return values


@pytest.mark.parametrize("name", CASES)
def test_a_word_means_the_same_everywhere(name):
    function, meaning, x = CASES[name]
    x = x.astype(np.float32)
    expected, rtol = meaning(x.astype(float)), 1e-5 if name == "tanh" else 5e-7
    np.testing.assert_allclose(function(x.astype(float)), expected, rtol=1e-12)
    np.testing.assert_allclose(function(torch.from_numpy(x)), expected, rtol=rtol)
    np.testing.assert_allclose(in_machine_code(function, x.astype(float), wide=False), expected, rtol=1e-12)
    for wide in (True, False):
        np.testing.assert_allclose(in_machine_code(function, x, wide), expected, rtol=rtol)


@pytest.mark.parametrize("name", ["exp", "log", "sigmoid", "tanh", "power", "clip", "extremes"])
def test_the_ends_of_the_range_and_nan_come_through(name):
    x = np.resize(np.array([np.nan, np.inf, -np.inf, 0, -1, 200, -200], np.float32), LANES)
    function = CASES[name][0]
    np.testing.assert_allclose(in_machine_code(function, x), function(torch.from_numpy(x)), rtol=1e-6)


def test_numbers_are_no_part_of_a_program():
    first, second = (Traced.of({"y": variable("x") / tau + gain}) for tau, gain in ((1, 0), (4.0, 0.25)))
    assert first.program == second.program
    assert (first.constants, second.constants) == ((1, 0), (0.25, 0.25))
