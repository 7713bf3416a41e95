"""What a simulation does at intervals: a user's function, a turnover or a rule."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...engines import Activity
from ...engines.live.state import LiveState
from ...equations import Clock
from ...learning import Rule, TagAndCapture
from ...learning.turnover.base import Round, TurnoverRule, require_known_places
from ...learning.turnover.published import Turnover
from ...learning.turnover.rounds import MINUTE_MS, Rounds
from ...network import Network
from ...network.guards.weights import Bounds
from ...support.errors import InputError
from ...support.seeding import generator
from ...support.subclasses import built_in_code, is_users, takes_arguments
from ..durations import next_multiple
from ..rest import are_equal


class Repeated:
    """Something that a simulation does at intervals. `Simulation.every` returns it."""

    _is_plasticity = False

    def _begin(self, what: Any, period: int, live: LiveState, number: int) -> None:
        self.what = what
        """The function, turnover or rule."""
        self.variables: dict[str, Tensor] = {}
        """What a turnover of the library keeps from one round to the next, by name."""
        self._period, self._live, self._number = period, live, number
        self._due_step, self._rounds = next_multiple(period, live.time.step), 0
        self._last_step, self._last_counts = live.time.step, live.spike_counts.copy()
        self._is_stopped = self._is_from_file = False
        self._is_idle = False
        """Whether its last round, with the network at rest, changed nothing, so that the next ones would not either."""

    def stop(self) -> None:
        """Ends it for good."""
        self._is_stopped = True

    def __repr__(self) -> str:
        return f"{self._name()} every {self._live.time.ms(self._period):g} ms"

    def _name(self) -> str:
        return str(getattr(self.what, "__name__", type(self.what).__name__))

    def _parts(self) -> list[Any]:
        """The objects that hold its state."""
        return [self, *(self.what.modules() if isinstance(self.what, nn.Module) else [])]

    def _runs_users_code(self) -> bool:
        return True

    def _next_step(self) -> int:
        return self._due_step

    def _next_step_at_rest(self) -> int:
        return self._next_step()

    def _pass_idle_rounds(self) -> None:
        """Counts the rounds before now as done."""
        if (passed := (self._live.time.step - 1 - self._due_step) // self._period + 1) > 0:
            self._rounds, self._due_step = self._rounds + passed, self._due_step + passed * self._period
            self._last_step = self._due_step - self._period

    def _run_if_due(self, simulation: Any, is_learning: bool, is_at_rest: bool) -> None:
        live = self._live
        if self._due_step > live.time.step:
            return
        # This comes first, so that a function that saves the simulation is not due again in the file.
        steps, counts = live.time.step - self._last_step, live.spike_counts - self._last_counts
        self._open_period()
        if is_learning or not self._is_plasticity:
            self._rounds += 1
            self._act(simulation, steps, counts)

    def _open_period(self) -> None:
        live = self._live
        self._due_step = next_multiple(self._period, live.time.step)
        self._last_step, self._last_counts = live.time.step, live.spike_counts.copy()

    def _act(self, simulation: Any, steps: int, spike_counts: np.ndarray) -> None:
        """`steps` have passed since its last round, and `spike_counts` has each source's spikes in them."""
        self.what(simulation)


class _OfTurnover(Repeated):
    _is_plasticity = True

    def _runs_users_code(self) -> bool:
        return built_in_code(type(self.what)) is None

    def _run_if_due(self, simulation: Any, is_learning: bool, is_at_rest: bool) -> None:
        """A round that fails before it has changed any synapse stays due."""
        stores = [each.store for each in self._live.synapses.values()]
        before, edits = (
            vars(self) | {"variables": dict(self.variables)},
            [(each.ids_given, each.size) for each in stores],
        )
        try:
            super()._run_if_due(simulation, is_learning, is_at_rest)
        except BaseException:
            if edits == [(each.ids_given, each.size) for each in stores]:
                vars(self).update(before)
            raise

    def _act(self, simulation: Any, steps: int, spike_counts: np.ndarray) -> None:
        live, network = self._live, self._live.network

        def ages_ms(projection: str, places: np.ndarray) -> np.ndarray:
            return np.asarray(live.time.ms(live.time.step - live.synapses[projection].births()[places]))

        counts = {name: spike_counts[group] for name, group in network.source_slices.items()}
        draws = live.time.step // self._period, simulation.rng, partial(self.stream, simulation._seed)
        self.what._act(Round(network, *draws, float(live.time.ms(steps)), counts, ages_ms, self.variables))

    def stream(self, seed: int, purpose: str) -> np.random.Generator:
        return generator(seed, f"simulation {self._number} {purpose}")


class _OfLearnersTurnover(Repeated):
    """Each round counts as the trials after which it is due."""

    _is_plasticity = True

    def _act(self, simulation: Any, steps: int, spike_counts: np.ndarray) -> None:
        if hasattr(self.what, "every_min"):
            self.what(simulation.network)
        else:
            self.what(simulation.network, self._rounds * getattr(self.what, "every_trials", 1))


class OfRule(Repeated):
    """Each period is a trial. Each minute of the clock is a wait."""

    _is_plasticity = True

    def _begin(self, what: Any, period: int, live: LiveState, number: int) -> None:
        super()._begin(what, period, live, number)
        self._minute_steps = max(round(MINUTE_MS / live.time.step_ms), 1)
        self._minute_due_step = next_multiple(self._minute_steps, live.time.step)

    def _next_step(self) -> int:
        return min(self._due_step, self._minute_due_step)

    def _next_step_at_rest(self) -> int:
        return self._minute_due_step if self._is_idle else self._next_step()

    def _run_if_due(self, simulation: Any, is_learning: bool, is_at_rest: bool) -> None:
        network, step = self._live.network, self._live.time.step
        is_minute = self._minute_due_step <= step
        if is_minute:
            self._minute_due_step = next_multiple(self._minute_steps, step)
            if is_learning:
                _check_learners_part(network, self.what)
                self.what._pass_minutes(network, range(1))
                self.what._end_wait(network, 1)
        before = self._tensors() if is_at_rest and not is_minute else None
        super()._run_if_due(simulation, is_learning, is_at_rest)
        self._is_idle = before is not None and are_equal(before, self._tensors()) and not self._depends_on_time()

    def _tensors(self) -> dict[str, Tensor]:
        """Copies of all that a trial can change."""
        named = (*self._live.network.named_buffers("network"), *self.what.named_buffers("rule"))
        return {name: values.clone() for name, values in named}

    def _depends_on_time(self) -> bool:
        """Whether a trial reads its number, or a variable that decays."""
        reads = self.what.learning(self.what.domain(self._live.network)).graph.traced.program.reads()
        programs = (each.equations.traced.program for each in self._live.synapses.values() if each.equations)
        decaying = {f"state.{name}" for program in programs for name in program.named("decay")}
        return any(name.endswith("number") or name in decaying for name in reads)

    def _act(self, simulation: Any, steps: int, spike_counts: np.ndarray) -> None:
        live, network = self._live, self._live.network
        counts = torch.as_tensor(spike_counts, device=network.device)[None]
        synapses = {name: {key: x[None] for key, x in each.now().items()} for name, each in live.synapses.items()}
        calcium = {name: synapses[name]["calcium"] for name, each in network.projections.items() if each.calcium}
        cells, inputs = counts.split([network.total_cells, network.total_inputs], dim=1)
        activity = Activity(spike_counts=cells, calcium=calcium, synapses=synapses, input_counts=inputs)
        self.what._after_period(network, activity, self._rounds - 1)

        others = [each for each in simulation._repeated if isinstance(each, OfRule) and not each._is_stopped]
        still_needed = {key for each in others if each._due_step <= live.time.step for key in each.collected()}
        for projection, name in self.collected():
            if (projection, name) not in still_needed:
                live.synapses[projection].restart(name)

    def collected(self) -> dict[tuple[str, str], float]:
        """By projection and name, the variables that start anew with each trial, and their starting values.

        They are those of the models that only collect something for the rule, as calcium does.
        """
        network = self._live.network
        found: dict[tuple[str, str], float] = {}
        domain = self.what.domain(network)
        reads = self.what.learning(domain).graph.traced.program.reads()
        for projection, synapses in domain.projections.items():
            for model in synapses.models:
                initial = vars(model.rest(Clock(0, network.step_ms, learning=True)))
                if model.only_in_learning and any(f"state.{name}" in reads for name in initial):
                    found |= {(projection, name): float(value) for name, value in initial.items()}
        return found


def repeated(what: Any, period: int, live: LiveState, number: int, others: list[Repeated]) -> Repeated:
    """Checks what a user gave to `every`, as far as that is possible before it is due."""
    if isinstance(what, type):
        raise InputError(f"`every` was given a class. Call it: {what.__name__}(...).")
    if isinstance(what, Rounds) and what.turnover:  # as a Learner holds it
        what = what.turnover
    action: Repeated
    if isinstance(what, Rule):
        action = OfRule()
    elif isinstance(what, TurnoverRule):
        what._check(live.network)
        action = _OfTurnover()
    elif isinstance(what, nn.Module) and (hasattr(what, "every_min") or not takes_arguments(what.forward, 1)):
        action = _OfLearnersTurnover()
    elif takes_arguments(what, 1):
        action = Repeated()
    else:
        raise InputError(f"`every` cannot take {what!r}. Give a function of the simulation, a turnover or a Rule.")
    _check_learners_part(live.network, what)
    action._begin(what, period, live, number)
    if isinstance(action, OfRule):
        _check_rule(action, [each for each in others if isinstance(each, OfRule)])
    return action


def _check_learners_part(network: Network, part: Any) -> None:
    """Refuses what a Learner's turnover or rule would get wrong in this network."""
    if isinstance(part, Turnover):
        for synapses in network.plastic.values():
            require_known_places(network, synapses, None, moves_branch=True)
    if isinstance(part, TagAndCapture):
        # Homeostasis comes after the weights are clipped, and may raise them by this share.
        highest = part.config.weight_max * (1 + (part.scaling(0) if part.scales_fixed else 0))
        for name, synapses in part.domain(network).projections.items():
            if not synapses._goes_on_as_stored:
                Bounds("weight", 0, highest, part).require(synapses._column("weight"), f"Projection '{name}'", "")


def _check_rule(action: OfRule, others: list[OfRule]) -> None:
    rule, name = action.what, action._name()
    if rule.classes:
        raise InputError(f"{name} learns from labels, which a simulation does not have. Train it with a Learner.")
    if not rule.compiles_waits or is_users(rule, "forward"):
        raise InputError(
            f"{name} has its own `forward` or `wait`, which a simulation would pass over. "
            "Write it as after_trial and each_minute, or as a function of the simulation."
        )
    collected = action.collected()
    for other in others:
        if other.what is rule:
            raise InputError(f"This {name} is already repeated. Stop that first, or make a second one.")
        if other._period != action._period and (shared := collected.keys() & other.collected().keys()):
            raise InputError(
                f"{name} and {other!r} both use up '{'.synapse.'.join(min(shared))}'. Give them the same interval."
            )
