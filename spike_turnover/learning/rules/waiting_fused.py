"""`TagAndCapture.wait` in compiled code. Cells do not interact between trials, so each goes through alone."""

from typing import Any

import numpy as np

from ...equations.jit import inlined, kernel
from ...equations.lanes import LANES, clip, load, splat, store, where
from ...network import Network
from .tag_capture import TagAndCapture
from .tag_capture_fused import captured, constants_of


@inlined
def _set_proteins(somatic: Any, local: Any, in_cell: Any, in_branch: Any, branch: Any, protein: Any) -> None:
    in_soma = np.float32(0)
    for row in range(len(somatic)):
        in_soma = max(in_soma, somatic[row] * in_cell[row])
    for index in range(len(branch)):
        nearby = np.float32(0)
        for row in range(len(local)):
            nearby = max(nearby, local[row] * in_branch[row, branch[index]])
        protein[index] = min(in_soma + nearby, 1)


@kernel
def _wait(rule: Any, homeostasis: Any, transients: Any, start: Any, branch: Any, columns: Any) -> None:
    somatic, local, in_cell, in_branch = transients
    per_min, target_weight = homeostasis
    flowing = [somatic[minute].sum() + local[minute].sum() > rule.capture_above for minute in range(len(somatic))]
    tag_leak, lane_sums = 1 / rule.tag_tau_min, np.zeros(LANES, np.float32)
    for cell in range(len(start) - 1):
        own, count = slice(start[cell], start[cell + 1]), start[cell + 1] - start[cell]
        padded = np.zeros((4, -(-count // LANES) * LANES), np.float32)
        weight, tag, plastic, protein = padded[0], padded[1], padded[2], padded[3]
        for column in range(3):
            for index in range(count):
                padded[column, index] = columns[column, start[cell] + index]
        for minute in range(len(somatic) if count else 0):
            if flowing[minute]:
                _set_proteins(somatic[minute], local[minute], in_cell[:, cell], in_branch, branch[own], protein)
            total = splat(0.0)
            for row in range(0, count, LANES):
                total += load(weight, row)
            store(lane_sums, 0, total)
            scaling = (1 - lane_sums.sum() / (count * target_weight)) * per_min
            for row in range(0, count, LANES):
                w, g = load(weight, row), load(tag, row)
                g = where(g * g > 1e-30, g - g * tag_leak, 0.0)  # a smaller tag would end up denormal
                if flowing[minute]:
                    level = load(protein, row)
                    w = where(level > rule.capture_above, captured(rule, w, g, level), w)
                w = where(load(plastic, row) > 0.0, clip(w, 0.0, rule.weight_max), load(weight, row))
                store(weight, row, w + w * scaling)
                store(tag, row, g)
        for column in range(2):
            for index in range(count):
                columns[column, start[cell] + index] = padded[column, index]


def wait_fused(rule: TagAndCapture, network: Network, minutes: int) -> None:
    config = rule.config
    homeostasis = (1 / config.homeostasis_min if config.homeostasis_min else 0.0, float(config.homeostatic_weight))
    for name, in_cell, in_branch in rule.learning_populations(network):
        population = network.populations[name]
        incoming = [each for each in network.projections.values() if each.post == name]
        branch = np.concatenate([each.branch.numpy() for each in incoming])
        order = np.argsort(branch, kind="stable")
        start = np.searchsorted(branch[order], np.arange(population.cells + 1) * population.config.branches)
        columns = np.zeros((3, len(branch)), np.float32)
        parts = np.split(columns, np.cumsum([len(each) for each in incoming[:-1]], dtype=int), axis=1)
        for synapses, part in zip(incoming, parts, strict=True):
            part[0], part[1], part[2] = synapses.weight, synapses.tag if synapses.plastic else 0, synapses.plastic
        ordered = np.ascontiguousarray(columns[:, order])
        started = (np.ascontiguousarray(each.numpy()) for each in (in_cell, in_branch))
        _wait(
            constants_of(config), homeostasis, (*rule.proteins.levels(minutes), *started), start, branch[order], ordered
        )
        columns[:, order] = ordered
        for synapses, part in zip(incoming, parts, strict=True):
            synapses.weight.numpy()[:] = part[0]
            if synapses.plastic:
                synapses.tag.numpy()[:] = part[1]
    rule.pass_time(network, minutes)
