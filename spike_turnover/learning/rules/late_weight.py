"""Homeostasis of the late weight."""

from ...equations import State, mean
from ...models.calcium_rules import mean_divisor
from ...models.settings.bursts import SQUARE_LATE, LateWeightConfig
from .base import Rule


class MeanLateWeight(Rule):
    """Homeostasis for synapses with a `LateWeight`, which keeps a cell's total input from growing.

    After each trial it sets the divisor of a cell's weights to their mean late weight, over the initial late weight.

    Args:
        projection: The name of the projection.
        config: The late weight's settings.
    """

    def __init__(self, projection: str, config: LateWeightConfig = SQUARE_LATE) -> None:
        super().__init__()
        self.projection, self.config = projection, config

    def after_trial(self, state: State, trial: State) -> State:
        return state.replace(divisor=mean_divisor(self.config, mean(state.late, "cell")))
