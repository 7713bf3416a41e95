"""MNIST (LeCun, Cortes & Burges) and the data sets in its format, through torchvision."""

import socket
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..support.errors import InputError
from .images import ImageSet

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


def load_mnist(data_dir: str, digits: Sequence[int], train: bool, kind: str = "mnist") -> ImageSet:
    """The images of these digits in their stored order, labelled by their place in `digits`."""
    import torchvision
    from torchvision.datasets.utils import extract_archive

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
            if not (raw / name).exists() and (raw / f"{name}.gz").exists():
                extract_archive(raw / f"{name}.gz")
        stored = dataset(root, train=train, download=True)
        if len(stored.data) != len(stored.targets):
            raise ValueError("images and labels differ in number")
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
    return ImageSet(stored.data.numpy()[kept], matches[kept].argmax(axis=1), class_names(kind, digits))
