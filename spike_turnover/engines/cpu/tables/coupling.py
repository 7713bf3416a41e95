"""The tables by which synapses reach the variables and the inputs of their ends.

Those lie in flat arrays, which layout.py describes. An index says which place each synapse reads or adds to. It also
has a "pattern" for each vector of 16, since one load serves places that follow each other or are all the same.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from ....compiler import LANES, padded
from ....equations.program import Evaluation
from ....network import Synapses
from ...description import Projection
from ...shortcuts import Product
from ..layout import Layout

SCATTERED, SAME, IN_A_ROW = range(3)
# From this many sources in a row, a vector is quicker than single values.
_RUN_FOR_VECTOR = 6


def index_of(name: str, places: np.ndarray) -> dict[str, np.ndarray]:
    """The arguments "name.index" and "name.pattern"."""
    spare = padded(len(places)) - len(places)
    vectors = np.pad(places, (0, spare), "edge" if len(places) else "constant").reshape(-1, LANES)
    is_spare = (np.arange(vectors.size) >= len(places)).reshape(-1, LANES)
    from_first = vectors - vectors[:, :1]
    is_same, is_in_a_row = (from_first == 0).all(1), ((from_first == np.arange(LANES)) | is_spare).all(1)
    pattern = np.select([is_same, is_in_a_row], [SAME, IN_A_ROW], SCATTERED)
    return {f"{name}.index": vectors.astype(np.uint32).ravel(), f"{name}.pattern": pattern.astype(np.uint32)}


def places_at(layout: Layout, projection: Projection, synapses: Synapses, end: str) -> np.ndarray:
    """Each synapse's place in the flat arrays of one of its ends."""
    if end in ("source", "third"):
        return synapses._column("source" if end == "source" else "third_cell")
    population, site = projection.end(end)
    return layout.flat_places(population, site, synapses._column("branch"))


def product_table(
    layout: Layout, projection: Projection, synapses: Synapses, product: Product
) -> tuple[dict[str, Any], dict[str, int]]:
    """The arguments of one `Product`, and the lengths of the arrays that it works in.

    Each target has a list of sources and weights. Targets with equal lists share one, as do all the cells that an
    all-to-all projection reaches. In a list, sources that follow each other are summed as vectors.
    """
    assert projection.coupling
    values = {f"state.{name}": getattr(synapses, name).numpy().astype(float) for name in projection.lasting}
    with np.errstate(all="ignore"):
        weight = Evaluation(*product.of_synapse, (values | projection.coupling.each).__getitem__)["factor"]
    weight = np.broadcast_to(np.asarray(weight, layout.dtype), len(synapses))
    source, target = synapses._column("source"), places_at(layout, projection, synapses, product.end)
    targets, sources = (layout.flat_size(*projection.end(end)) for end in (product.end, "source"))

    order = np.argsort(target * sources + source, kind="stable")
    source, target, weight = source[order], target[order], weight[order]
    leader = _first_with_same_list(source, target, weight, targets)
    is_leader = leader == np.arange(targets)
    list_of_target, lists, kept = (is_leader.cumsum() - 1)[leader], int(is_leader.sum()), is_leader[target]
    arguments = _in_runs(list_of_target[target[kept]], source[kept], weight[kept], lists)
    return arguments | index_of("list", list_of_target) | {"lists": lists}, {
        "sent": sources + LANES,
        "sums": lists + LANES,
    }


def _first_with_same_list(source: np.ndarray, target: np.ndarray, weight: np.ndarray, targets: int) -> np.ndarray:
    """For each target, the first one whose list equals its own. The entries are sorted by target."""
    starts = target.searchsorted(np.arange(targets + 1)).tolist()
    firsts: dict[tuple[bytes, bytes], int] = {}
    lists = ((source[start:end].tobytes(), weight[start:end].tobytes()) for start, end in pairwise(starts))
    return np.array([firsts.setdefault(content, number) for number, content in enumerate(lists)])


def _in_runs(list_of_entry: np.ndarray, source: np.ndarray, weight: np.ndarray, lists: int) -> dict[str, np.ndarray]:
    """List k has the vectors `vector.start[k]:vector.start[k + 1]`, and likewise its single entries."""
    begins_run = (np.diff(source, prepend=-2) != 1) | (np.diff(list_of_entry, prepend=-1) != 0)
    run = begins_run.cumsum() - 1
    place_in_run = np.arange(len(source)) - np.flatnonzero(begins_run)[run]
    in_vector = np.bincount(run)[run] >= _RUN_FOR_VECTOR
    lane = place_in_run % LANES
    begins_vector = in_vector & (lane == 0)
    weights = np.zeros(int(begins_vector.sum()) * LANES, weight.dtype)
    weights[((begins_vector.cumsum() - 1) * LANES + lane)[in_vector]] = weight[in_vector]
    arguments = {"vector.weight": weights, "single.weight": weight[~in_vector]}
    for kind, chosen in (("vector", begins_vector), ("single", ~in_vector)):
        arguments[f"{kind}.source"] = source[chosen].astype(np.uint32)
        arguments[f"{kind}.start"] = list_of_entry[chosen].searchsorted(np.arange(lists + 1)).astype(np.uint32)
    return arguments
