"""A classifier in the Neuromorphic Intermediate Representation (NIR)."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..engines.describing.overrides import has_own_equations
from ..learning.readout import most_spikes
from ..models.nir_cells import NirBranch, NirSoma
from ..models.tracing import acting
from ..support.errors import InputError, require_extra
from ..support.memory import require_memory
from .circuit import PIXELS, PYRAMIDAL
from .classifier import Classifier

# snnTorch's importer assumes this step, whatever the graph says.
USUAL_STEP_S = 1e-4


def _refusal(model: Classifier) -> str | None:
    network = model.network
    cells, synapses = network.populations[PYRAMIDAL], network.projections[PIXELS]
    others = [name for name in network.populations if name != PYRAMIDAL]
    others += [name for name, each in network.projections.items() if name != PIXELS and len(each)]
    changing = [each for each in synapses.models if acting([each], "transmit", learning=False)]
    faults = {
        f"the soma of '{PYRAMIDAL}', a {type(cells.soma).__name__}": type(cells.soma) is not NirSoma,
        f"the branch of '{PYRAMIDAL}', a {type(cells.branch).__name__}": type(cells.branch) is not NirBranch,
        f"the part '{''.join(others[:1])}'": others,
        f"the receptor or the site of '{PIXELS}'": synapses.receptor or synapses.site != "branch",
        f"what changes the transmission of '{PIXELS}'": changing,
        "a module's own forward": has_own_equations(network),
        "a readout other than the most spikes, or one that breaks ties by time": (
            model.readout is not most_spikes or model.config.readout.ties != "undecided"
        ),
    }
    return next((part for part, found in faults.items() if found), None)


def to_nir(model: Classifier, step_s: float = USUAL_STEP_S) -> Any:
    """Express a classifier in the Neuromorphic Intermediate Representation, for other simulators and for hardware.

    It refuses a model with a part that NIR lacks, and names the part. The preset "nir" has none.

    Args:
        model: A classifier of images or tables, whose cells are `NirSoma` and `NirBranch`.
        step_s: How many seconds one step of the network lasts in the graph. Forward Euler at that step gives the
            network's spikes.

    Returns:
        A `nir.NIRGraph` from the inputs' spikes to each class's spikes in a step. Sum its output over a trial; the
        class with the largest sum wins. Its metadata has the step as `dt`, the trial's `steps` and the `class_names`.
    """
    require_extra("nir", "nir")
    if part := _refusal(model):
        raise InputError(
            f"NIR cannot express {part}. For cells that are NIR's own, train on images or a table with: "
            "spike-turnover train --config nir"
        )
    if not 0 < step_s < np.inf:
        raise InputError(f"The step is {step_s} s. Give a time above 0.")
    import nir

    network, classes = model.network, len(model.class_names)
    cells, synapses, inputs = network.populations[PYRAMIDAL], network.projections[PIXELS], network.inputs[PIXELS]
    assert isinstance(cells.branch, NirBranch) and isinstance(cells.soma, NirSoma)
    source, branch, weight = (each.cpu().numpy() for each in (synapses.source, synapses.branch, synapses.weight))
    waits = network.waits(synapses)
    delays = np.zeros_like(source) if isinstance(waits, int) else waits.cpu().numpy() - 1
    entries = cells.total_branches * (inputs * len(np.unique(delays)) + cells.cells)
    require_memory(
        entries * 8, "NIR's dense matrices", "Use fewer synapses or delays, or export the connections as CSV."
    )

    def units(count: int, tau_steps: float, threshold_mv: float) -> Any:
        zeros, ones = np.zeros(count), np.ones(count)
        return nir.LIF(
            tau=ones * tau_steps * step_s, r=ones, v_leak=zeros, v_threshold=ones * threshold_mv, v_reset=zeros
        )

    def adding(groups: int, members: int, factor: float = 1) -> Any:
        return nir.Linear(np.repeat(np.eye(groups, dtype=np.float32) * np.float32(factor), members, axis=1))

    soma, dendrite = cells.soma.cell, cells.branch.cell
    # In a step, NIR's LIF adds its input times r / tau_steps, and our cells add all of it. Norse ignores r, so r
    # stays 1 and the weights before each LIF are multiplied by its tau_steps.
    branch_tau_steps = dendrite.branch_tau_ms / network.step_ms
    soma_tau_steps = soma.soma_tau_ms / network.step_ms
    nodes = {
        "branches": units(cells.total_branches, branch_tau_steps, dendrite.branch_threshold_mv),
        "coupling": adding(cells.cells, cells.branches, soma.coupling * soma_tau_steps),
        "somas": units(cells.cells, soma_tau_steps, soma.soma_threshold_mv),
        "classes": adding(classes, cells.cells // classes),
        "output": nir.Output(np.array([classes])),
    }
    edges = list(pairwise(nodes))
    nodes["input"] = nir.Input(np.array([inputs]))
    for delay in np.unique(delays).tolist():
        matrix, own = np.zeros((cells.total_branches, inputs), np.float32), delays == delay
        np.add.at(matrix, (branch[own], source[own]), np.float32(synapses.gain) * weight[own])
        path = {f"delay_{delay}": nir.Delay(np.full(inputs, delay * step_s))} if delay else {}
        path[f"synapses_{delay}"] = nir.Linear(matrix * np.float32(branch_tau_steps))
        nodes |= path
        edges += pairwise(["input", *path, "branches"])
    facts = {"dt": step_s, "steps": model.config.trial_steps - 1, "class_names": "\n".join(model.class_names)}
    return nir.NIRGraph(nodes, edges, metadata=facts)
