"""What trial runs on held-out training examples choose."""

import numpy as np
import pytest
from common.images import marks

import spike_turnover as st
from spike_turnover.classifier.tuning import tuned


@pytest.mark.slow
def test_both_values_of_a_flag_are_heard():
    flags = np.random.default_rng(0).random((200, 2)) < [0.2, 0.7]
    model = st.SpikingClassifier().fit(flags, flags[:, 0] ^ flags[:, 1])
    assert model.predict([[0, 0], [0, 1], [1, 0], [1, 1]]).tolist() == [False, True, True, False]


@pytest.mark.slow
def test_validation_finds_the_few_columns_that_matter():
    rng, labels = np.random.default_rng(0), np.arange(600) % 2
    rows = rng.normal(size=(600, 300))
    rows[:, :2] += 2 * labels[:, None]
    model = st.SpikingClassifier().fit(rows[:200], labels[:200])
    assert model.model_.config.error_gated.style == "sparse"
    assert model.score(rows[200:], labels[200:]) > 0.87  # the best possible is 0.92


@pytest.mark.slow
@pytest.mark.parametrize("wander", [False, True])
def test_images_are_shifted_only_where_that_helps(wander):
    asked = {"rule": "error-gated", "stopping.max_trials": 5000, "input.shift_until_share": 1}
    chosen = tuned(asked, marks(120, wander))
    assert chosen.get("input.shift_pixels", 0) == wander
    assert chosen.items() >= asked.items()


@pytest.mark.slow
def test_training_ends_early_where_more_only_learns_noise():
    rng, labels = np.random.default_rng(0), np.arange(400) % 2
    images = rng.integers(0, 200, (400, 20, 20), np.uint8)
    images[:, 10, 8:12] += 40 * labels[:, None].astype(np.uint8)
    asked = {"rule": "error-gated", "input.shift_pixels": 0, "error_gated.style": "plain"}
    assert tuned(asked, st.Dataset(images, labels, ["a", "b"]))["stopping.max_trials"] < 40_000
    assert tuned(asked, marks(400, wander=True))["stopping.max_trials"] == 40_000
