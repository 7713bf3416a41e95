"""The passive cable as a linear system on a tree of nodes, for backward Euler."""

import numpy as np

from ...compiler import padded
from ...config.models.cable import CableNeuronConfig
from ...morphology.tree import Morphology
from .membranes import NS_PER_UM2


def cable_system(morphology: Morphology, site: np.ndarray, config: CableNeuronConfig) -> dict[str, np.ndarray]:
    """The kernel's tables, for stimulated spines on the compartments `site`.

    The nodes are the compartments, and after them a junction without membrane at each fork. Where one child follows,
    the two halves are in series and need none.
    """
    count, parent, spine_um2 = len(morphology), morphology.parent[1:], config.spines.area_um2
    near_gigaohm, far_gigaohm = config.axial_gigaohm_um * morphology.halves_per_um.T
    is_fork = np.bincount(parent, minlength=count) > 1
    outlet = np.where(is_fork, padded(count) + is_fork.cumsum() - 1, np.arange(count))
    node, above = np.append(np.arange(1, count), outlet[is_fork]), np.append(outlet[parent], np.flatnonzero(is_fork))
    link_ns = 1 / np.append(near_gigaohm[1:] + (far_gigaohm * ~is_fork)[parent], far_gigaohm[is_fork])
    depth = np.zeros(count, int)
    for child, each in enumerate(parent, 1):
        depth[child] = depth[each] + 2
    # Deepest first. Nodes of one depth are independent, so the processor overlaps their divisions.
    order = np.argsort(-np.append(depth[1:], depth[is_fork] + 1), kind="stable")

    simulated = np.bincount(site, minlength=count)
    every = np.maximum(morphology.spine_counts(config.spines), simulated)
    area_um2 = morphology.area_um2
    loaded_um2 = area_um2 * (area_um2 + every * spine_um2) / (area_um2 + simulated * spine_um2)
    neck_ns = 1 / (config.spines.neck_gigaohm + near_gigaohm[site])
    tables = {"node": node[order], "above": above[order], "link_ns": link_ns[order], "spine.neck_ns": neck_ns}
    for part, membrane_um2 in (("shaft", loaded_um2), ("spine", np.full(len(site), spine_um2))):
        leak_ns = membrane_um2 * NS_PER_UM2 / config.membrane_ohm_m2
        inertia_ns = membrane_um2 * config.capacitance_pf_per_um2 / config.step_ms
        tables |= {f"{part}.inertia_ns": inertia_ns, f"{part}.leak_pa": leak_ns * config.leak_mv}
        tables[f"{part}.passive_ns"] = inertia_ns + leak_ns
    tables["spine.passive_ns"] += neck_ns
    nodes = padded(count) + is_fork.sum()
    joined_ns = np.bincount(np.concatenate([node, above, site]), np.concatenate([link_ns, link_ns, neck_ns]), nodes)
    tables["shaft.passive_ns"] = joined_ns + np.pad(tables["shaft.passive_ns"], (0, nodes - count))
    return tables
