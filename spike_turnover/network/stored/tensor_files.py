"""Tensors and a description in one safetensors file, with a checksum. Opening it runs no code from the file."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
from torch import Tensor

from ...support.errors import InputError
from ...support.files import write_whole


def write_tensors(path: Path, tensors: Mapping[str, Tensor], description: Any, **labels: str) -> None:
    """`labels` say what the file is, and can be read before the rest."""
    on_host = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    text = json.dumps(description)
    metadata = {**labels, "description": text, "sha256": _digest(text, on_host)}
    write_whole(path, safetensors.torch.save(on_host, metadata))


def read_labels(path: Path, damaged: InputError) -> dict[str, str]:
    try:
        with safetensors.safe_open(path, "pt") as stored:
            return stored.metadata() or {}
    except (safetensors.SafetensorError, OSError):
        raise damaged from None


def read_tensors(path: Path, damaged: InputError) -> tuple[dict[str, Tensor], Any]:
    """The tensors and the description."""
    try:
        with safetensors.safe_open(path, "pt") as stored:
            metadata, names = stored.metadata() or {}, stored.keys()
            tensors = {name: stored.get_tensor(name) for name in names}
        if metadata.get("sha256") == _digest(metadata.get("description", ""), tensors):
            return tensors, json.loads(metadata["description"])
    except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError, RecursionError):
        pass
    raise damaged


def _digest(description: str, tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(description.encode())
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].numpy().tobytes())
    return digest.hexdigest()
