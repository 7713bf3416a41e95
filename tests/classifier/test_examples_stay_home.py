"""No file and no pickle holds a user's examples unless that was asked for."""

import copy
import io
import pickle

import joblib
import numpy as np
import pytest
import torch
from common.classifiers import same_state
from common.stages import blobs, dataset, untrained

import spike_turnover as st

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
UNASKED = {"continual.stored_per_class": None}
BRIEF = {"error_gated.style": "plain", "stopping.max_trials": 500, "synapses": 600}


def written(model, folder):
    """All that the usual ways of saving write."""
    buffer = io.BytesIO()
    for dump in (pickle.dump, joblib.dump, torch.save):
        dump(model, buffer)
    st.save(getattr(model, "model_", model), folder / "model.safetensors")
    return buffer.getvalue() + b"".join(file.read_bytes() for file in folder.iterdir())


def count_in(content, examples):
    return sum(np.ascontiguousarray(example).tobytes() in content for example in examples)


@pytest.mark.parametrize("engine", ["cpu", "torch"])
def test_a_fitted_classifier_takes_none_along(engine, tmp_path):
    data = dataset("ab")
    model = untrained(settings=UNASKED | {"stopping.max_trials": 5}, engine=engine).fit(data)
    model.evaluate(data)
    assert count_in(written(model, tmp_path), [*data.examples, *data.examples.astype(np.uint32)]) == 0
    assert [file.name for file in tmp_path.iterdir()] == ["model.safetensors"]
    assert model.cost(data.examples).store_bytes == 0


def test_an_estimator_holds_prepared_rows_only_once_it_goes_on_and_raw_ones_never(tmp_path):
    X, y = np.random.default_rng(0).normal(size=(60, 8)), np.arange(60) % 2
    model = st.SpikingClassifier(settings=BRIEF).fit(X, y)
    prepared = st.prepare(model.model_.config, X)
    assert count_in(written(model, tmp_path), [*prepared, *X, *X.T]) == 0
    content = written(model.partial_fit(X, y), tmp_path) + pickle.dumps(prepared)
    assert (count_in(content, prepared), count_in(content, [*X, *X.T])) == (60, 0)


@pytest.mark.parametrize("settings", [{"continual.stored_per_class": 100}, UNASKED | {"continual.stages": 2}])
def test_a_store_that_was_asked_for_is_saved(settings, tmp_path):
    data = dataset("ab")
    assert count_in(written(untrained(settings=settings).fit(data), tmp_path), data.examples) == 60
    assert len(st.load(tmp_path / "model.safetensors").store) == 60


def test_going_on_is_the_same_in_one_process_and_with_the_earlier_data_handed_back(tmp_path):
    expected = untrained(settings={"continual.stored_per_class": 100}).fit(dataset("ab", 120)).partial_fit(dataset("c"))
    model = untrained(settings=UNASKED).fit(dataset("ab", 120))
    st.save(model, tmp_path / "model")
    assert copy.copy(model).store is model.store
    for travelled in (st.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        with pytest.raises(st.InputError, match=r"model.remember\("):
            travelled.partial_fit(dataset("c"))
        with pytest.raises(st.InputError, match="no examples of b"):
            travelled.remember(dataset("a"))
        assert same_state(travelled.remember(dataset("ab", 120)).partial_fit(dataset("c")), expected)
    for local in (copy.deepcopy(model), model):
        assert same_state(local.partial_fit(dataset("c")), expected)


def test_an_unpickled_estimator_remembers_or_is_told_to_forget():
    settings = BRIEF | {"input.shift_pixels": 0, "preparation.encoding": "ink"}
    content = pickle.dumps(st.SpikingClassifier(settings=settings).fit(*blobs("ab")))
    model = pickle.loads(content)
    with pytest.raises(ValueError, match="would forget"):
        model.partial_fit(*blobs("c"))
    assert model.classes_.tolist() == ["a", "b"]
    assert model.remember(*blobs("ab")).partial_fit(*blobs("c")).score(*blobs("abc", seed=1)) > 0.95
    forgetful = pickle.loads(content).set_params(settings=settings | {"continual.stored_per_class": 0})
    assert forgetful.partial_fit(*blobs("c")).model_.store is None


def test_saving_harms_no_file_that_is_not_ours(tmp_path):
    plain, storing = untrained(settings=UNASKED).fit(dataset("ab")), untrained().fit(dataset("ab"))
    file, beside, notes = (tmp_path / name for name in ("m.safetensors", "m.store.safetensors", "notes.txt"))
    notes.write_text("mine", encoding="utf-8")
    st.save(plain, beside)
    before = beside.read_bytes()
    st.save(plain, file)
    for model, path in ((storing, file), (plain, notes)):
        with pytest.raises(st.InputError, match="another name"):
            st.save(model, path)
    assert (beside.read_bytes(), notes.read_bytes(), st.load(file).store) == (before, b"mine", None)
