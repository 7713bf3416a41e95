"""Grows a network of growth.py in NEST's environment: nest_growth.py GIVEN.json FOUND.json"""

import json
import sys
from pathlib import Path

import nest
import numpy as np


def elements(growth: dict, population: str, is_reversed: bool) -> dict:
    """Its calcium is the smoothed rate in Hz, and free elements last."""
    target_hz = float(growth.get("target_hz_of", {}).get(population, growth["target_hz"]))
    curve = {"growth_curve": growth.get("curve", "gaussian"), "eps": target_hz, "continuous": False}
    curve |= {"growth_rate": growth["growth_per_s"] / (-1000 if is_reversed else 1000), "tau_vacant": 1e-12}
    return curve | ({} if "curve" in growth else {"eta": -target_hz})


def build(given: dict) -> dict:
    nest.set(resolution=0.1, local_num_threads=1, rng_seed=given["seed"], structural_plasticity_update_interval=100.0)
    soma = {"tau_m": 20.0, "E_L": 0.0, "V_th": 20.0, "V_reset": 10.0, "t_ref": 2.0, "V_m": 0.0}
    calcium = {"tau_Ca": float(given["rate_tau_ms"]), "beta_Ca": 1000 / given["rate_tau_ms"]}
    cells = {name: nest.Create("iaf_psc_delta", size, soma | calcium) for name, size in given["cells"].items()}
    kinds, of_cells = {}, {name: {} for name in cells}
    for growth in given["growths"]:
        pre = growth["projection"][0][0]
        nest.CopyModel("static_synapse", f"from_{pre}", {"weight": given["jump_mv"][pre], "delay": 1.5})
        ends = {"pre_synaptic_element": f"axon_{pre}", "post_synaptic_element": f"dendrite_{pre}"}
        kinds[f"from_{pre}"] = {"synapse_model": f"from_{pre}", "allow_autapses": False, **ends}
        of_cells[pre][f"axon_{pre}"] = elements(growth, pre, is_reversed=False)
        for post in (name[-1] for name in growth["projection"]):
            of_cells[post][f"dendrite_{pre}"] = elements(growth, post, growth.get("inhibitory", False))
    nest.structural_plasticity_synapses = kinds
    for name, population in cells.items():
        if of_cells[name]:
            population.set(synaptic_elements=of_cells[name])
        background = nest.Create("poisson_generator", params={"rate": float(given["background_hz"][name])})
        nest.Connect(background, population, syn_spec={"weight": 0.1})
    for name, inputs in given["fixed"].items():
        synapse = {"weight": given["jump_mv"][name[0]], "delay": 1.5}
        rule = {"rule": "fixed_indegree", "indegree": inputs, "allow_multapses": False}
        nest.Connect(cells[name[0]], cells[name[-1]], rule, synapse)
    return cells


def ends_of(cells: dict, projection: str) -> list:
    pre, post = cells[projection[0]], cells[projection[-1]]
    found = nest.GetConnections(pre, post, synapse_model=f"from_{projection[0]}")
    sides = (("source", pre), ("target", post))
    return [(np.atleast_1d(found.get(end)) - x.tolist()[0]).tolist() if len(found) else [] for end, x in sides]


if __name__ == "__main__":
    given = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    cells, phases, third_ms = build(given), [], given["phase_ms"] / 3
    recorders = {name: nest.Create("spike_recorder") for name in cells}
    for name, recorder in recorders.items():
        nest.Connect(cells[name], recorder)
    nest.EnableStructuralPlasticity()
    for _ in range(2):
        nest.Simulate(2 * third_ms)
        before = {name: recorder.n_events for name, recorder in recorders.items()}
        nest.Simulate(third_ms)
        rates_hz = {x: (recorders[x].n_events - before[x]) / len(cells[x]) / third_ms * 1000 for x in cells}
        ends = {name: ends_of(cells, name) for growth in given["growths"] for name in growth["projection"]}
        phases.append({"rates_hz": rates_hz, "ends": ends})
    Path(sys.argv[2]).write_text(json.dumps(phases), encoding="utf-8")
