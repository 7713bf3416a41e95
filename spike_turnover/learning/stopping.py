"""When training ends.

`look_ahead` lets the Learner stay in compiled code. It gives the most trials that may run before it asks again, and
equations that say when it must ask sooner.
"""

from functools import lru_cache
from typing import Any

from ..engines.between_trials import STOP, Domain, RuleEquations
from ..equations import total
from ..equations.graph import variable
from ..equations.program import Equations
from ..network import Network
from ..network.tensors import as_array
from .settings import StoppingConfig


def _is_strong(weight: Any, strong_weight: float) -> Any:
    return abs(weight) > strong_weight


def strong_share(network: Network, strong_weight: float) -> float:
    plastic = network.plastic.values()
    strong = sum(int(_is_strong(as_array(each._buffers.peek("weight")), strong_weight).sum()) for each in plastic)
    return strong / max(sum(map(len, plastic)), 1)


@lru_cache(16)
def _nearly_enough(strong_weight: float, enough: float) -> Equations:
    """Equations that say when to stop. They do so a little early, so that no rounding makes them late."""
    strong = total(_is_strong(variable("state.weight", "synapse"), strong_weight), "trial")
    return Equations({STOP: strong >= enough * (1 - 1e-6)})


class StrongShareStopping:
    """Ends the training once enough of the plastic synapses are strong, or else at the last trial.

    It is called as `stopping(network, trials_done)`, and says whether to stop.

    Args:
        config: What counts as strong and as enough, such as `load_config().stopping`.
    """

    def __init__(self, config: StoppingConfig) -> None:
        self.config = config

    def __call__(self, network: Network, trials_done: int) -> bool:
        config = self.config
        return trials_done >= config.max_trials or strong_share(network, config.strong_weight) >= config.strong_share

    def look_ahead(self, network: Network, trials_done: int) -> tuple[int, RuleEquations | None]:
        config, domain = self.config, Domain(network, list(network.populations), list(network.plastic), 0)
        near = _nearly_enough(config.strong_weight, config.strong_share * domain.sizes["synapse"])
        return max(config.max_trials - trials_done, 1), RuleEquations(domain, near, {}, {})


class TrialLimit:
    """Stops after a fixed number of trials."""

    def __init__(self, max_trials: int) -> None:
        self.max_trials = max_trials

    def __call__(self, network: Network, trials_done: int) -> bool:
        return trials_done >= self.max_trials

    def look_ahead(self, network: Network, trials_done: int) -> tuple[int, None]:
        return max(self.max_trials - trials_done, 1), None
