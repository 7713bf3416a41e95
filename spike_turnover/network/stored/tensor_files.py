"""Tensors and a description in one safetensors file, with a checksum. Opening it runs no code from the file."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.torch
import torch
from torch import Tensor

from ...support.errors import InputError
from ...support.files import write_whole
from ...support.memory import out_of_memory, require_more_memory

# In a description, an array is a dict with only this key. Its value is the name of a tensor.
_ARRAY = "stored as the tensor"


def write_tensors(path: Path, tensors: Mapping[str, Tensor], description: Any, **labels: str) -> None:
    """`labels` say what the file is, and can be read before the rest. `description` may hold NumPy's values."""
    on_host = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}

    def for_json(value: np.ndarray | np.generic) -> Any:
        if not value.ndim:
            return value.item()
        on_host[name := f"described.{len(on_host)}"] = torch.tensor(np.ascontiguousarray(value), device="cpu")
        return {_ARRAY: name}

    text = json.dumps(description, default=for_json)
    metadata = {**labels, "description": text, "sha256": _digest(text, on_host)}
    # Where safetensors finds no memory, it ends the process.
    file_bytes = sum(each.nbytes for each in on_host.values())
    require_more_memory(2 * file_bytes, f"the copy that is written to {path}", "Free some memory, and save again.")
    write_whole(path, safetensors.torch.save(_apart(on_host), metadata))


def _apart(tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """safetensors refuses tensors that share their memory."""
    name_by_memory = {tensor.untyped_storage().data_ptr(): name for name, tensor in tensors.items()}
    return {name: tensor if name in name_by_memory.values() else tensor.clone() for name, tensor in tensors.items()}


def read_labels(path: Path, damaged: InputError) -> dict[str, str]:
    try:
        # For torch the file would be opened twice, and another job may replace it in between.
        with safetensors.safe_open(path, "np") as stored:
            return stored.metadata() or {}
    except (safetensors.SafetensorError, OSError) as error:
        raise (MemoryError() if out_of_memory(error) else damaged) from None


def read_tensors(path: Path, damaged: InputError) -> tuple[dict[str, Tensor], Any]:
    """The tensors and the description."""

    def from_json(entry: dict[str, Any]) -> Any:
        return tensors.pop(entry[_ARRAY]).numpy().copy() if _ARRAY in entry else entry

    version = _version_of(path)
    try:
        with safetensors.safe_open(path, "pt") as stored:
            metadata, names = stored.metadata() or {}, stored.keys()
            tensors = {name: stored.get_tensor(name) for name in names}
        if metadata.get("sha256") == _digest(metadata.get("description", ""), tensors):
            return tensors, json.loads(metadata["description"], object_hook=from_json)
    except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        if out_of_memory(error):
            raise
    if _version_of(path) == version:
        raise damaged
    return read_tensors(path, damaged)  # another job has just replaced it


def _version_of(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def _digest(description: str, tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(description.encode())
    for name in sorted(tensors):
        digest.update(name.encode())
        digest.update(tensors[name].numpy().data)
    return digest.hexdigest()
