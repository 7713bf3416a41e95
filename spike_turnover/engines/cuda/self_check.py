"""Before its first use on a device, the cuda engine must agree with the cpu engine on a short trial."""

import copy
from functools import cache

import numpy as np
import torch

from ...models.somas import LIF
from ...network import Network, Population, Synapses
from ...network.spikes.schedule import Schedule
from ...support.errors import InputError
from ...support.memory import out_of_memory
from ..cpu.engine import CpuEngine
from ..random_circuit import random_circuit
from .engine import CudaEngine

# This seed's circuit has all three kinds of branch, and each of its populations fires.
CIRCUIT_SEED = 4
_CALCIUM_TOLERANCE = 1e-3
# One spike of this size makes a cell fire, so no rounding can change the relay's spikes.
_RELAY_CELLS, _RELAY_MV = 3000, 50


def check_trial() -> tuple[Network, Schedule]:
    """A random circuit, and a population that takes several blocks of threads and hands each spike on among them."""
    network, schedule = random_circuit(CIRCUIT_SEED)
    cells = np.arange(_RELAY_CELLS)
    relays = {
        "start": Synapses("in", "relay", source=cells[::50] % 6, branch=cells[::50], weight=1, gain_mv=_RELAY_MV),
        "relay": Synapses("relay", "relay", source=cells, branch=np.roll(cells, 1001), weight=1, gain_mv=_RELAY_MV),
    }
    populations = {**network.populations, "relay": Population(_RELAY_CELLS, soma=LIF(substeps=1))}
    return Network(network.inputs, populations, {**network.projections, **relays}), schedule


@cache
def check_device(device: torch.device) -> None:
    with torch.device("cpu"):  # the user's default may be the GPU
        network, schedule = check_trial()
        expected = CpuEngine(network, threads=1).run(schedule, learning=True)
    remedy = "Use --engine torch on this device, or --device cpu, and please report this."
    if not expected.spike_counts.any() or not any(calcium.any() for calcium in expected.calcium.values()):
        raise InputError(
            "The cuda engine cannot be checked: the check trial is silent on the cpu engine. "
            "Use --engine torch, and please report this."
        )
    try:
        found = CudaEngine(copy.deepcopy(network).to(device)).run(schedule, learning=True)
    except Exception as error:  # the driver, the compiler and the linker each have their own types
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        raise InputError(
            out_of_memory(error) or f"The cuda engine cannot run on {device} ({cause}). {remedy}"
        ) from None
    same_calcium = all(
        torch.allclose(found.calcium[name].cpu(), calcium, rtol=_CALCIUM_TOLERANCE, atol=_CALCIUM_TOLERANCE)
        for name, calcium in expected.calcium.items()
    )
    if not (found.spike_counts.cpu().equal(expected.spike_counts) and same_calcium):
        raise InputError(f"On {device}, the cuda engine differs from the cpu engine in a check trial. {remedy}")
