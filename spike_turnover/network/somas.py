"""The somas of a population."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from ..equations import Clock, State, where
from ..equations.shapes import fitted
from ..models.kinds import SomaModel
from ..models.published import PublishedSoma
from ..models.settings.published import CellConfig
from ..models.stepping.whole_step import reset_soma, step_cell
from .guards.attributes import KnownAttributes
from .on_tensors import checked_model, clock_like, drawing, response, shaped_like, state_type


class Somas(KnownAttributes, nn.Module):
    """Runs a `SomaModel` on tensors: the one given, or else the published one with the settings in `config`.

    A state is a named tuple of the model's variables and `spikes`, each [trials, cells], before the spikes' reset.
    `excitability` lasts between trials.

    >>> somas = Somas(2, CellConfig())
    >>> somas(somas.resting_state(1), torch.full((1, 2), 200.0), torch.zeros(1, 2), 0, False).spikes
    tensor([[True, True]])
    """

    excitability: Tensor

    def __init__(self, cells: int, config: CellConfig | None, model: SomaModel | None = None) -> None:
        super().__init__()
        self.config, self._published = config, PublishedSoma(cell=config or CellConfig())
        self.own_model = model if model is None else checked_model(model, SomaModel, "soma")
        self.register_buffer("excitability", torch.zeros(cells, dtype=torch.float32))

    @property
    def model(self) -> SomaModel:
        if self.config and self._published.cell is not self.config:
            self._published = PublishedSoma(cell=self.config)
        return self.own_model or self._published

    @model.setter
    def model(self, model: SomaModel) -> None:
        self.own_model = checked_model(model, SomaModel, "soma")

    def _fitted(self) -> SomaModel:
        return fitted(self.model, (len(self.excitability),), "cells")

    def _clock(self, like: Tensor, step: int, step_ms: float, learning: bool) -> Clock:
        return drawing(clock_like(like, step, step_ms, learning), step, self, "soma")

    def resting_state(self, trials: int, *, step_ms: float = 1) -> Any:
        zeros = self.excitability.new_zeros(trials, len(self.excitability))
        variables = shaped_like(zeros, vars(self._fitted().rest(Clock(0, step_ms))))
        return state_type("SomaState", *variables, "spikes")(**variables, spikes=zeros.bool())

    def settled(self, state: Any, step: int, step_ms: float, learning: bool) -> dict[str, Tensor]:
        """The variables as `step` begins: after the reset that a spike in the step before causes."""
        variables: dict[str, Tensor] = state._asdict()
        spikes = variables.pop("spikes")
        if spikes.any():
            clock = self._clock(state.voltage_mv, step - 1, step_ms, learning)
            reset = reset_soma(self.model, self.model.reset, State(**variables), clock)
            changed = {name: x for name, x in vars(reset).items() if x is not variables[name]}
            variables |= {name: where(spikes, x, variables[name]) for name, x in changed.items()}
        return variables

    def forward(
        self,
        state: Any,
        branch_sum_mv: Tensor,
        input_mv: Tensor,
        step: int,
        learning: bool,
        *,
        current_pa: Tensor | None = None,
        step_ms: float = 1,
        named_inputs: Mapping[str, Tensor] | None = None,
    ) -> Any:
        like = state.voltage_mv
        given = self._given(branch_sum_mv, input_mv, current_pa, named_inputs)
        before = State(**self.settled(state, step, step_ms, learning))
        after, spiked, _ = self._next(before, given, self._clock(like, step, step_ms, learning))
        return state._replace(**shaped_like(like, vars(after)), **shaped_like(state.spikes, {"spikes": spiked}))

    def _next(self, before: State, given: State, clock: Clock) -> tuple[State, Any, Any]:
        return step_cell(self.model, self.model.step, self.model.reset, before, given, clock)

    def _given(
        self, branch_sum_mv: Tensor, input_mv: Tensor, current_pa: Tensor | None, named: Mapping[str, Tensor] | None
    ) -> State:
        return State(
            branch_sum_mv=branch_sum_mv,
            input_mv=input_mv,
            current_pa=input_mv.new_zeros(()) if current_pa is None else current_pa,
            excitability=self.excitability,
            **named or {},
        )

    def _response(self, state: Any, given: State, step: int, step_ms: float, learning: bool) -> tuple[Tensor, Tensor]:
        before = State(**self.settled(state, step, step_ms, learning))
        clock = self._clock(state.voltage_mv, step, step_ms, learning)
        return response(lambda sloped: self._next(before, sloped, clock)[0], given, state.voltage_mv)
