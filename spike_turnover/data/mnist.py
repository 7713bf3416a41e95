"""MNIST (LeCun, Cortes & Burges) and the data sets in its format, through torchvision."""

import gzip
import math
import socket
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..support.errors import InputError
from ..support.files import write_whole
from .dataset import Dataset

SIDE_PIXELS = 28
# Each one's torchvision class, and the names of its classes.
KINDS = {
    "mnist": ("MNIST", "0123456789"),
    "fashion-mnist": (
        "FashionMNIST",
        ("T-shirt/top", "Trouser", "Pullover", "Dress", "Coat", "Sandal", "Shirt", "Sneaker", "Bag", "Ankle boot"),
    ),
    "kmnist": ("KMNIST", ("o", "ki", "su", "tsu", "na", "ha", "ma", "ya", "re", "wo")),
}
_DOWNLOAD_TIMEOUT_S = 20


def class_names(kind: str, digits: Sequence[int]) -> tuple[str, ...]:
    return tuple(KINDS[kind][1][digit] for digit in digits)


def _is_whole(file: Path) -> bool:
    """Whether an IDX file is as long as its header says."""
    try:
        with file.open("rb") as stream:
            dimensions = stream.read(4)[3]
            sizes = struct.unpack(f">{dimensions}I", stream.read(4 * dimensions))
        return file.stat().st_size == 4 + 4 * dimensions + math.prod(sizes)
    except (OSError, IndexError, struct.error):
        return False


def _unpack(archive: Path, file: Path) -> None:
    try:
        content = gzip.decompress(archive.read_bytes())
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{archive} is cut short or damaged. Replace it, or delete it to download it anew.") from None
    write_whole(file, content)


def load_mnist(data_dir: str, digits: Sequence[int], train: bool, kind: str = "mnist") -> Dataset:
    """The images of these digits in their stored order, labelled by their place in `digits`."""
    import torchvision

    title = KINDS[kind][0]
    dataset = getattr(torchvision.datasets, title)
    root = Path(data_dir).expanduser()
    raw = root / title / "raw"
    names = [archive.removesuffix(".gz") for archive, _ in dataset.resources]
    timeout_before_s = socket.getdefaulttimeout()
    try:
        # torchvision sets no time limit, and a cluster node's firewall may never answer.
        socket.setdefaulttimeout(_DOWNLOAD_TIMEOUT_S)
        for name in names:
            if (raw / f"{name}.gz").exists() and not _is_whole(raw / name):
                _unpack(raw / f"{name}.gz", raw / name)
        stored = dataset(root, train=train, download=True)
        if len(stored.data) != len(stored.targets):
            raise ValueError("images and labels differ in number")
    except InputError:
        raise
    except (OSError, EOFError, RuntimeError, ValueError, TypeError, AssertionError, KeyError):
        complete = all((raw / name).exists() for name in names)
        cause = "has a damaged file" if complete else "is missing and could not be downloaded"
        raise InputError(
            f"{title} {cause}. Put {', '.join(names)} (or their .gz files) in {raw}, "
            f"or point --data-dir to the folder that holds {title}/raw."
        ) from None
    finally:
        socket.setdefaulttimeout(timeout_before_s)
    matches = stored.targets.numpy()[:, None] == np.asarray(digits)
    kept = matches.any(axis=1)
    return Dataset(stored.data.numpy()[kept], matches[kept].argmax(axis=1), class_names(kind, digits))
