"""Units with the same id are the same cell only within one animal and session, unless the user says otherwise."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from common.classifiers import NAMED, learned

import spike_turnover as st
from spike_turnover.data.encoders.new_data import reading_for_new_data
from spike_turnover.data.readers.arrays import from_arrays
from spike_turnover.data.readers.examples import Reading

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STEP = {"preparation.timed.step_ms": 50}


def read(data, **reading):
    return from_arrays(data, reading=Reading(may_be_timed=True, **reading))


def two_sources(name):
    """Unit 0 prefers class a in one source, and class b in the other."""
    rng, rows = np.random.default_rng(0), []
    for trial, unit in np.ndindex(80, 2):
        source = trial // 2 % 2
        times_s = np.sort(rng.random(20 if unit ^ source == trial % 2 else 2))
        rows += [(trial, f"m{source}", unit, time_s, "ab"[trial % 2]) for time_s in times_s]
    return pd.DataFrame(rows, columns=["trial", name, "unit", "time_s", "label"])


@pytest.mark.parametrize("name", ["subject", "Mouse ID", "fish", "subj"])
def test_each_animal_has_cells_of_its_own(name):
    spikes = two_sources(name)
    assert read(spikes).recordings.units == ("m0/0", "m0/1", "m1/0", "m1/1")
    assert len(read(spikes.rename(columns={"unit": "channel"})).recordings.units) == 4
    assert read(spikes, unit_columns=("unit",)).recordings.units == ("0", "1")
    assert "warning" not in " ".join(read(spikes).notes + read(spikes, unit_columns=("unit",)).notes)


def test_cells_that_would_cancel_if_merged_are_learned():
    assert learned(two_sources("subject"), **STEP)[0] == 1


@pytest.mark.parametrize("name", ["session", "day", "date", "probe"])
def test_sessions_of_one_animal_are_asked_about(name):
    spikes = two_sources(name).assign(mouse="m")
    with pytest.raises(st.InputError, match=f"--unit-columns {name} unit.*--unit-columns unit"):
        read(spikes)
    assert len(read(spikes, unit_columns=(name, "unit")).recordings.units) == 4
    assert len(read(spikes, unit_columns=("unit",)).recordings.units) == 2
    assert len(read(spikes.assign(unit=spikes.unit + 2 * (spikes[name] == "m1"))).recordings.units) == 4


def test_sessions_that_each_count_from_zero_are_not_cut_by_one_table_of_trials():
    spikes = two_sources("session")[["session", "unit", "time_s"]]
    with pytest.raises(st.InputError, match=r"each 'session'.*overlap"):
        read(spikes, trial_table="trials.csv")


def read_as_new(config, data, **changes):
    reading = reading_for_new_data(config, {f"data.{name}": value for name, value in changes.items()})
    return from_arrays(data, reading=replace(reading, trained_sources=config.preparation.summary.sources))


@pytest.mark.parametrize("name", ["subject", "session"])
def test_new_data_from_elsewhere_is_not_taken_for_the_trained_cells(name):
    both = two_sources(name)
    first, second = (each for _, each in both.groupby(name))
    with pytest.raises(st.InputError, match=f"another {name} .m1.*--unit-columns unit"):
        st.own_data(first, test=second, settings=NAMED | STEP)
    config, _, _ = st.own_data(first, settings=NAMED | STEP)
    with pytest.raises(st.InputError, match=f"another {name} .m1"):
        read_as_new(config, second)
    assert len(read_as_new(config, first)) == len(read_as_new(config, second, unit_columns=["unit"])) == 40

    third = both.replace({name: {"m1": "m2"}})
    apart, _, _ = st.own_data(both, settings=NAMED | STEP | {"data.unit_columns": [name, "unit"]})
    with pytest.raises(st.InputError, match=f"another {name} .m2"):
        read_as_new(apart, third)
    merged, _, _ = st.own_data(both, settings=NAMED | STEP | {"data.unit_columns": ["unit"]})
    assert read_as_new(merged, third).recordings.units == ("0", "1")
