"""Describes a turnover network to the peers, in the form that costs them least."""

import numpy as np
from workload import INPUTS, Group, Pathway, Workload

from spike_turnover.network import Network
from spike_turnover.network.spikes.schedule import Schedule


def export(network: Network, schedule: Schedule) -> Workload:
    """Peers pay for each group and pathway in each step, so populations with equal constants become one group.

    That keeps the order of events, because interneurons contact only pyramidal cells.
    """
    place = {name: (INPUTS, columns.start) for name, columns in network.input_slices.items()}
    sizes = {INPUTS: network.total_inputs}
    constants: dict[str, dict] = {}
    for name, population in network.populations.items():
        own = population.config.model_dump(exclude_none=True)
        group = next((other for other in constants if constants[other] == own), name)
        constants[group] = own
        place[name] = group, sizes.get(group, 0)
        sizes[group] = sizes.get(group, 0) + population.cells

    psps_mv: dict[Pathway, np.ndarray] = {}
    for synapses in network.projections.values():
        (pre, first_source), (post, first_cell) = place[synapses.pre], place[synapses.post]
        branches = constants[post]["branches"]
        target, targets = synapses.branch.numpy() + first_cell * branches, sizes[post] * branches
        if synapses.site == "soma":
            target, targets = target // branches, sizes[post]
        matrix = psps_mv.setdefault(Pathway(pre, post, synapses.site), np.zeros((sizes[pre], targets), np.float32))
        np.add.at(matrix, (synapses.source.numpy() + first_source, target), synapses.gain_mv * synapses.weight.numpy())

    groups = [Group(name, sizes[name], each) for name, each in constants.items()]
    return Workload(groups, psps_mv, schedule.arrivals(), schedule.train_of_input)
