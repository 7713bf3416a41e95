"""Giving new classes cells of their own, and new inputs synapses."""

import copy
import math
from collections.abc import Sequence

import numpy as np
import torch

from ...config import Config
from ...data.loading import describe_dataset
from ...network import Network
from ...network.wiring import with_signs
from ...support.errors import InputError
from ...support.seeding import generator
from ...support.settings.keys import changed
from ..circuit import PIXELS, PYRAMIDAL, TEACHERS
from ..kinds import kind_of
from ..kinds.base import SYNAPSES, Shape

_CELLS = "network.pyramidal_cells_per_class"
# New inputs get their share of each class's synapses, within these bounds.
_FEWEST_MOVED, _MOST_MOVED = 0.02, 1 / 3


def config_for(config: Config, classes: int, names: Sequence[str], kept_classes: int) -> Config:
    """The config of a network that had so many `classes`, once it has those of `names`.

    The first `kept_classes` are all of the old ones, or none. Each other class gets as much as an old one had.
    """
    synapses, cells = config.network.plastic_synapses, config.network.cells_per_class(classes)
    total = (synapses if kept_classes else 0) + (len(names) - kept_classes) * max(synapses // classes, 1)
    resized = changed(config, {SYNAPSES: total})
    if resized.network.cells_per_class(len(names)) != cells:
        resized = changed(resized, {_CELLS: cells})
    unnamed = changed(resized, {"preparation.class_names": ()})
    are_built_in = config.data.dataset != "own" and describe_dataset(unnamed)[1] == tuple(names)
    return unnamed if are_built_in else changed(resized, {"preparation.class_names": tuple(names)})


def network_for(network: Network, config: Config, shape: Shape, classes: int, kept_classes: int) -> Network:
    """A network for so many classes, with the sizes of `config`. The old one is left as it is.

    The first `kept_classes` keep their cells and synapses, and the others are wired as at the start of a training.
    """
    require_separate_classes(network)
    cells = config.network.cells_per_class(classes)
    old_cells = network.populations[PYRAMIDAL]
    first_new_branch = kept_classes * cells * old_cells.branches
    projections = copy.deepcopy(dict(network.projections))
    synapses = projections[PIXELS]
    synapses.prune(synapses.branch >= first_new_branch)

    seed = int(generator(config.seed, "new classes", kept_classes).integers(2**63))
    of_new_classes = {"seed": seed, SYNAPSES: config.network.plastic_synapses - len(synapses), _CELLS: cells}
    fresh = kind_of(changed(config, of_new_classes)).parts(shape, classes - kept_classes).network.projections[PIXELS]

    population = kind_of(config).parts(shape, classes).network.populations[PYRAMIDAL]
    population.config = old_cells.config
    population._own_soma = old_cells._own_soma or population._own_soma
    population._own_branch = old_cells._own_branch or population._own_branch
    inputs = network.inputs | ({TEACHERS: classes} if TEACHERS in network.inputs else {})
    population.to(network.device, network._dtype)
    resized = Network(inputs, {PYRAMIDAL: population}, projections, step_ms=network.step_ms)
    synapses.grow(fresh.source, fresh.branch + first_new_branch, fresh.weight, fresh.delay_ms)
    return resized


def add_inputs(network: Network, config: Config, old_shape: Shape, shape: Shape, classes: int) -> None:
    """Gives a network the further rows or columns of inputs that `config` has. Its synapses keep their sources.

    Only each class's weakest synapses move to the new inputs, so that their number stays.
    """
    old_places = np.arange(math.prod(shape)).reshape(shape)[: old_shape[0], : old_shape[1]].ravel()
    inputs, copies = math.prod(shape), config.inputs_per_pixel
    clock_inputs = network.inputs[PIXELS] - copies * len(old_places)
    twins = [old_places + inputs * twin for twin in range(copies)]
    renumbered = torch.from_numpy(np.concatenate([*twins, copies * inputs + np.arange(clock_inputs)]))
    network.inputs[PIXELS] = copies * inputs + clock_inputs
    for each in network.projections.values():
        if each.pre == PIXELS:
            each.source.copy_(renumbered.to(network.device)[each.source])

    synapses, rng = network.projections[PIXELS], generator(config.seed, "new inputs", inputs)
    source, branch, weight = (synapses._column(name) for name in ("source", "branch", "weight"))
    share = np.clip(1 - len(old_places) / inputs, _FEWEST_MOVED, _MOST_MOVED)
    weakest_first = np.argsort(abs(weight), kind="stable")
    target_class = branch[weakest_first] * classes // network.populations[PYRAMIDAL].total_branches
    of_classes = (weakest_first[target_class == label] for label in range(classes))
    moved = np.sort(np.concatenate([each[: math.ceil(share * len(each))] for each in of_classes]))
    if config.preparation.added_levels:  # each stays at its place in the image, in one of the new planes
        width = config.preparation.width
        row, column = np.divmod(source[moved] % inputs, shape[1])
        plane = rng.integers(old_shape[1] // width, shape[1] // width, size=len(moved))
        new_source = row * shape[1] + plane * width + column % width
    else:
        new_source = rng.choice(np.setdiff1d(np.arange(inputs), old_places), len(moved))
    new_weight = rng.uniform(config.turnover.new_weight_min, config.turnover.new_weight_max, len(moved))
    if copies > 1:
        new_source = with_signs(new_source, new_weight, inputs)
    synapses.regrow(moved, new_source, branch[moved], new_weight)


def require_separate_classes(network: Network) -> None:
    """Other cells and synapses would need wiring for the new classes, and only their maker knows which."""
    others = [name for name in network.populations if name != PYRAMIDAL]
    others += [name for name, synapses in network.projections.items() if name != PIXELS and len(synapses)]
    if others:
        raise InputError(
            f"The network has '{others[0]}', so it cannot be given cells for other classes. Train one with no "
            "interneurons and no teachers, as the error-gated rule does by default."
        )
