"""The wiring of Kastellakis, Silva & Poirazi (2016)."""

from typing import Any

from ...classifier.circuit import PYRAMIDAL
from ...network.network import Network
from ...network.population import Population
from ...network.synapses import Synapses
from ...support.memory import require_network_memory
from ...support.seeding import generator
from .config import MemoryLinkingConfig

BACKGROUND = "background"
INTERNEURONS = "interneurons"


def memory_name(index: int) -> str:
    """The name of a memory's inputs, and of their plastic projection."""
    return f"memory_{index}"


def build_linking_network(config: MemoryLinkingConfig, memories: int, seed: int) -> Network:
    net = config.network
    fixed = net.background_synapses + net.to_interneuron_synapses + net.inhibitory_synapses
    branches = net.pyramidal_cells * net.pyramidal.branches + net.interneurons * net.interneuron.branches
    require_network_memory(memories * net.synapses_per_memory + fixed, branches)
    inputs = {memory_name(index): net.inputs_per_memory for index in range(memories)}
    populations = {
        PYRAMIDAL: Population(net.pyramidal_cells, net.pyramidal),
        INTERNEURONS: Population(net.interneurons, net.interneuron),
    }

    def connect(pre: str, sources: int, post: str, count: int, weight: float, **settings: Any) -> Synapses:
        settings.setdefault("gain_mv", net.excitation_mv)
        rng = generator(seed, f"wiring {pre}")
        source, branch = rng.integers(sources, size=count), rng.integers(populations[post].total_branches, size=count)
        return Synapses(pre, post, source=source, branch=branch, weight=weight, **settings)

    projections = {
        name: connect(name, size, PYRAMIDAL, net.synapses_per_memory, net.initial_weight, calcium=config.calcium)
        for name, size in inputs.items()
    }
    inhibit = {"gain_mv": -net.soma_inhibition_mv, "site": "soma"}
    projections |= {
        BACKGROUND: connect(
            BACKGROUND, net.background_cells, PYRAMIDAL, net.background_synapses, net.background_weight
        ),
        "to_interneurons": connect(
            PYRAMIDAL, net.pyramidal_cells, INTERNEURONS, net.to_interneuron_synapses, net.circuit_weight
        ),
        "inhibition": connect(
            INTERNEURONS, net.interneurons, PYRAMIDAL, net.inhibitory_synapses, net.circuit_weight, **inhibit
        ),
    }
    return Network(inputs | {BACKGROUND: net.background_cells}, populations, projections)
