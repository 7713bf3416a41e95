"""The paper's task: a rectangle against a disk, each with a noisy inside and a random place."""

import numpy as np

from .dataset import Dataset
from .encoding import MAX_INTENSITY

SIDE_PIXELS = 20
# '#' is full intensity, 'r' a random lower one.
PATTERNS = {
    "rectangle": ["########", "#rrrrrr#", "#rrrrrr#", "#rrrrrr#", "########"],
    "disk": ["..###..", ".#rrr#.", "#rrrrr#", "#rrrrr#", "#rrrrr#", ".#rrr#.", "..###.."],
}


def corner_ranges(shape: str, overlap: int, stability: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The first and last top row, and the first and last left column, that a shape may take."""
    if shape == "rectangle":
        return (overlap + 2 * stability - 1, overlap + 3), (overlap + 2 * stability, overlap + 4)
    span = (9 - overlap, 13 - overlap - 2 * stability)
    return span, span


def draw_shapes(per_class: int, overlap: int, stability: int, rng: np.random.Generator) -> Dataset:
    """Images that alternate between the two shapes."""
    images = np.zeros((per_class, len(PATTERNS), SIDE_PIXELS, SIDE_PIXELS), dtype=np.uint8)
    for label, (shape, rows) in enumerate(PATTERNS.items()):
        top, left = (
            rng.integers(first, last, size=(per_class, 1), endpoint=True)
            for first, last in corner_ranges(shape, overlap, stability)
        )
        marks = np.array([list(row) for row in rows])
        down, across = np.nonzero(marks != ".")
        noise = rng.integers(MAX_INTENSITY, size=(per_class, len(down)))
        intensity = np.where(marks[down, across] == "#", MAX_INTENSITY, noise)
        row, column = top + down, left + across
        inside = (row >= 0) & (row < SIDE_PIXELS) & (column >= 0) & (column < SIDE_PIXELS)
        images[np.nonzero(inside)[0], label, row[inside], column[inside]] = intensity[inside]
    labels = np.tile(np.arange(len(PATTERNS)), per_class)
    return Dataset(images.reshape(-1, SIDE_PIXELS, SIDE_PIXELS), labels, list(PATTERNS))
