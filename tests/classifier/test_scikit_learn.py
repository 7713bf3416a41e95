"""SpikingClassifier behaves as scikit-learn expects."""

import pickle

import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from spike_turnover import SpikingClassifier

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# With its style named, a table needs no trial runs. The checks fit more than a hundred times.
PLAIN = {"error_gated.style": "plain"}


@parametrize_with_checks([SpikingClassifier(trials=2000, settings=PLAIN)])
@pytest.mark.slow
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
def test_a_random_state_is_taken_as_scikit_learn_takes_it():
    x, y = load_iris(return_X_y=True)
    states = (None, None, np.random.RandomState(3), np.random.RandomState(3), 7)
    seeds = [SpikingClassifier(trials=10, random_state=state).fit(x, y).model_.config.seed for state in states]
    assert (seeds[0] != seeds[1], seeds[2] == seeds[3], seeds[4]) == (True, True, 7)


def test_scikit_learn_pipelines_cross_validation_and_search():
    x, y = load_iris(return_X_y=True)
    names = np.array(["setosa", "versicolor", "virginica"])[y]
    pipeline = make_pipeline(StandardScaler(), SpikingClassifier(trials=3000, settings=PLAIN))
    assert cross_val_score(pipeline, x, names, cv=3).mean() > 0.9
    search = GridSearchCV(pipeline, {"spikingclassifier__synapses": [3, 1500]}, cv=2).fit(x, names)
    assert search.best_params_ == {"spikingclassifier__synapses": 1500}
    assert (pickle.loads(pickle.dumps(search)).predict(x) == search.predict(x)).all()
    np.testing.assert_allclose(search.predict_proba(x).sum(axis=1), 1)
