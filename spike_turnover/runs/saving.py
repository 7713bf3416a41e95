"""`save` and `load`, for classifiers, simulations and networks."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..network import Network
from ..simulation import storing
from ..simulation.simulation import Simulation
from ..support.errors import InputError
from ..support.tensor_files import read_labels

if TYPE_CHECKING:
    from ..classifier.classifier import Classifier


def save(model: "Classifier | Simulation | Network", path: str | os.PathLike[str]) -> None:
    """Write a classifier, a simulation or a network to one safetensors file, with its settings and its whole state.

    Args:
        model: What to save. A simulation, or a classifier in training, can go on from the file.
        path: The file to write. If it exists, it is replaced whole or not at all.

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
    if isinstance(model, Simulation):
        storing.save_simulation(model, Path(path))
    elif isinstance(model, Network):
        storing.save_network(model, Path(path))
    else:
        from ..classifier.classifier import Classifier
        from . import checkpoint

        if not isinstance(model, Classifier):
            raise InputError(f"Cannot save a {type(model).__name__}. Give a Classifier, a Simulation or a Network.")
        checkpoint.save(model, path)


def load(
    path: str | os.PathLike[str],
    *,
    engine: str = "auto",
    threads: int | None = None,
    into: "Classifier | Simulation | Network | None" = None,
) -> Any:
    """Open a saved classifier, simulation or network. No code from the file is run.

    Args:
        path: A file that `save` wrote, or the folder of a run.
        engine: The engine of a new classifier or simulation.
        threads: How many threads its cpu engine may use. By default, all cores.
        into: An object to fill, in place of a new one. A file holds no code. So if you had used models of your own,
            build the classifier, simulation or network that way again and pass it here. A network may have any
            number of synapses, and gets those of the file.

    Returns:
        What was saved, as it was then. A new one is on the CPU.
    """
    file = Path(path)
    if file.is_file():
        damaged = InputError(
            f"{file} is cut short or damaged. Restore it from a copy. If it is the checkpoint in a run folder, "
            "you can also delete it and run spike-turnover train --resume --out FOLDER"
        )
        if (labels := read_labels(file, damaged)).get("kind") in storing.KINDS:
            damaged = InputError(f"{file} is damaged. Restore it from a copy.")
            return storing.load_stored(file, labels, damaged, engine, threads, into)
        if isinstance(into, Simulation | Network):
            raise InputError(f"{file} holds no simulation and no network. Give a file that `save` wrote of one.")
    from . import checkpoint

    return checkpoint.load(path, engine=engine, threads=threads, into=into)  # type: ignore[arg-type]
