"""The passive cable as a linear system on a tree of nodes, for backward Euler."""

import numpy as np

from ...compiler import padded
from ...morphology.cell_settings import CableNeuronConfig
from ...morphology.tree import Morphology
from .channels import NS_PER_UM2


def cable_system(morphology: Morphology, site: np.ndarray, config: CableNeuronConfig) -> dict[str, np.ndarray]:
    """The kernel's tables, for stimulated spines on the compartments `site`."""
    count, spine_um2 = len(morphology), config.spines.area_um2
    links = morphology._links(config.axial_gigaohm_um)
    # The junctions begin after the last vector of compartments.
    node, above = (np.where(x < count, x, x + padded(count) - count) for x in (links.node, links.above))
    link_ns, near_gigaohm = links.link_ns, config.axial_gigaohm_um * morphology.halves_per_um[:, 0]

    simulated = np.bincount(site, minlength=count)
    every = np.maximum(morphology.spine_counts(config.spines), simulated)
    area_um2 = morphology.area_um2
    loaded_um2 = area_um2 * (area_um2 + every * spine_um2) / (area_um2 + simulated * spine_um2)
    neck_ns = 1 / (config.spines.neck_gigaohm + near_gigaohm[site])
    tables = {"node": node, "above": above, "link_ns": link_ns, "spine.neck_ns": neck_ns}
    for part, membrane_um2 in (("shaft", loaded_um2), ("spine", np.full(len(site), spine_um2))):
        leak_ns = membrane_um2 * NS_PER_UM2 / config.membrane_ohm_m2
        inertia_ns = membrane_um2 * config.capacitance_pf_per_um2 / config.step_ms
        tables |= {f"{part}.inertia_ns": inertia_ns, f"{part}.leak_pa": leak_ns * config.leak_mv}
        tables[f"{part}.passive_ns"] = inertia_ns + leak_ns
    tables["spine.passive_ns"] += neck_ns
    nodes = padded(count) + len(links.fork_of)
    joined_ns = np.bincount(np.concatenate([node, above, site]), np.concatenate([link_ns, link_ns, neck_ns]), nodes)
    tables["shaft.passive_ns"] = joined_ns + np.pad(tables["shaft.passive_ns"], (0, nodes - count))
    return tables
