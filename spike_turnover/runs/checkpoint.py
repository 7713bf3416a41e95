"""A classifier as one safetensors file. Opening it runs no code from the file."""

import hashlib
import json
import os
import textwrap
from collections.abc import Mapping
from pathlib import Path

import safetensors
import safetensors.torch
from torch import Tensor

from ..classifier.classifier import Classifier
from ..config import Config
from ..config.documents import parse_document, to_yaml
from ..config.keys import flatten, validate
from ..config.preparation import Summary
from ..support.errors import InputError, require_format
from ..support.files import write_whole
from .run_folder import CHECKPOINT

FORMAT_VERSION = "1"


def save(model: Classifier, path: str | os.PathLike[str]) -> None:
    """Write a classifier's settings, state and history to one safetensors file.

    Args:
        model: A classifier, trained or not. One that is saved during training can go on from there.
        path: The file to write. If it exists, it is replaced whole or not at all.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from spike_turnover import load_config
        >>> with TemporaryDirectory() as folder:
        ...     save(Classifier(load_config("shapes")), f"{folder}/model.safetensors")
        ...     load(f"{folder}/model.safetensors").class_names
        ('rectangle', 'disk')
    """
    tensors = {name: tensor.cpu().contiguous() for name, tensor in model.state_dict().items()}
    description = {
        "config": to_yaml(model.config),
        "image_shape": model.image_shape,
        "class_names": model.class_names,
        "models": model.replaced_models(),
        "history": model.history,
        "seconds_train": model.seconds_train,
        "image_summary": model._image_summary.model_dump(mode="json"),
    }
    text = json.dumps(description)
    metadata = {"format_version": FORMAT_VERSION, "description": text, "sha256": _digest(text, tensors)}
    write_whole(Path(path), safetensors.torch.save(tensors, metadata))


def load(
    path: str | os.PathLike[str], *, engine: str = "auto", threads: int | None = None, into: Classifier | None = None
) -> Classifier:
    """Open a saved classifier. No code from the file is run.

    Args:
        path: A file that `save` wrote, or the folder of a run.
        engine: The engine of the new `Classifier`.
        threads: How many threads its cpu engine may use. By default, all cores.
        into: A classifier to fill, in place of a new one. A file holds no code, so if you had replaced parts of the
            model, build it that way again and pass it here.

    Returns:
        The classifier as it was saved. A new one is on the CPU.
    """
    file = Path(path) / CHECKPOINT if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f"There is no checkpoint {file}. Give a saved model, or the folder of a trained run.")
    damaged = InputError(
        f"The checkpoint {file} is cut short or damaged. Restore it from a copy or, in a run folder, "
        "delete it and run spike-turnover train --resume --out FOLDER"
    )
    try:
        with safetensors.safe_open(file, "pt") as stored:
            metadata, names = stored.metadata() or {}, stored.keys()
            tensors = {name: stored.get_tensor(name) for name in names}
    except (safetensors.SafetensorError, OSError):
        raise damaged from None
    if "format_version" not in metadata:
        raise InputError(f"{file} is not a spike-turnover checkpoint. Give a file that it saved.")
    require_format(file, metadata["format_version"], FORMAT_VERSION)
    if metadata.get("sha256") != _digest(metadata.get("description", ""), tensors):
        raise damaged
    try:
        description = json.loads(metadata["description"])
        config = validate(Config, flatten(parse_document(description["config"], str(file))))
        shape, names = description["image_shape"], description["class_names"]
        model = into or Classifier(config, shape, names, engine=engine, threads=threads)
        stored_models = dict(description.get("models", {}))
        image_summary = Summary.model_validate(description.get("image_summary", {}))
        history, seconds_train = list(description["history"]), float(description["seconds_train"])
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise damaged from None
    for part, now in model.replaced_models().items():
        if into is None and stored_models.get(part, now) != now:
            raise InputError(
                f"In {file}, {part} was {textwrap.shorten(stored_models[part], 80) or 'absent'}. "
                "A file holds no code: build the model that way again, and pass it as `into`."
            )
    try:
        model.load_state_dict(tensors)
    except RuntimeError:
        raise InputError(
            f"{file} holds the state of a model with other parts or sizes. Build that model, and pass it as `into`."
        ) from None
    model.network.check()
    model.history, model.seconds_train, model._image_summary = history, seconds_train, image_summary
    return model


def _digest(description: str, tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(description.encode())
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].numpy().tobytes())
    return digest.hexdigest()
