"""A population through one run of a batch."""

from collections.abc import Callable, Mapping
from functools import partial

from torch import Tensor

from ...equations import where
from ...equations.graph import Value, as_number
from ...models.kinds import OPEN_NS
from ...network import Population
from ...network.axial import axial_pa
from ..description import Cells
from .part import Batch, Part, with_fault

Inputs = dict[str, Tensor]
"""What the somas or the branches are given in a step, by names such as "given.input_mv"."""


def next_values(recorded: tuple[str, ...], traced: Mapping[str, Value]) -> dict[str, Value]:
    """The outputs of a soma's, a branch's or a receptor's step. A recording shows a variable before any reset."""
    after = {name.removeprefix("next."): value for name, value in traced.items() if name.startswith("next.")}
    outputs = {}
    for name, value in after.items():
        reset = traced.get(f"reset.{name}", value)
        outputs[f"state.{name}"] = value if reset is value else where(traced["spiked"], reset, value)
        if name in recorded and reset is not value:
            outputs[f"next.{name}"] = value
    if "spiked" in traced:
        outputs["spikes"] = as_number(traced["spiked"])
    outputs |= {name: traced[name] for name in ("current_pa", "conductance_ns") if name in traced}
    return with_fault(outputs, after.values())


def _alone(traced: Mapping[str, Value]) -> dict[str, Value]:
    return {"free_mv": traced["next.voltage_mv"], "own_ns": traced["own_ns"]}


class BatchCells:
    def __init__(self, cells: Cells, population: Population, batch: Batch) -> None:
        self.name, self.branches, self._tree = cells.name, cells.branches, cells.tree
        self.parts = {"soma": Part(f"{cells.name}.soma", cells.shape("soma"), cells.soma, batch)}
        if cells.branch:
            threshold_mv = population._fitted_branch().spike_threshold_mv()
            self.parts["branch"] = Part(
                f"{cells.name}.branch", cells.shape("branch"), cells.branch, batch, threshold_mv
            )
        self.parts["soma"].fixed["given.excitability"] = self.parts["soma"].spread(population.somas.excitability)
        self._steps = {
            x: each.formula(each.recorded(), partial(next_values, each.recorded())) for x, each in self.parts.items()
        }
        self._alone = {site: part.formula("alone", _alone) for site, part in self.parts.items() if cells.tree}

    def of_soma(self, state: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """What branches and synapses see of a soma in this state. Each broadcasts to the branches."""
        backprop_mv = state.get("state.backprop_mv", self.parts["soma"].zeros)
        return {"soma_mv": state["state.voltage_mv"][..., None], "backprop_mv": backprop_mv[..., None]}

    def step(self, inputs: dict[str, Inputs], step: int) -> dict[str, dict[str, Tensor]]:
        """The branches first, then the somas. Returns the outputs by site."""
        results = {}
        if "branch" in self.parts:
            inputs["branch"] |= {f"given.{name}": x for name, x in self.of_soma(self.parts["soma"].state).items()}
            if self._tree:
                self._add_axial(inputs, step)
            results["branch"] = self._steps["branch"](self._giving(inputs, "branch"), step)
            if not self._tree:
                inputs["soma"]["given.branch_sum_mv"] = results["branch"]["state.voltage_mv"].sum(-1)
        results["soma"] = self._steps["soma"](self._giving(inputs, "soma"), step)
        return results

    def _giving(self, inputs: dict[str, Inputs], site: str) -> Callable[[str], Tensor]:
        given, zeros = inputs[site], self.parts[site].zeros
        return lambda name: given.get(name, zeros)

    def _add_axial(self, inputs: dict[str, Inputs], step: int) -> None:
        assert self._tree
        nodes = []
        for site, part in self.parts.items():
            given = self._giving(inputs, site)
            alone = self._alone[site](given, step)
            nodes.append((part.state["state.voltage_mv"], alone["free_mv"], alone["own_ns"], given(f"given.{OPEN_NS}")))
        for site, more_pa in zip(self.parts, axial_pa(self._tree._links, *nodes), strict=True):
            inputs[site]["given.current_pa"] = self._giving(inputs, site)("given.current_pa") + more_pa
