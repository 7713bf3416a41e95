"""Homeostasis of the late weight."""

from ...config.models.bursts import SQUARE_LATE, LateWeightConfig
from ...equations import State, mean
from ...models.calcium_rules import LateWeight
from .base import Rule


class MeanLateWeight(Rule):
    """After each trial, sets each cell's K to its mean late weight over the initial one."""

    def __init__(self, projection: str, config: LateWeightConfig = SQUARE_LATE) -> None:
        super().__init__()
        self.projection, self.model = projection, LateWeight(config=config.model_copy(update={"homeostasis": "mean"}))

    def after_trial(self, state: State, trial: State) -> State:
        return state.replace(divisor=self.model.divisor(mean(state.late, "cell"), 0))
