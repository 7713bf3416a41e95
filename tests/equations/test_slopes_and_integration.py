"""Derivatives against torch's autograd, compiled words against SciPy, and the order of each method of integration."""

import numpy as np
import pytest
import scipy.special
import torch

import spike_turnover as st
from spike_turnover import equations as words
from spike_turnover.equations import Clock, State, integrate
from spike_turnover.equations.slopes import with_slopes

FUNCTIONS = [
    *(getattr(words, name) for name in ("exp", "exprel", "log", "sqrt", "sigmoid", "tanh", "sin", "cos", "floor")),
    lambda x: abs(1 - x) * -x / (2 + x) + 3 / x,
    lambda x: words.power(x, 1.5) + words.power(2, x) + x**3,
    lambda x: words.where(x > 1, x * x, 2) + words.clip(x, 0.5, 1.5) + words.maximum(2 * x, x * x),
    lambda x: words.exprel((x - 1) / 100),
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_slope_is_the_derivative(function):
    x = torch.linspace(0.11, 2.9, 40, dtype=torch.float64, requires_grad=True)
    (expected,) = torch.autograd.grad(function(x).sum(), x)
    sloped = with_slopes({"x": x.detach()})["x"]
    found = torch.zeros_like(expected) + sloped.slope_of(function(sloped), "x")
    torch.testing.assert_close(found, expected, rtol=1e-6, atol=1e-9)


def test_one_derivative_within_another():
    outer = with_slopes({"x": 3.0})["x"]
    inner = with_slopes({"x": outer})["x"]
    slope = inner.slope_of(outer * inner * inner, "x")  # 2·x·y, at y = x
    assert (outer.value_of(slope), outer.slope_of(slope, "x")) == (18, 12)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("exponential", 2), ("rk2", 2), ("rk4", 4)])
def test_each_method_has_its_order(method, order):
    """dx/dt = −x² gives 1/(1 + t). The Runge-Kutta methods also follow a force that varies within the step."""

    def rates(state, given, clock):
        return State(x=-state.x * state.x, forced=words.cos(clock.now_ms))

    def errors(steps):
        state = State(x=1.0, forced=0.0)
        for step in range(steps):
            state = integrate(rates, state, State(), Clock(step, 1 / steps), method)
        return np.abs([state.x - 0.5, state.forced - np.sin(1)])

    orders = np.log2(errors(32) / errors(64))
    assert orders == pytest.approx([order, order if method.startswith("rk") else 1], abs=0.1)


class Words(st.SomaModel):
    x: float

    def rest(self, clock):
        return State(voltage_mv=self.x, exp=0, exprel=0, sigmoid=0)

    def step(self, state, given, clock):
        return state.replace(
            **{name: getattr(words, name)(state.voltage_mv) for name in ("exp", "exprel", "sigmoid")}
        ), False


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 1e-6), (torch.float64, 2e-15)])
def test_compiled_words_are_right_to_their_last_digits(dtype, tolerance):
    x = np.concatenate([np.linspace(-30, 30, 4001), [1e-30, -1e-6, 1e-3]]).astype(np.float32).astype(float)
    simulation = st.Simulation(
        st.Network({}, {"cells": st.Population(len(x), soma=Words(x=x))}, {}, step_ms=1).to(dtype)
    )
    simulation.run(1)
    for name, expected in (("exp", np.exp), ("exprel", scipy.special.exprel), ("sigmoid", scipy.special.expit)):
        np.testing.assert_allclose(simulation.state[f"cells.soma.{name}"], expected(x), rtol=tolerance)


@pytest.mark.parametrize(
    ("method", "name", "message"),
    [
        ("rk3", "voltage_mv", "no method 'rk3'.*Did you mean"),
        ("euler", "voltage", "derivative of 'voltage'.*voltage_mv"),
    ],
)
def test_a_mistake_names_its_line(method, name, message):
    class Mine(st.LIF):
        def step(self, state, given, clock):
            return integrate(lambda *_: State(**{name: 1}), state, given, clock, method), False

    with pytest.raises(st.InputError, match=rf"{message}.*\n.*return integrate"):
        st.Simulation(st.Network({}, {"cells": st.Population(1, soma=Mine())}, {}, step_ms=1))
