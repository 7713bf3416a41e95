"""Giving new classes cells of their own."""

import copy
from collections.abc import Sequence

from ...config import Config
from ...config.keys import changed
from ...data.loading import describe_dataset
from ...network import Network
from ...support.errors import InputError
from ...support.seeding import generator
from ..circuit import PIXELS, PYRAMIDAL, TEACHERS
from ..kinds import kind_of
from ..kinds.base import SYNAPSES, Shape

_CELLS = "network.pyramidal_cells_per_class"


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
    _require_separate_classes(network)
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
    if old_cells.somas.own_model is not None:
        population.soma = old_cells.soma
    if own_branch := getattr(old_cells.dendrites, "own_model", None):
        population.branch = own_branch
    inputs = network.inputs | ({TEACHERS: classes} if TEACHERS in network.inputs else {})
    population.to(network.device, network._dtype)
    resized = Network(inputs, {PYRAMIDAL: population}, projections, step_ms=network.step_ms)
    synapses.grow(fresh.source, fresh.branch + first_new_branch, fresh.weight, fresh.delay_ms)
    return resized


def _require_separate_classes(network: Network) -> None:
    """Other cells and synapses would need wiring for the new classes, and only their maker knows which."""
    others = [name for name in network.populations if name != PYRAMIDAL]
    others += [name for name, synapses in network.projections.items() if name != PIXELS and len(synapses)]
    if others:
        raise InputError(
            f"The network has '{others[0]}', so it cannot be given cells for other classes. Train one with no "
            "interneurons and no teachers, as the error-gated rule does by default."
        )
