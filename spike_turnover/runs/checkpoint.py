"""A classifier as one safetensors file. Opening it runs no code from the file."""

import os
import textwrap
from pathlib import Path

from ..classifier.classifier import Classifier
from ..config import Config
from ..config.documents import parse_document, to_yaml
from ..config.keys import flatten, validate
from ..config.preparation import Summary
from ..support.errors import InputError, require_format
from ..support.tensor_files import read_labels, read_tensors, write_tensors
from .run_folder import CHECKPOINT

FORMAT_VERSION = "1"


def save(model: Classifier, path: str | os.PathLike[str]) -> None:
    description = {
        "config": to_yaml(model.config),
        "image_shape": model.image_shape,
        "class_names": model.class_names,
        "models": model.replaced_models(),
        "history": model.history,
        "seconds_train": model.seconds_train,
        "image_summary": model._image_summary.model_dump(mode="json"),
    }
    write_tensors(Path(path), model.state_dict(), description, format_version=FORMAT_VERSION)


def load(
    path: str | os.PathLike[str], *, engine: str = "auto", threads: int | None = None, into: Classifier | None = None
) -> Classifier:
    """`saving.load` explains the arguments."""
    file = Path(path) / CHECKPOINT if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f"There is no checkpoint {file}. Give a saved model, or the folder of a trained run.")
    damaged = InputError(
        f"The checkpoint {file} is cut short or damaged. Restore it from a copy or, in a run folder, "
        "delete it and run spike-turnover train --resume --out FOLDER"
    )
    labels = read_labels(file, damaged)
    if "simulation_format_version" in labels:
        raise InputError(f"{file} holds a {labels.get('kind')}, and no classifier. Open it with spike_turnover.load.")
    if "format_version" not in labels:
        raise InputError(f"{file} is not a spike-turnover checkpoint. Give a file that it saved.")
    require_format(file, labels["format_version"], FORMAT_VERSION)
    tensors, description = read_tensors(file, damaged)
    try:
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
