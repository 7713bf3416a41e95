"""Several networks as one, with no synapse between them.

A step of the torch engine costs about the same for four small networks as for one, so long trials share their steps.
"""

import numpy as np
import torch

from spike_turnover import Schedule
from spike_turnover.engines import make_engine
from spike_turnover.engines.base import Activity
from spike_turnover.network import Network, Population, Synapses


def joined_population(populations):
    first = populations[0]
    assert all((each.cells, each.config) == (first.cells, first.config) for each in populations)
    joined = Population(first.cells * len(populations), first.config)
    joined.somas.excitability.copy_(torch.cat([each.somas.excitability for each in populations]))
    return joined


def joined_projection(networks, name):
    first = networks[0].projections[name]
    sources, branches, sources_before, branches_before = [], [], 0, 0
    for network in networks:
        own = network.projections[name]
        assert (own.gain_mv, own.site, own.calcium) == (first.gain_mv, first.site, first.calcium)
        sources.append(own.source + sources_before)
        branches.append(own.branch + branches_before)
        sources_before += network.size_of(own.pre)
        branches_before += network.populations[own.post].total_branches
    return Synapses(
        first.pre,
        first.post,
        source=torch.cat(sources),
        branch=torch.cat(branches),
        weight=torch.cat([network.projections[name].weight for network in networks]),
        gain_mv=first.gain_mv,
        site=first.site,
        calcium=first.calcium,
    )


def joined_network(networks):
    first = networks[0]
    inputs = {name: sum(each.inputs[name] for each in networks) for name in first.inputs}
    populations = {name: joined_population([each.populations[name] for each in networks]) for name in first.populations}
    return Network(
        inputs, populations, {name: joined_projection(networks, name) for name in first.projections}, step_ms=1
    )


def joined_schedule(networks, schedules):
    trains, played = [], {name: [] for name in networks[0].inputs}
    for network, schedule in zip(networks, schedules, strict=True):
        for name, inputs in network.input_slices.items():
            played[name].append(schedule.train_of_input[:, inputs] + len(trains))
        trains += np.split(schedule.spike_steps, schedule.train_start[1:-1])
    train_of_input = np.hstack([np.hstack(each) for each in played.values()])
    return Schedule.from_trains(trains, schedules[0].steps).playing(train_of_input)


def run_side_by_side(networks, schedules, learning):
    """Each network's `Activity` in its trials, on the torch engine. They must have the same published cells."""
    joined = joined_network(networks)
    whole = make_engine(joined, "torch").run(joined_schedule(networks, schedules), learning=learning)
    counts = [whole.spike_counts[:, cells].chunk(len(networks), dim=1) for cells in joined.cell_slices.values()]
    calcium = {
        name: values.split([len(network.projections[name]) for network in networks], dim=1)
        for name, values in whole.calcium.items()
    }
    activities = []
    for place in range(len(networks)):
        own_counts = torch.cat([each[place] for each in counts], dim=1)
        own_calcium = {name: each[place] for name, each in calcium.items()}
        synapses = {name: {"calcium": values} for name, values in own_calcium.items()}
        activities.append(Activity(own_counts, own_calcium, synapses=synapses))
    return activities
