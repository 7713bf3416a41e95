"""The wiring of Malakasis, Chavlis & Poirazi (2023), for any number of classes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from ..config import Config
from ..models.nir_cells import NirBranch, NirSoma
from ..network.network import Network
from ..network.population import Population
from ..network.synapses import Synapses
from ..network.wiring import even_cells, pixels_near, random_branches, with_signs
from ..support.errors import InputError
from ..support.memory import require_network_memory
from ..support.seeding import generator

# The input that carries the image and its plastic projection share a name.
PIXELS = "pixels"
TEACHERS = "teachers"
PYRAMIDAL = "pyramidal"


def build_turnover_network(config: Config, image_shape: tuple[int, ...], classes: int) -> Network:
    net = config.network
    populations = _populations(config, classes)
    inputs = {PIXELS: math.prod(image_shape), TEACHERS: classes}
    sizes = inputs | {name: population.cells for name, population in populations.items()}
    projections = {}

    def everyone(group: str) -> list[np.ndarray]:
        return [np.arange(sizes[group])]

    def by_class(group: str) -> list[np.ndarray]:
        return np.split(np.arange(sizes[group]), classes)

    def connect(
        name: str,
        ends: tuple[str, str],
        pools: tuple[Sequence[np.ndarray], Sequence[np.ndarray]],
        count: int,
        even: bool,
        **synapse_settings: Any,
    ) -> None:
        """`count` synapses from each pool of sources to the matching pool of targets."""
        rng = generator(config.seed, f"wiring {name}")
        source = np.concatenate([rng.choice(pool, count) for pool in pools[0]])
        cells = np.concatenate([even_cells(rng, pool, count) if even else rng.choice(pool, count) for pool in pools[1]])
        branch = random_branches(rng, cells, populations[ends[1]].config.branches)
        projections[name] = Synapses(*ends, source=source, branch=branch, **synapse_settings)

    excite: dict[str, Any] = {"gain_mv": net.excitation_mv}
    inhibit: dict[str, Any] = {"gain_mv": -net.branch_inhibition_mv}
    inhibit_soma: dict[str, Any] = {"gain_mv": -net.soma_inhibition_mv, "site": "soma"}

    count = net.plastic_synapses
    weight = generator(config.seed, "weights").uniform(net.initial_weight_min, net.initial_weight_max, count)
    pools = everyone(PIXELS), everyone(PYRAMIDAL)
    plastic: dict[str, Any] = {"weight": weight, "calcium": config.calcium}
    if net.max_delay_ms:
        delay_ms = generator(config.seed, "delays").uniform(0, net.max_delay_ms, count)
        plastic |= {"delay_ms": delay_ms, "redraw_delay_ms": (0, net.max_delay_ms)}
    connect(PIXELS, (PIXELS, PYRAMIDAL), pools, count, True, **plastic, **excite)
    if config.rule == "error-gated" or net.receptive_field_pixels:
        _deal_to_branches(projections[PIXELS], config, populations[PYRAMIDAL].total_branches, image_shape)

    count, pools = net.teacher_synapses_per_class, (by_class(TEACHERS), by_class(PYRAMIDAL))
    connect(TEACHERS, (TEACHERS, PYRAMIDAL), pools, count, True, weight=net.teacher_weight, **excite)

    for group, to_count, from_count, effect in (
        (
            "dendrite_targeting",
            net.to_dendrite_targeting_synapses,
            net.from_dendrite_targeting_synapses,
            inhibit,
        ),
        ("soma_targeting", net.to_soma_targeting_synapses, net.from_soma_targeting_synapses, inhibit_soma),
    ):
        if group in populations:
            ends, pools = (PYRAMIDAL, group), (everyone(PYRAMIDAL), everyone(group))
            connect(f"to_{group}", ends, pools, to_count, False, weight=net.control_weight, **excite)
            connect(
                f"from_{group}",
                ends[::-1],
                pools[::-1],
                from_count,
                False,
                weight=net.control_weight,
                **effect,
            )

    if "feedback" in populations:
        ends, pools = (PYRAMIDAL, "feedback"), (by_class(PYRAMIDAL), by_class("feedback"))
        count = net.to_feedback_synapses_per_class
        connect("to_feedback", ends, pools, count, True, weight=net.feedback_weight, **excite)
        rivals = [np.setdiff1d(everyone(PYRAMIDAL), own) for own in by_class(PYRAMIDAL)]
        count, pools = net.from_feedback_synapses_per_class, (by_class("feedback"), rivals)
        connect("from_feedback", ends[::-1], pools, count, True, weight=net.feedback_weight, **inhibit)

    if config.inputs_per_pixel > 1:
        synapses = projections[PIXELS]
        synapses.source.copy_(with_signs(synapses.source, synapses.weight, inputs[PIXELS]))
        inputs[PIXELS] *= config.inputs_per_pixel
    return Network(inputs, populations, projections, step_ms=net.step_ms)


def _deal_to_branches(synapses: Synapses, config: Config, branches: int, image_shape: tuple[int, ...]) -> None:
    """Give every branch as many synapses as the next and, if the config asks, a patch of the image."""
    rng, net = generator(config.seed, "receptive fields"), config.network
    branch = even_cells(rng, np.arange(branches), len(synapses))
    synapses.branch.copy_(torch.from_numpy(branch))
    if net.receptive_field_pixels:
        places = rng.uniform(net.receptive_field_border, 1 - net.receptive_field_border, (branches, 2))
        centres = places * np.subtract(image_shape, 1)
        synapses.source.copy_(
            torch.from_numpy(pixels_near(rng, centres[branch], net.receptive_field_pixels, image_shape))
        )


def _populations(config: Config, classes: int) -> dict[str, Population]:
    net = config.network
    linear = {"branch_kind": "linear"} if net.linear_dendrites else {}
    plan = (
        (PYRAMIDAL, classes * net.cells_per_class(classes), net.pyramidal),
        ("dendrite_targeting", net.dendrite_targeting_cells, net.dendrite_targeting),
        ("soma_targeting", net.soma_targeting_cells, net.soma_targeting),
        ("feedback", classes * net.feedback_cells_per_class, net.feedback),
    )
    counts = {name: getattr(net, name) for name in type(net).model_fields if "synapses" in name}
    synapses = sum(count * (classes if name.endswith("per_class") else 1) for name, count in counts.items())
    require_network_memory(synapses, sum(cells * cell.branches for _, cells, cell in plan))
    populations = {name: Population(cells, cell.model_copy(update=linear)) for name, cells, cell in plan if cells}
    if net.cell_model == "nir":
        if not config.is_graded or net.linear_dendrites:
            raise InputError("NIR's cells need the error-gated rule and spiking branches. Use --config nir as it is.")
        populations[PYRAMIDAL].branch, populations[PYRAMIDAL].soma = (
            NirBranch(cell=net.pyramidal),
            NirSoma(cell=net.pyramidal),
        )
    return populations
