"""Each name that configs/ used to have still loads, and gives what it says."""

import pytest

from spike_turnover import load_config

VOLLEY = ["error-gated", "error-gated-linear", "error-gated-many", "volley-mnist10"]
GRADED = ["graded", "error-gated-mnist"]
GRADED += [f"graded-{part}" for part in ("linear", "mnist10", "nir", "no-turnover", "noisy", "sparse", "table")]
TIMED = ["timed", *(f"timed-{part}" for part in ("camera", "cochlea", "linear", "noisy", "spikes", "thresholds"))]


@pytest.mark.parametrize("name", VOLLEY + GRADED + TIMED)
def test_an_old_preset_gives_the_error_gated_rule(name):
    config = load_config(name)
    assert (config.rule, config.error_gated.recipe) == ("error-gated", "volley" if name in VOLLEY else "graded")
    assert load_config(f"configs/{name}.yaml") == config


@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("graded-sparse", {"error_gated.style": "sparse"}),
        ("graded-noisy", {"error_gated.style": "noisy"}),
        ("graded-nir", {"network.cell_model": "nir"}),
        ("graded-linear", {"network.linear_dendrites": True}),
        ("graded-no-turnover", {"turnover": "none"}),
        ("graded-mnist10", {"dataset": "mnist", "digits": "all"}),
        ("error-gated", {"error_gated.recipe": "volley"}),
    ],
)
def test_an_old_preset_gives_what_the_settings_of_its_name_give(name, choices):
    assert load_config(name) == load_config(None, {"rule": "error-gated"} | choices)


def test_the_old_timed_preset_has_its_values():
    assert (load_config("timed").network.branch_load, load_config("timed-camera").time.tau_steps) == (23, 8)
