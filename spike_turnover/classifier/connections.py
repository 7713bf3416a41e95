"""What a classifier's network is made of: its synapses as a table, and its models."""

import numpy as np
import pandas as pd

from ..network import Network
from .circuit import PIXELS, PYRAMIDAL
from .kinds.base import Source


def connection_table(network: Network, class_names: tuple[str, ...], inputs: list[Source]) -> pd.DataFrame:
    """A row for each synapse. `inputs` says what each input that carries the examples stands for."""
    tables = []
    for name, synapses in network.projections.items():
        source = synapses.source.cpu().numpy()
        cell, branch = np.divmod(synapses.branch.cpu().numpy(), network.populations[synapses.post].branches)
        class_of_cell = np.array(class_names)[cell * len(class_names) // network.size_of(synapses.post)]
        source_kinds, source_names = np.array(_sources_in(network, synapses.pre, inputs)).T
        columns = {
            "projection": name,
            "pre": synapses.pre,
            "source": source,
            "post": synapses.post,
            "cell": cell,
            "branch": branch,
            "site": synapses.site,
            "weight": synapses.weight.cpu().numpy(),
            "gain_mv": synapses.gain_mv,
            "delay_ms": 0.0 if synapses.delay_ms is None else synapses.delay_ms.cpu().numpy(),
            "class": class_of_cell if synapses.post == PYRAMIDAL else "",
            "source_kind": source_kinds[source],
            "source_name": source_names[source],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat([table for table in tables if len(table)], ignore_index=True)


def _sources_in(network: Network, group: str, inputs: list[Source]) -> list[Source]:
    size = network.size_of(group)
    if group == PIXELS:  # clock inputs come after those that carry the examples
        return inputs + [Source("clock", str(tick)) for tick in range(size - len(inputs))]
    kind = "cell" if group in network.populations else "teacher"
    return [Source(kind, str(place)) for place in range(size)]


def models_of(network: Network) -> dict[str, object]:
    """The model that has been put into each part, such as "pyramidal.soma". A part with none has an empty value."""
    models: dict[str, object] = {}
    for name, population in network.populations.items():
        models[f"{name}.soma"] = population._own_soma
        models[f"{name}.branch"] = population._own_branch
    for name, synapses in network.projections.items():
        models[f"{name}.receptor"] = synapses.receptor
        models[f"{name}.plasticity"] = synapses.plasticity
    return models
