"""Morphologies from GENESIS .p files and from SWC files."""

from pathlib import Path

from ..config.models.cable import CableNeuronConfig
from ..support.errors import InputError
from ..support.text import read_text
from .genesis import read_genesis
from .swc import read_swc
from .tree import Morphology

_MOST_BYTES = 500 * 10**6


def read_morphology(path: Path | str, config: CableNeuronConfig | None = None) -> Morphology:
    """Reads a neuron's shape from a file whose lengths are in µm.

    A GENESIS .p file gives a compartment for each row. The points of an .swc file are merged into compartments, and
    its axon is left out.

    Args:
        path: The .swc or .p file.
        config: The settings of the cell that will have this shape. They decide how long a merged compartment may be.

    Returns:
        The tree of compartments.
    """
    path = Path(path)
    if not (reader := {".p": read_genesis, ".swc": read_swc}.get(path.suffix.lower())):
        raise InputError(f"{path} is not a morphology that can be read. Give an .swc file or a GENESIS .p file.")
    return reader(path, read_text(path, max_bytes=_MOST_BYTES), config or CableNeuronConfig())
