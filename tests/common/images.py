"""Made-up images, and files that hold them."""

import gzip
import struct

import numpy as np
from PIL import Image

import spike_turnover as st


def write_idx_files(raw, images, labels, suffix=""):
    raw.mkdir(parents=True)
    pack = gzip.compress if suffix else bytes
    for part in ("train", "t10k"):
        header = struct.pack(">4i", 2051, *images.shape)
        (raw / f"{part}-images-idx3-ubyte{suffix}").write_bytes(pack(header + images.tobytes()))
        header = struct.pack(">2i", 2049, len(labels))
        (raw / f"{part}-labels-idx1-ubyte{suffix}").write_bytes(pack(header + bytes(labels)))


def marks(count, wander, seed=0):
    """A mark on noise. The class is its place to the pixel or, if it wanders, its direction."""
    rng, labels = np.random.default_rng(seed), np.arange(count) % 2
    images = np.zeros((count, 20, 20), np.uint8)
    for image, label in zip(images, labels, strict=True):
        row, column = rng.integers(2, 15, 2) if wander else (rng.integers(2, 15), 8 + label)
        image[row : row + (1 if wander and label else 4), column : column + (4 if wander and label else 1)] = 255
    return st.Dataset(images, labels, ["a", "b"])


def save_images(folder, images, suffix="png", **options):
    folder.mkdir(parents=True)
    for number, image in enumerate(images):
        Image.fromarray(image).save(folder / f"{number:02}.{suffix}", **options)


def bars(count, upright):
    images = np.random.default_rng([count, upright]).integers(0, 30, (count, 12, 12), dtype=np.uint8)
    (images.swapaxes(1, 2) if upright else images)[:, 5:7, 1:11] = 255
    return images
