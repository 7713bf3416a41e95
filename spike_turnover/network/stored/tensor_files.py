"""Tensors and a description in one safetensors file, with a checksum. Opening it runs no code from the file."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import torch
from torch import Tensor

from ...support.errors import InputError
from ...support.files import write_whole
from ...support.memory import out_of_memory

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
    # Wider numbers come first, so that each is aligned.
    arrays = {name: on_host[name].numpy() for name in sorted(on_host, key=lambda name: -on_host[name].element_size())}
    write_whole(path, _header(arrays, metadata), *(array.data for array in arrays.values()))


def _header(arrays: Mapping[str, np.ndarray], metadata: Mapping[str, str]) -> bytes:
    """safetensors' own writers either copy all tensors twice, or leave a private file behind if they are killed."""
    entries: dict[str, Any] = {"__metadata__": metadata}
    end = 0
    for name, array in arrays.items():
        dtype = "BOOL" if array.dtype == bool else f"{array.dtype.kind.upper()}{8 * array.itemsize}"
        entries[name] = {"dtype": dtype, "shape": array.shape, "data_offsets": [end, end := end + array.nbytes]}
    text = json.dumps(entries).encode()
    text += b" " * (-len(text) % 8)
    return len(text).to_bytes(8, "little") + text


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
