"""Rules for the early weight, on every pair of an input and an output.

`rule(weight, pre, post, bursting)` takes one step's spikes, and returns the change of `weight` [outputs, inputs]. The
equations are those of the synapse models. Traces are kept for each cell, as all its synapses would have the same.
"""

from typing import Any

import torch
from torch import Tensor, nn

from ....equations import Clock, State
from ....models.calcium_rules import BistableCalciumSynapse, CalciumSynapse, SoftBoundCalciumSynapse
from ....models.plasticity import TripletSTDP
from ....models.settings.bursts import BistableConfig, CalciumRuleConfig, SoftBoundConfig
from ..config import SpikeTimingConfig


class TraceRule(nn.Module):
    """A step: `input_traces` and `output_traces` give what the synapses see and what is kept; then `change`."""

    inputs_keep: tuple[str, ...] = ("pre_trace",)
    outputs_keep: tuple[str, ...] = ("post_trace",)

    def __init__(self, config: Any, inputs: int, outputs: int, step_ms: float) -> None:
        super().__init__()
        self.config, self.step_ms = config, step_ms
        for names, cells in ((self.inputs_keep, inputs), (self.outputs_keep, outputs)):
            for name in names:
                self.register_buffer(name, torch.zeros(cells, dtype=torch.float64))

    def input_traces(self, traces: State, spikes: Any) -> tuple[State, State]:
        raise NotImplementedError

    def output_traces(self, traces: State, spikes: Any) -> tuple[State, State]:
        raise NotImplementedError

    def change(self, weight: Any, pre: State, post: State, bursting: bool) -> Any:
        raise NotImplementedError

    def arriving(self, pre: Tensor) -> Tensor:
        return pre

    def forward(self, weight: Tensor, pre: Tensor, post: Tensor, bursting: bool = False) -> Tensor:
        seen = []
        for names, advance, spikes in (
            (self.inputs_keep, self.input_traces, self.arriving(pre)),
            (self.outputs_keep, self.output_traces, post),
        ):
            now, kept = advance(State(**{name: self.get_buffer(name) for name in names}), spikes.to(weight))
            seen.append(vars(now))
            for name in names:
                self.get_buffer(name).copy_(getattr(kept, name))
        at_outputs = State(**{name: values[:, None] for name, values in seen[1].items()})
        change: Tensor = self.change(weight, State(**seen[0]), at_outputs, bursting)
        return change


def seen_traces(rule: TraceRule) -> dict[tuple[str, str], str]:
    """For each value that the rule's synapses see of "pre" and "post", the variable of the cell that holds it."""
    variables: dict[tuple[str, str], str] = {}
    sides = ("pre", rule.input_traces, rule.inputs_keep), ("post", rule.output_traces, rule.outputs_keep)
    for side, advance, names in sides:
        seen, kept = advance(State(**dict.fromkeys(names, 0.0)), 0.0)
        variables |= {(side, name): name if seen is kept else f"seen_{side}_{name}" for name in vars(seen)}
    return variables


class CalciumRule(TraceRule):
    """Synaptic calcium. Its jumps add up and decay alike, so it is an input's part plus an output's part."""

    pre_trace: Tensor
    post_trace: Tensor
    in_transit: Tensor
    next_row: Tensor

    def __init__(self, config: CalciumRuleConfig, inputs: int, outputs: int, step_ms: float) -> None:
        super().__init__(config, inputs, outputs, step_ms)
        # A ring with a row for each step of the delay.
        delay_steps = max(round(config.delay_ms / step_ms), 1)
        self.register_buffer("in_transit", torch.zeros(delay_steps, inputs, dtype=torch.bool))
        self.register_buffer("next_row", torch.tensor(0))

    def arriving(self, pre: Tensor) -> Tensor:
        row = int(self.next_row)
        arrived, self.in_transit[row] = self.in_transit[row].clone(), pre
        self.next_row.fill_((row + 1) % len(self.in_transit))
        return arrived

    def input_traces(self, traces: State, spikes: Any) -> tuple[State, State]:
        model = CalciumSynapse(config=self.config)
        now = State(pre_trace=model.after_input(model.faded(traces.pre_trace, Clock(0, self.step_ms)), spikes))
        return now, now

    def output_traces(self, traces: State, spikes: Any) -> tuple[State, State]:
        model = CalciumSynapse(config=self.config)
        now = State(post_trace=model.after_output(model.faded(traces.post_trace, Clock(0, self.step_ms)), spikes))
        return now, now

    def change(self, weight: Any, pre: State, post: State, bursting: bool) -> Any:
        model = CalciumSynapse(config=self.config)
        return model.change(self.drift(weight, *model.zones(pre.pre_trace + post.post_trace), bursting), self.step_ms)

    def drift(self, weight: Any, high: Any, raised: Any, bursting: bool) -> Any:
        """τ_w·dw/dt, given where calcium reaches θ_p (`high`) and θ_d (`raised`)."""
        raise NotImplementedError


class SoftBoundCalcium(CalciumRule):
    """`SoftBoundCalciumSynapse` on every pair."""

    config: SoftBoundConfig

    def target(self, bursting: bool) -> float:
        return SoftBoundCalciumSynapse(config=self.config, bursting=bursting).target()

    def drift(self, weight: Any, high: Any, raised: Any, bursting: bool) -> Any:
        return SoftBoundCalciumSynapse(config=self.config).drift(weight, high, raised, self.target(bursting))


class BistableCalcium(CalciumRule):
    """`BistableCalciumSynapse` on every pair."""

    config: BistableConfig

    def potentiation_rate(self, bursting: bool) -> float:
        return BistableCalciumSynapse(config=self.config, bursting=bursting).potentiation_rate()

    def drift(self, weight: Any, high: Any, raised: Any, bursting: bool) -> Any:
        return BistableCalciumSynapse(config=self.config).drift(weight, high, raised, self.potentiation_rate(bursting))


class SpikeTiming(TraceRule):
    """`TripletSTDP` with soft bounds. Here traces decay by forward Euler, and spikes of one step do not pair."""

    config: SpikeTimingConfig
    outputs_keep = ("post_trace", "triplet_trace")
    pre_trace: Tensor
    post_trace: Tensor
    triplet_trace: Tensor

    def _traces(self, traces: State, spikes: Any) -> tuple[State, State]:
        shares = {name: self.step_ms / getattr(self.config, name.replace("trace", "tau_ms")) for name in vars(traces)}
        faded = {name: trace - trace * shares[name] for name, trace in vars(traces).items()}
        return State(spikes=spikes, **faded), State(**{name: trace + spikes for name, trace in faded.items()})

    input_traces = output_traces = _traces

    def change(self, weight: Any, pre: State, post: State, bursting: bool) -> Any:
        config = self.config
        amplitudes = {"depression": config.depression, "triplet_potentiation": config.triplet_potentiation}
        model = TripletSTDP(potentiation=config.pair_potentiation, soft_bounds=True, **amplitudes)
        traces = {"pre_trace": pre.pre_trace, "post_trace": post.post_trace, "post_triplet_trace": post.triplet_trace}
        state = State(weight=weight, pre_triplet_trace=0, **traces)
        return post.spikes * model.gain(state) - pre.spikes * model.loss(state)
