"""A classifier, a simulation or a network as one safetensors file. Opening it runs no code from the file."""

import json
import math
import os
import textwrap
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch

from ..classifier.classifier import Classifier
from ..classifier.continual.experience import Experience
from ..classifier.continual.files import StoreFile
from ..config import Config
from ..config.documents import parse_document, to_yaml
from ..config.preparation import Summary
from ..data.dataset import Dataset
from ..data.encoders.new_data import encode_alike
from ..engines.selection import find_device
from ..learning.turnover.stored import described, put_ids, put_turnovers
from ..network.stored.tensor_files import read_labels, read_tensors, write_tensors
from ..support.errors import InputError, require_format
from ..support.memory import refusing_lack_of_memory
from ..support.settings.keys import changed, flatten, validate
from .locking import taking_turns
from .run_folder import CHECKPOINT, METRICS, with_paths_of_run

if TYPE_CHECKING:
    from ..learning.layer.layer import Layer
    from ..network import Network
    from ..simulation.simulation import Simulation

FORMAT_VERSION = "1"
_VERSION_LABELS = {"format_version", "simulation_format_version"}


@refusing_lack_of_memory("Saving", "What was saved before is unchanged. Free some memory, and save again.")
def save(model: "Classifier | Simulation | Network", path: str | os.PathLike[str]) -> None:
    """Write a classifier, a simulation or a network to one safetensors file, with its settings and its whole state.

    The file holds no example, and names its data without the folder. A classifier's `store` is saved only if the
    classifier has gone on learning, or `continual.stored_per_class` is set. It holds examples, and goes into a second
    file: beside `x.safetensors`, that is `x.store.safetensors`.

    Args:
        model: What to save. A simulation, or a classifier in training, can go on from the file.
        path: The file to write. One that `save` wrote is replaced whole or not at all, and any other is refused.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> import spike_turnover as st
        >>> simulation = st.Simulation(st.Network({}, {"cells": st.Population(2, soma=st.LIF())}, {}))
        >>> _ = simulation.run(20)
        >>> with TemporaryDirectory() as folder:
        ...     save(simulation, f"{folder}/day1.safetensors")
        ...     load(f"{folder}/day1.safetensors").time_ms
        20.0
    """
    _refuse_other_file(Path(path))
    if isinstance(model, Classifier):
        has_two_files = model._saved_store is not None or StoreFile(Path(path)).path.exists()
        with taking_turns(Path(path)) if has_two_files else nullcontext():
            _save_classifier(model, Path(path))
    else:
        from ..simulation.storing import save_stored

        save_stored(model, Path(path))


@refusing_lack_of_memory("Loading", "The file is unchanged. Free some memory, or raise its limit.")
def load(
    path: str | os.PathLike[str],
    *,
    engine: str = "auto",
    threads: int | None = None,
    device: str | torch.device = "cpu",
    into: "Classifier | Simulation | Network | Layer | None" = None,
) -> Any:
    """Open a saved classifier, simulation or network. No code from the file is run.

    Args:
        path: A file that `save` wrote, or the folder of a run.
        engine: The engine of a new classifier or simulation.
        threads: How many threads its cpu engine may use. By default, all cores.
        device: Where a new one is to lie, such as "cuda". A file from one device goes on on any other.
        into: An object to fill, in place of a new one. A file holds no code. So if you had used models of your own,
            build the classifier, simulation or network that way again and pass it here. A network may have any
            number of synapses, and gets those of the file. Its settings must be those of the file. If it was built
            with no `step_ms`, it takes the file's. A `Layer` stands for its network, and the settings that it trains
            get the file's values.

    Returns:
        What was saved, as it was then. `into` stays on its own device.
    """
    is_run = Path(path).is_dir()
    file = Path(path) / CHECKPOINT if is_run else Path(path)
    if not file.is_file():
        raise InputError(f"There is no checkpoint {file}. Give a saved model, or the folder of a trained run.")
    in_a_run = " or, in a run folder, delete it and run spike-turnover train --resume --out FOLDER"
    damaged = InputError(
        f"The checkpoint {file} is cut short or damaged. Restore it from a copy"
        + (in_a_run if file.name == CHECKPOINT else ".")
    )
    if into is not None and str(device) != "cpu":
        raise InputError("`load` takes either `into` or `device`. Move `into` to the device, and leave `device` out.")
    labels, device = read_labels(file, damaged), find_device(device)
    if "simulation_format_version" in labels:
        from ..simulation.storing import load_stored

        if is_run:
            raise InputError(f"{file} holds a {labels.get('kind')}, and no run. Give the file's own path to `load`.")
        with torch.device("cpu"):  # whatever the user's default is
            return load_stored(file, labels, damaged, engine, threads, device, into)
    if "format_version" not in labels:
        raise InputError(f"{file} is not a spike-turnover checkpoint. Give a file that it saved.")
    require_format(file, labels["format_version"], FORMAT_VERSION)
    if into is not None and not isinstance(into, Classifier):
        raise InputError(f"{file} holds a classifier, and `into` is a {type(into).__name__}. Give it a Classifier.")
    with torch.device("cpu"):
        model = _load_classifier(file, damaged, engine, threads, into)
    return model if into is not None else model.to(device)


def _refuse_other_file(path: Path) -> None:
    other = InputError(f"{path} exists, and is damaged or no saved model. Delete it, or save under another name.")
    if path.name == CHECKPOINT and (path.parent / METRICS).exists():
        raise InputError(
            f"{path} is the model of a finished run, whose results are beside it. Save under another name."
        )
    if path.is_file() and path.stat().st_size and not read_labels(path, other).keys() & _VERSION_LABELS:
        raise other


def _save_classifier(model: Classifier, path: Path) -> None:
    store_file, identity_before = StoreFile(path), _store_named_in(path)
    store_identity = store_file.prepare(model._saved_store, identity_before)
    turnover, ids = described(model.learner, model.network)
    description = {
        "config": to_yaml(model.config._without_folders()),
        "image_shape": model.image_shape,
        "class_names": model.class_names,
        "models": model.replaced_models(),
        "history": model.history,
        "seconds_train": model.seconds_train,
        "image_summary": model._image_summary.model_dump(mode="json"),
        "experience": model._experience.model_dump(mode="json"),
        "store": store_identity,
        "fit_sha256": model._fit_sha256,
        "goes_on": model._goes_on,
        "turnover": turnover,
    }
    write_tensors(path, model.state_dict() | ids, description, format_version=FORMAT_VERSION)
    store_file.commit(store_identity, identity_before)


def _store_named_in(checkpoint: Path) -> str | None:
    with suppress(InputError, KeyError, TypeError, ValueError):
        identity: str | None = json.loads(read_labels(checkpoint, InputError())["description"])["store"]
        return identity
    return None


def require_resumable(checkpoint: Path, model: Classifier, train: Dataset) -> None:
    """A stopped run must not start anew on other data, or go on without its store and so forget, in silence."""
    if model.learner.finished:
        return
    if int(model.learner.trials) and not model._resumes(train):
        raise InputError(
            f"The training data is not what {checkpoint} began with. Restore it, or start the run again with another "
            "--out."
        )
    if model.store is None and model.config.continual._store_size and _store_named_in(checkpoint):
        raise InputError(
            f"{StoreFile(checkpoint).path} is gone, and the run was replaying it. Restore it, or start the run again "
            "with another --out."
        )


def _load_classifier(
    file: Path, damaged: InputError, engine: str, threads: int | None, into: Classifier | None
) -> Classifier:
    tensors, description = read_tensors(file, damaged)
    # Release 0.3 stored the Learner's `turnover_in_waits` under another name.
    tensors = {key.replace("learner.timed_turnover.", "learner.turnover_in_waits."): x for key, x in tensors.items()}
    ids = {key: tensors.pop(key) for key in list(tensors) if key.startswith("ids.")}
    try:
        config = validate(Config, flatten(parse_document(description["config"], str(file))))
        if file.name == CHECKPOINT:
            config = with_paths_of_run(config, file.parent)
        shape, names = description["image_shape"], description["class_names"]
        model = into or Classifier(config, shape, names, engine=engine, threads=threads)
        stored_models = dict(description.get("models", {}))
        put_turnovers(model.learner, turnover := description.get("turnover", {}), file)
        image_summary = Summary.model_validate(description.get("image_summary", {}))
        experience = Experience.model_validate(description.get("experience", {}))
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
    store = StoreFile(file).read(description["store"]) if description.get("store") else None
    if into is not None and not int(into.learner.trials):
        into._note_beginning()
    ours, theirs = model.config.preparation, config.preparation
    has_grown = math.prod(shape) > math.prod(model.image_shape) and ours.encoding == theirs.encoding
    if has_grown and ours.encoding and not encode_alike(ours, theirs):
        model._set_preparation(changed(theirs, {"class_names": ours.class_names}))
    if len(names) > len(model.class_names) and tuple(names[: len(model.class_names)]) == model.class_names:
        model._set_classes(names, kept_classes=len(model.class_names))  # it has learned more classes than `into` has
    of_another = InputError(
        f"{file} holds the state of a model with other parts or sizes. Build that model, and pass it as `into`."
    )
    # Only a turnover may have changed the number of synapses.
    for name, synapses in model.network.projections.items() if config.network != model.config.network else ():
        if len(tensors.get(f"network.projections.{name}.weight", ())) != len(synapses):
            raise of_another
    try:
        model.load_state_dict(tensors)
    except RuntimeError:
        raise of_another from None
    put_ids(model.network, turnover, ids)
    model.network.check()
    model.history, model.seconds_train, model._image_summary = history, seconds_train, image_summary
    model.store, model._experience = store, experience
    model._fit_sha256, model._goes_on = description.get("fit_sha256"), bool(description.get("goes_on") or store)
    return model
