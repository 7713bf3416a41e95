"""Morphologies from SWC, Neurolucida and GENESIS files."""

from pathlib import Path

from ..support.errors import InputError
from ..support.text import read_bytes, read_text
from .cell_settings import CableNeuronConfig
from .genesis import read_genesis
from .neurolucida import read_neurolucida
from .swc import read_swc
from .tree import Morphology

_MOST_BYTES = 500 * 10**6
_READERS_OF_TEXT = {".swc": read_swc, ".asc": read_neurolucida, ".p": read_genesis}


def read_morphology(path: Path | str, config: CableNeuronConfig | None = None) -> Morphology:
    """Reads a neuron's shape from a file whose lengths are in µm.

    A GENESIS .p file gives a compartment for each row. The points of any other file are merged into compartments, and
    its axon is left out. The soma may lie anywhere in an SWC tree, and becomes the root.

    Args:
        path: An .swc file, Neurolucida's .asc, MorphIO's .h5, or a GENESIS .p file.
        config: The settings of the cell that will have this shape. They decide how long a merged compartment may be.

    Returns:
        The tree of compartments.
    """
    path, config = Path(path), config or CableNeuronConfig()
    if path.suffix.lower() == ".h5":
        read_bytes(path, max_bytes=_MOST_BYTES)  # refuses what is no file
        return read_neurolucida(path, None, config)
    if not (reader := _READERS_OF_TEXT.get(path.suffix.lower())):
        raise InputError(f"{path} is not a morphology that can be read. Give an .swc, .asc, .h5 or GENESIS .p file.")
    return reader(path, read_text(path, max_bytes=_MOST_BYTES), config)
