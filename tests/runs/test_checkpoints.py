"""A checkpoint is written whole, and checked when it is read."""

import errno
import json
import os

import pytest
import safetensors.torch
import torch
from common.classifiers import same_state, short_model
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from spike_turnover import InputError, load, save
from spike_turnover.network.stored import tensor_files


@pytest.mark.parametrize(("call", "code"), [("os.fsync", errno.ENOSPC), ("pathlib.Path.open", errno.EROFS)])
def test_a_full_or_read_only_disk_leaves_the_last_checkpoint_whole(tmp_path, monkeypatch, call, code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    model, train, _ = short_model()
    save(model, tmp_path / "model")
    model.fit(train)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=os.strerror(code)):
        patch.setattr(call, fail)
        save(model, tmp_path / "model")
    assert [file.name for file in tmp_path.iterdir()] == ["model"]
    assert same_state(load(tmp_path / "model"), short_model()[0])


def test_a_pickle_is_never_opened(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    torch.save(Trap(), tmp_path / "model")
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path / "model")
    assert not (tmp_path / "sprung").exists()


def test_a_checkpoint_with_a_right_checksum_is_still_checked(tmp_path):
    model = short_model()[0]
    model.network.projections["pixels"].branch[0] = 10**9
    save(model, tmp_path / "model")
    with pytest.raises(InputError, match="has branch 1000000000"):
        load(tmp_path / "model")
    text = json.dumps({"config": 5})
    metadata = {"format_version": "1", "description": text, "sha256": tensor_files._digest(text, {})}
    safetensors.torch.save_file({}, tmp_path / "model", metadata)
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path / "model")


def test_a_model_with_its_own_parts_loads_into_its_like(tmp_path):
    saved, fresh = short_model()[0], short_model({"seed": 1})[0]
    saved.learner.turnover = fresh.learner.turnover = None
    save(saved, tmp_path / "model")
    with pytest.raises(InputError, match="pass it as `into`"):
        load(tmp_path / "model")
    assert same_state(load(tmp_path / "model", into=fresh), saved)


@pytest.mark.slow
@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.integers(0, 10**6), st.integers(1, 3000), st.floats(0.1, 50), st.sampled_from(["random", "constrained", "none"])
)
def test_any_run_keeps_its_budget_and_bounds_and_round_trips(tmp_path, seed, synapses, rate, mode):
    chosen = {"seed": seed, "synapses": synapses, "tag_capture.capture_rate_per_min": rate, "turnover": mode}
    model, train, _ = short_model(chosen)
    save(model.fit(train), tmp_path / "model")
    loaded = load(tmp_path / "model")
    weight = loaded.network.projections["pixels"].weight
    assert len(weight) == synapses
    assert 0 <= weight.min() <= weight.max() <= 1
    assert same_state(loaded, model)
    assert (loaded.config, loaded.history) == (model.config, model.history)
