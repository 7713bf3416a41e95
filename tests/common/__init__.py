"""What several test files need. Shared fixtures are in conftest.py."""

import pytest

# So that a failed assertion in these shows its values, as one in a test does.
pytest.register_assert_rewrite("common.networks", "common.own_data", "common.side_by_side")
