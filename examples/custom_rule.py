"""A plasticity rule of your own: calcium changes the weight at once, with no tags and no proteins."""

import spike_turnover as st
from spike_turnover.equations import clip, where
from spike_turnover.learning import Rule


class CalciumRule(Rule):
    """Much calcium strengthens a synapse, and a little weakens it."""

    def __init__(self, threshold: float = 0.35, step: float = 0.03) -> None:
        super().__init__()
        self.threshold, self.step = threshold, step

    def after_trial(self, state, trial):
        change = where(state.calcium > self.threshold, self.step, -self.step * state.calcium)
        return state.replace(weight=clip(state.weight + change, 0, 1))


config = st.load_config("shapes", {"difficulty": "medium"})
train, test = st.load_dataset(config)
model = st.Classifier(config)
model.learner.rule = CalciumRule()
accuracy = model.fit(train).evaluate(test).accuracy
print(f"accuracy {accuracy:.2f} after {int(model.learner.trials)} trials")
