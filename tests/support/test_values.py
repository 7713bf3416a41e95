"""Values from outside, in every container and with every kind of unit."""

import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import quantities as pq
import torch

import spike_turnover as st
from spike_turnover.support.values import number_of, numbers_of, unit_of

# For each ending of a name: a quantity in other units, and what that is in the name's own.
CONVERSIONS = {
    "tau_ms": (lambda u: 0.02 * u("second"), 20),
    "window_s": (lambda u: 250 * u("ms"), 0.25),
    "wait_minutes": (lambda u: 90 * u("second"), 1.5),
    "rate_hz": (lambda u: 2 / u("ms"), 2000),
    "rest_mv": (lambda u: -0.065 * u("volt"), -65),
    "peak_pa": (lambda u: 0.3 * u("nA"), 300),
    "leak_ns": (lambda u: 0.01 * u("uS"), 10),
    "capacitance_pf": (lambda u: 0.2 * u("nF"), 200),
    "length_um": (lambda u: 0.1 * u("cm"), 1000),
    "recovery_per_ms": (lambda u: 20 * u("Hz"), 0.02),
    "slope_per_mv": (lambda u: 62 / u("volt"), 0.062),
    "current_ua": (lambda u: 1 * u("nA") / u("cm") ** 2, 0.001),
    "sodium_msiemens": (lambda u: 1 * u("uS") / u("cm") ** 2, 0.001),
    "calcium_um": (lambda u: 0.002 * u("mM"), 2),
    "magnesium_millimolar": (lambda u: 500 * u("uM"), 0.5),
}


@pytest.fixture(scope="module", params=["quantities", "pint", "brian2"])
def unit_named(request):
    library = pytest.importorskip(request.param)
    home = library.UnitRegistry() if request.param == "pint" else library
    return lambda name: 1 * getattr(home, name)


@pytest.mark.parametrize("name", CONVERSIONS)
def test_quantities_are_converted_to_the_unit_of_a_name(name, unit_named):
    make, right = CONVERSIONS[name]
    quantity, unit = make(unit_named), unit_of(name)
    assert numbers_of(quantity, name, unit) == pytest.approx(right, rel=1e-14)
    for several in (np.array([1, 2]) * quantity, [quantity, 2 * quantity], ([quantity], [2 * quantity])):
        np.testing.assert_allclose(numbers_of(several, name, unit).ravel(), [right, 2 * right], rtol=1e-14)
    with pytest.raises(st.InputError, match=f"{name} is given in .*Give it in"):
        numbers_of([quantity * unit_named("volt") ** 2], name, unit)
    with pytest.raises(st.InputError, match="no unit is known"):
        numbers_of(quantity, "weight", unit_of("weight"))


@pytest.mark.parametrize("name", ["weight", "weight_min", "rate_per_min", "gain_mv_per_pa", "rise_mv_per_ms"])
def test_an_ending_that_is_no_whole_unit_gives_none(name):
    assert unit_of(name) is None


@pytest.mark.parametrize(
    "values",
    [
        range(1, 3),
        [np.float32(1), torch.tensor(2.0, requires_grad=True)],
        pd.Series([1, 2], index=[1, 0]),
        pd.Series([1, 2], index=["unit", "units"], dtype="Int64"),
        pd.Series([1.0, 2.0], dtype="category"),
        pd.Series([0.001 * pq.s, 2 * pq.ms]),
        pd.Series(pd.to_timedelta([1000, 2000], unit="us")),
        [datetime.timedelta(milliseconds=1), np.timedelta64(2, "ms")],
        torch.tensor([1, 2], dtype=torch.bfloat16, requires_grad=True),
        np.ma.array([1, 2]),
    ],
)
def test_any_container_gives_its_values(values):
    found = numbers_of(values, "It", "ms")
    assert (type(found), found.tolist()) == (np.ndarray, [1, 2])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ma.array([1, 2], mask=[0, 1]), "masked or missing"),
        (pd.Series([1, None], dtype="Float64"), "masked or missing"),
        ([1, None], "must be numbers"),
        ("3", "must be numbers"),
        ([[1], [1, 2]], "rows of one length"),
        (pd.Timedelta("1s"), "cannot be converted to mV"),
        (type("Other", (), {"unit": "V", "__array__": lambda *_, **__: np.ones(1)})(), "unit that cannot be read"),
    ],
)
def test_what_is_no_number_is_refused(values, message):
    with pytest.raises(st.InputError, match=message):
        numbers_of(values, "It", "mV")


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16, torch.float32, torch.float64])
def test_one_narrow_float_is_the_decimal_that_was_written(dtype):
    assert [number_of(torch.tensor(x, dtype=dtype), "It") for x in (0.1, 0.025, 4096)] == [0.1, 0.025, 4096]


def test_plain_numbers_load_no_library_of_units():
    code = "import sys, spike_turnover.support.values as v; v.numbers_of([range(2)], 'It', 'ms'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {"torch", "pandas", "quantities", "pint", "brian2"} & set(loaded)


def test_settings_of_models_take_quantities(unit_named):
    second, volt = unit_named("second"), unit_named("volt")
    assert st.LIF(tau_ms=0.02 * second, threshold_mv=-0.045 * volt) == st.LIF(tau_ms=20, threshold_mv=-45)
    assert st.LIF(tau_ms=[0.01 * second, 0.03 * second]) == st.LIF(tau_ms=pd.Series([10, 30], index=[7, 3]))
    assert st.CellConfig(soma_tau_ms=0.04 * second).soma_tau_ms == 40
    with pytest.raises(st.InputError, match=r"LIF: tau_ms cannot be used.*cannot be converted to ms"):
        st.LIF(tau_ms=1 * volt)


def test_settings_that_are_no_single_number_take_quantities_too():
    class Own(st.LIF):
        window_ms: tuple[float, float] = (0, 1)

    assert Own(window_ms=(0.01 * pq.s, 20)).window_ms == Own(window_ms=[0.01, 0.02] * pq.s).window_ms == (10, 20)


def test_inputs_take_quantities(unit_named):
    second, nano_ampere = unit_named("second"), unit_named("nA")
    network = st.Network({"in": 2}, {"cells": st.Population(1, soma=st.LIF())}, {}, step_ms=0.0001 * second)
    voltage = "cells.soma.voltage_mv"
    currents = st.Current(np.array([0.1, 0.3]) * nano_ampere, every_ms=0.005 * second)
    for trains in (np.array([[0.0003], [0.007]]) * second, [[0.0003 * second], np.array([0.007]) * second]):
        inputs = {"in": st.SpikeTimes(trains), "cells": currents}
        result = st.Simulation(network).run(0.01 * second, inputs, record=["in.spikes", voltage])
        assert result.spikes["in"].to_numpy().tolist() == [[0.3, 0], [7, 1]]
    plain = st.Simulation(network).run(10, st.Current([100, 300], every_ms=5), record=voltage)
    assert result.traces[voltage].equals(plain.traces[voltage])
