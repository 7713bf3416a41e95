"""Draws for the ends of synapses in the dendritic circuits."""

import math
from typing import Any

import numpy as np


def even_cells(rng: np.random.Generator, cells: np.ndarray, count: int) -> np.ndarray:
    """Deal `count` synapses out in shuffled rounds, so that each cell gets the same number, give or take one."""
    rounds = math.ceil(count / len(cells))
    return rng.permuted(np.tile(cells, (rounds, 1)), axis=1).ravel()[:count]


def random_branches(rng: np.random.Generator, cells: np.ndarray, branches: int) -> np.ndarray:
    """A uniformly random branch of each of the cells."""
    return cells * branches + rng.integers(branches, size=len(cells))


def pixels_near(
    rng: np.random.Generator, centres: np.ndarray, sd_pixels: float, image_shape: tuple[int, ...]
) -> np.ndarray:
    """A pixel for each (row, column) centre, Gaussian around it and moved inside the image."""
    places = np.rint(rng.normal(centres, sd_pixels)).astype(np.int64).clip(0, np.subtract(image_shape, 1))
    return places[:, 0] * image_shape[1] + places[:, 1]


def with_signs(source: Any, weight: Any, pixels: int) -> Any:
    """Under Dale's law, a weight that is not positive comes from its pixel's inhibitory twin."""
    return source + pixels * (weight <= 0)


def inputs_near(
    rng: np.random.Generator, centres: np.ndarray, sd_places: float | None, layout: tuple[int, ...]
) -> np.ndarray:
    """For each centre, any input at a place that is Gaussian around it and mirrored at the edges; with None, anywhere.

    `layout` has the rows and columns of places, and the inputs at each.
    """
    sides = np.array(layout[:2])
    if sd_places is None:
        return rng.integers(np.prod(layout), size=len(centres))
    places = np.stack(np.unravel_index(centres % np.prod(layout), layout)[:2], axis=1)
    places = np.rint(rng.normal(places, sd_places)).astype(np.int64) % (2 * sides)
    row, column = np.minimum(places, 2 * sides - 1 - places).T
    return np.ravel_multi_index((row, column, rng.integers(layout[2], size=len(centres))), layout)
