"""A classifier or a network in the Neuromorphic Intermediate Representation (NIR)."""

from typing import Any

import numpy as np

from ..engines.describing.overrides import has_own_equations
from ..learning.readout import most_spikes
from ..network import Network
from ..network.exchange.steps import USUAL_STEP_S, checked_step_s
from ..network.exchange.writing import Graph, NotInNir, summing
from ..support.errors import InputError, require_extra
from .circuit import PYRAMIDAL
from .classifier import Classifier

_FOR_CLASSIFIERS = "For cells that are NIR's own, train on images or a table with: spike-turnover train --config nir"


def to_nir(model: Classifier | Network, step_s: float | None = None) -> Any:
    """Express a model in the Neuromorphic Intermediate Representation, for other simulators and for hardware.

    It refuses a model with a part that NIR lacks, and names the part. The preset "nir" has none.

    Args:
        model: A classifier of images or tables, or a network. Its cells may be `NirCell`, `NirSoma` with `NirBranch`,
            or `LIF` with no refractory time.
        step_s: How many seconds one step lasts in the graph. Forward Euler at that step gives the network's spikes.
            By default it is a network's own step, and 0.0001 for a classifier.

    Returns:
        A `nir.NIRGraph`, whose metadata has the step as `dt`. A network's output is its last population. A
        classifier's is each class's spikes in a step: sum it over a trial, and the class with the largest sum wins.
        Its metadata also has the trial's `steps` and the `class_names`.
    """
    require_extra("nir", "nir")
    import nir

    if not isinstance(model, Classifier | Network):
        raise InputError(
            f"A {type(model).__name__} cannot be exported. Give a Classifier, or a Network such as its own."
        )
    usual_s = model.step_ms / 1000 if isinstance(model, Network) else USUAL_STEP_S
    facts: dict[str, Any] = {"dt": checked_step_s(usual_s if step_s is None else step_s)}
    if isinstance(model, Network):
        graph = _graph_of(model, facts["dt"])
        outputs = [(graph.sender[name], model.size_of(name)) for name in model._outputs]
    else:
        graph, classes = _graph_of_classifier(model, facts["dt"]), len(model.class_names)
        by_class = nir.Linear(summing(classes, model.network.size_of(PYRAMIDAL) // classes))
        outputs = [(graph.add("classes", by_class, graph.sender[PYRAMIDAL]), classes)]
        facts |= {"steps": model.config.trial_steps - 1, "class_names": "\n".join(model.class_names)}
    for sender, size in outputs:
        graph.add("output", nir.Output(np.array([size])), sender)
    return nir.NIRGraph(graph.nodes, graph.edges, metadata=facts)


def _graph_of(network: Network, step_s: float) -> Graph:
    if has_own_equations(network):
        raise NotInNir("a module's own forward")
    return Graph(network, step_s)


def _graph_of_classifier(model: Classifier, step_s: float) -> Graph:
    try:
        graph = _graph_of(model.network, step_s)
    except NotInNir as error:
        raise NotInNir(error.part, _FOR_CLASSIFIERS) from None
    if model.readout is not most_spikes or model.config.readout.ties != "undecided":
        raise NotInNir("a readout other than the most spikes, or one that breaks ties by time", _FOR_CLASSIFIERS)
    return graph
