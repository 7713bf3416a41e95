"""The cuda engine's tests run in emulation, and with `-m gpu` on a GPU. test_traffic.py adds a simulated device."""

import os

import pytest

_USUAL = [pytest.param("cpu", id="emulated"), pytest.param("cuda", id="gpu", marks=pytest.mark.gpu)]


@pytest.fixture(params=["simulated"] if os.environ.get("TEST_ON_SIMULATED_DEVICE") else _USUAL)
def device(request):
    """Where the network lies."""
    if request.param == "simulated":
        import simulated_device  # noqa: F401
    return request.param
