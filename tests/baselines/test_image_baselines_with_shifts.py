"""A baseline is offered the shifts that the network gets."""

import numpy as np
import pytest
from common.classifiers import GRADED
from common.images import marks

from spike_turnover.baselines import mlp
from spike_turnover.baselines.task import Task, Wiring
from spike_turnover.baselines.views import views_of


@pytest.mark.slow
def test_a_baseline_takes_the_shifts_where_they_help_it():
    offered, wiring = GRADED.input.model_copy(update={"shift_pixels": 1}), Wiring(np.zeros(2000, int), None, 2, 1)
    assert len(views_of(offered)) == 4
    train, test = marks(120, wander=True), marks(400, wander=True, seed=1)
    plain, helped = (mlp.fit(Task(train, wiring, 0, each)) for each in (None, offered))
    assert helped.settings["shifted"]
    assert np.mean(helped.predict(test.images) == test.labels) > np.mean(plain.predict(test.images) == test.labels)
