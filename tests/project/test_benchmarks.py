"""The checks that the benchmarks make before they compare times, and what they have recorded from peers."""

import runpy
from pathlib import Path

import pytest
from peers.measurement import BenchmarkError, require_same_rate

PEERS = Path(__file__).parents[2] / "benchmarks" / "peers"


@pytest.mark.parametrize(("theirs", "ours"), [(0, 0), (5.6, 0), (5.6, 4.9), (float("nan"), 5.6)])
def test_simulators_are_compared_only_where_they_fire_alike(theirs, ours):
    require_same_rate("Brian2", 5.56, 5.62)
    with pytest.raises(BenchmarkError, match="cannot be compared"):
        require_same_rate("Brian2", theirs, ours)


@pytest.mark.slow
def test_growth_with_shared_elements_gives_the_rates_and_degrees_recorded_from_nest(monkeypatch):
    """NEST's figures are means over three seeds, from benchmarks/peers/growth.py."""
    monkeypatch.syspath_prepend(PEERS)
    benchmark = runpy.run_path(str(PEERS / "growth.py"))
    found = benchmark["measures"](benchmark["grown"](benchmark["CASES"]["shared"], seed=1))
    recorded = {"rate of E (Hz)": 7.05, "rate of I (Hz)": 9.09, "inputs from E_to_E": 44.25}
    recorded |= {"inputs from E_to_I": 65.39, "inputs from I_to_E": 6.05, "inputs from I_to_I": 8.32}
    assert {what: found[f"60 s: {what}"] for what in recorded} == pytest.approx(recorded, rel=0.1)
