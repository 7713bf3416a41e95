"""The checks that the benchmarks make before they compare times."""

import pytest
from peers.measurement import BenchmarkError, require_same_rate


@pytest.mark.parametrize(("theirs", "ours"), [(0, 0), (5.6, 0), (5.6, 4.9), (float("nan"), 5.6)])
def test_simulators_are_compared_only_where_they_fire_alike(theirs, ours):
    require_same_rate("Brian2", 5.56, 5.62)
    with pytest.raises(BenchmarkError, match="cannot be compared"):
        require_same_rate("Brian2", theirs, ours)
