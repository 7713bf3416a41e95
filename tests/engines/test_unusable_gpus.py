"""A GPU that cannot be used gets a message with the reason."""

from unittest.mock import Mock

import pytest
import torch

from spike_turnover import InputError
from spike_turnover.engines import make_engine
from spike_turnover.engines.selection import find_device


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
