"""Prepared examples in a file of their own, apart from the model, since they are copies of a user's data."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ...data.dataset import Dataset
from ...data.events import Events
from ...data.own_data import digest
from ...network.stored.tensor_files import read_labels, read_tensors, write_tensors
from ...support.errors import InputError, require_format
from ...support.files import move_whole

FORMAT_VERSION = "1"
_VERSION_LABEL = "store_format_version"
_OF_EVENTS = ("starts", "input", "step")


def write_examples(path: Path, data: Dataset) -> None:
    """Only the examples and their classes are written, and the `names` and `groups` if those are whole numbers."""
    _refuse_other_file(path)
    examples, arrays = data.examples, {"labels": data.labels}
    description: dict[str, Any] = {"class_names": data.class_names}
    if isinstance(examples, Events):
        arrays |= {name: getattr(examples, name) for name in _OF_EVENTS}
        description |= {"layout": examples.layout, "steps": examples.steps}
    else:
        arrays["intensities"] = examples
    if data.names.dtype.kind == "i":
        arrays["names"] = data.names
    if data.groups is not None and data.groups.dtype.kind == "i":
        arrays["groups"] = data.groups
    tensors = {name: torch.tensor(np.ascontiguousarray(array), device="cpu") for name, array in arrays.items()}
    write_tensors(path, tensors, description, **{_VERSION_LABEL: FORMAT_VERSION, "identity": identity(data)})


def read_examples_file(path: Path) -> Dataset:
    damaged = _damaged(path)
    labels = read_labels(path, damaged)
    if _VERSION_LABEL not in labels:
        raise damaged
    require_format(path, labels[_VERSION_LABEL], FORMAT_VERSION)
    tensors, description = read_tensors(path, damaged)
    arrays = {name: tensor.numpy() for name, tensor in tensors.items()}
    try:
        examples: Any = arrays.get("intensities")
        if examples is None:
            starts, inputs, steps = (arrays[name] for name in _OF_EVENTS)
            examples = Events(starts, inputs, steps, tuple(description["layout"]), description["steps"])
        marks: dict[str, Any] = {name: arrays.get(name) for name in ("names", "groups")}
        return Dataset(examples, arrays["labels"], description["class_names"], **marks)
    except (KeyError, TypeError, ValueError):
        raise damaged from None


def identity(data: Dataset) -> str:
    """By this a checkpoint knows its own store."""
    return hashlib.sha256(json.dumps([digest(data), data.class_names]).encode()).hexdigest()


class StoreFile:
    """The store that lies beside a checkpoint: for x.safetensors, it is x.store.safetensors.

    Two files cannot be replaced at once. So a new store waits under another name until its checkpoint is written, and
    whenever a job is killed, the checkpoint's own store is under one of the two names.
    """

    def __init__(self, checkpoint: Path) -> None:
        self.path = checkpoint.with_suffix(f".store{checkpoint.suffix}")
        self._waiting = self.path.with_name(f".{self.path.name}.waiting")

    def prepare(self, store: Dataset | None, identity_before: str | None) -> str | None:
        """Call it before the checkpoint is replaced. `identity_before` is what the present checkpoint names.

        Returns the store's identity, for the new checkpoint and for `commit`.
        """
        if identity_before and self._holding(identity_before) == self._waiting:  # the last save was cut short
            move_whole(self._waiting, self.path)
        if store is None:
            return None
        named = identity(store)
        if not self._holding(named):
            _refuse_other_file(self.path)
            write_examples(self._waiting, store)
        return named

    def commit(self, named: str | None, identity_before: str | None) -> None:
        """Call it once the checkpoint is written. The store of the checkpoint that was replaced goes with that."""
        if named and self._holding(named) == self._waiting:
            move_whole(self._waiting, self.path)
        if not named and identity_before and _identity_in(self.path) == identity_before:
            self.path.unlink()
        if _identity_in(self._waiting):
            self._waiting.unlink()

    def read(self, wanted: str) -> Dataset | None:
        """None if the file has been deleted, which a user may do."""
        if found := self._holding(wanted):
            return read_examples_file(found)
        if not self.path.exists():
            return None
        read_examples_file(self.path)  # says so if it is damaged
        raise InputError(f"{self.path} is the store of another model. Restore the right one, or delete it.")

    def _holding(self, wanted: str) -> Path | None:
        return next((file for file in (self.path, self._waiting) if _identity_in(file) == wanted), None)


def _refuse_other_file(path: Path) -> None:
    if path.exists() and not _identity_in(path):
        raise InputError(
            f"{path} is in the way of the examples that are to be kept, and is damaged or not ours. Move it, or save "
            "under another name."
        )


def _identity_in(file: Path) -> str | None:
    with suppress(InputError):
        return read_labels(file, _damaged(file)).get("identity")
    return None


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is cut short or damaged. Restore it from a copy, or delete it to do without its examples."
    )
