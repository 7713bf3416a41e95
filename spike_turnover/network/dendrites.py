"""The dendritic branches of a population."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from ..equations import Clock, State
from ..equations.shapes import fitted
from ..models.kinds import BranchModel
from ..models.published import PublishedBranch
from ..models.settings.published import CellConfig
from ..models.stepping.whole_step import step_cell
from .guards.attributes import KnownAttributes
from .on_tensors import checked_model, clock_like, drawing, response, shaped_like, state_type


class Dendrites(KnownAttributes, nn.Module):
    """Runs a `BranchModel` on tensors: the one given, or else the published one with the settings in `config`.

    A state is a named tuple of the model's variables, each [trials, cells, branches].

    >>> dendrites = Dendrites(CellConfig())
    >>> state = dendrites.resting_state(1, 2, torch.device("cpu"))
    >>> state = dendrites(state, torch.ones(1, 2, 10), backprop_mv=torch.zeros(1, 2), step=0)
    """

    _dtype = torch.float32

    def __init__(
        self, config: CellConfig | None, model: BranchModel | None = None, branches: int | None = None
    ) -> None:
        super().__init__()
        self.config, self._published, self._branches = config, PublishedBranch(cell=config or CellConfig()), branches
        self.own_model = model if model is None else checked_model(model, BranchModel, "branch")

    @property
    def branches(self) -> int:
        """On each cell."""
        return self._branches or (self.config.branches if self.config else 1)

    @property
    def model(self) -> BranchModel:
        if self.config and self._published.cell is not self.config:
            self._published = PublishedBranch(cell=self.config)
        return self.own_model or self._published

    @model.setter
    def model(self, model: BranchModel) -> None:
        self.own_model = checked_model(model, BranchModel, "branch")

    def _apply(self, fn: Any, recurse: bool = True) -> Any:
        """It has no buffer through which it would learn of `double()`."""
        self._dtype = fn(torch.zeros((), dtype=self._dtype)).dtype
        return super()._apply(fn, recurse)

    def resting_state(self, trials: int, cells: int, device: torch.device, *, step_ms: float = 1) -> Any:
        zeros = torch.zeros(trials, cells, self.branches, dtype=self._dtype, device=device)
        model = fitted(self.model, (cells, self.branches), "branches")
        variables = shaped_like(zeros, vars(model.rest(Clock(0, step_ms))))
        return state_type("DendriteState", *variables)(**variables)

    def forward(
        self,
        state: Any,
        input_mv: Tensor,
        backprop_mv: Tensor,
        step: int,
        *,
        soma_mv: Tensor | None = None,
        current_pa: Tensor | None = None,
        step_ms: float = 1,
        learning: bool = False,
        named_inputs: Mapping[str, Tensor] | None = None,
    ) -> Any:
        given = self._given(input_mv, current_pa, backprop_mv, soma_mv, named_inputs)
        return state._replace(**shaped_like(state.voltage_mv, vars(self._next(state, given, step, step_ms, learning))))

    @staticmethod
    def _given(
        input_mv: Tensor,
        current_pa: Tensor | None,
        backprop_mv: Tensor,
        soma_mv: Tensor | None,
        named: Mapping[str, Tensor] | None,
    ) -> State:
        return State(
            input_mv=input_mv,
            current_pa=input_mv.new_zeros(()) if current_pa is None else current_pa,
            backprop_mv=backprop_mv[..., None],
            soma_mv=input_mv.new_zeros(()) if soma_mv is None else soma_mv[..., None],
            **named or {},
        )

    def _next(self, state: Any, given: State, step: int, step_ms: float, learning: bool) -> State:
        like = state.voltage_mv
        clock = drawing(clock_like(like, step, step_ms, learning), step, self, "branch")
        model = fitted(self.model, tuple(like.shape[1:]), "branches")
        before = State(**state._asdict())
        return step_cell(model, lambda *arguments: (model.step(*arguments), None), None, before, given, clock)[0]

    def _response(self, state: Any, given: State, step: int, step_ms: float, learning: bool) -> tuple[Tensor, Tensor]:
        return response(lambda sloped: self._next(state, sloped, step, step_ms, learning), given, state.voltage_mv)
