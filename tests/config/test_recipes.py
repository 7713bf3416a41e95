"""Which recipe a run gets, and what the presets in configs/ give."""

from pathlib import Path

import pytest
import yaml

from spike_turnover import Config, InputError, load_config
from spike_turnover.config import recipes

RECIPES = sorted(Path(recipes.__file__).parent.glob("*.yaml"))
OWN = {"dataset": "own", "rule": "error-gated", "preparation.class_names": ["a", "b"]}


@pytest.mark.parametrize("file", RECIPES, ids=lambda file: file.stem)
def test_each_part_of_a_recipe_is_named_after_a_situation(file):
    parts = set(yaml.safe_load(file.read_text(encoding="utf-8"))) - {"builds_on"}
    assert parts
    assert parts <= set(recipes._situations(Config()))


@pytest.mark.parametrize(
    ("preset", "choices"),
    [
        ("shapes", {}),
        ("mnist", {"dataset": "mnist"}),
        ("mnist10", {"dataset": "mnist", "digits": "all"}),
        ("linear-dendrites", {"network.linear_dendrites": True}),
        ("volley", {"rule": "error-gated", "error_gated.recipe": "volley"}),
    ],
)
def test_a_preset_gives_what_its_choices_give(preset, choices):
    assert load_config(preset) == load_config(None, choices)


@pytest.mark.parametrize(
    ("encoding", "layout", "stretch"),
    [("spikes", [1, 1, 1], 0.1), ("spikes", [8, 8, 2], 0.05), ("cochlea", [32, 1, 4], 0.25)],
)
def test_the_layout_of_timed_inputs_chooses_the_part(encoding, layout, stretch):
    config = load_config(None, OWN | {"preparation.encoding": encoding, "preparation.timed.layout": layout})
    assert (config.time.stretch, config.network.branch_load) == (stretch, 23)


def test_a_choice_wins_over_the_recipe_and_is_not_scaled():
    config = load_config(None, OWN | {"error_gated.softmax_spikes": 2, "network.pyramidal_cells_per_class": 4})
    assert (config.error_gated.softmax_spikes, config.error_gated.weight_decay) == (2, 0.00054 / 2)


def test_a_mistyped_preset_is_offered_only_those_that_a_user_would_choose():
    with pytest.raises(InputError, match="mnist10") as refusal:
        load_config("mnst")
    assert "graded" not in str(refusal.value)
