import errno
import json
import os
import socket
import time
from unittest.mock import Mock

import pytest
import safetensors.torch
import torch
from conftest import SHORT_FLAGS, same_state, short_model
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from spike_turnover import InputError, load, save
from spike_turnover.engines import make_engine
from spike_turnover.engines.selection import find_device
from spike_turnover.runs import checkpoint
from spike_turnover.runs.locking import exclusive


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


def test_a_second_job_on_a_folder_is_refused(tmp_path, refusal):
    with exclusive(tmp_path):
        assert "Another job" in refusal("train", *SHORT_FLAGS, "--out", tmp_path)
        assert "Another job" in refusal("sweep", "--vary", "turnover=none", "--out", tmp_path)
    assert not list(tmp_path.glob("*.*ml"))


@pytest.mark.parametrize("setting", ["network.pyramidal_cells_per_class=1000000000", "synapses=1000000000"])
def test_a_network_too_large_for_memory_is_refused(tmp_path, refusal, monkeypatch, setting):
    monkeypatch.setattr("spike_turnover.support.memory.memory_bytes", lambda: 16e9)
    assert "GB of memory" in refusal("train", "--set", setting, "--out", tmp_path / "run")
    assert not (tmp_path / "run" / "config.yaml").exists()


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
    metadata = {"format_version": "1", "description": text, "sha256": checkpoint._digest(text, {})}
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


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_file_locks_a_dead_jobs_folder_can_be_taken_over(tmp_path, monkeypatch, code):
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(code, os.strerror(code))))
    marker = tmp_path / ".held"
    with exclusive(tmp_path), pytest.raises(InputError, match=r"Another job.*delete .*\.held"), exclusive(tmp_path):
        pass
    marker.write_text("another-node 1")
    with pytest.raises(InputError, match="try again in 60 s"), exclusive(tmp_path):
        pass
    os.utime(marker, (0, time.time() - 61))
    with exclusive(tmp_path):
        assert marker.read_text(encoding="utf-8").endswith(f" {os.getpid()}")
    marker.write_text(f"{socket.gethostname()} {2**22 + 1}")  # above the largest process number
    with exclusive(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("built_for", "failure", "cause"),
    [
        (None, None, "built without CUDA"),
        ("13.0", "The NVIDIA driver on your system is too old", r"CUDA cannot start on it \(The NVIDIA driver"),
        ("13.0", "CUDA error: no kernel image is available for execution on the device", "too old or too new"),
        ("13.0", "CUDA error: out of memory", "GPU ran out of memory"),
    ],
)
def test_a_gpu_that_cannot_be_used_says_why(monkeypatch, built_for, failure, cause):
    monkeypatch.setattr("torch.version.cuda", built_for)
    monkeypatch.setattr("torch.cuda.device_count", lambda: 1)
    monkeypatch.setattr("torch.cuda.init", Mock(side_effect=RuntimeError(failure)))
    with pytest.raises(InputError, match=cause):
        find_device("cuda")


def test_an_old_gpu_and_a_full_one_get_a_message(monkeypatch, refusal, tmp_path):
    monkeypatch.setattr("torch.cuda.get_device_capability", lambda _: (6, 1))
    with pytest.raises(InputError, match=r"is sm_61.*--engine torch"):
        make_engine(Mock(device=torch.device("cuda")))
    monkeypatch.setattr("spike_turnover.Classifier.training_steps", Mock(side_effect=torch.OutOfMemoryError("")))
    assert "GPU ran out of memory" in refusal("train", "--out", tmp_path)
