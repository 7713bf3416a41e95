"""
A learning rule of your own
===========================

In the published rule, calcium sets a tag, which proteins later turn into weight. This rule is simpler: after each
trial, the calcium that a synapse collected changes its weight at once.
"""

import matplotlib.pyplot as plt
import torch

import spike_turnover as st
from spike_turnover.equations import State, clip, where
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
synapses = model.network.projections["pixels"]
weights_before = synapses.weight.clone()
accuracy = model.fit(train).evaluate(test).accuracy
print(f"accuracy {accuracy:.2f} after {int(model.learner.trials)} trials")

# %%
# A rule is a plain function, so it can also be called on tensors, to draw it.

probe = State(calcium=torch.linspace(0, 1, 500), weight=torch.full([500], 0.5))
change = CalciumRule().after_trial(probe, trial=None).weight - probe.weight

figure, (rule_panel, weight_panel) = plt.subplots(1, 2, figsize=(8, 3.8), layout="constrained")
rule_panel.axhline(0, color="grey", linestyle=":")
rule_panel.plot(probe.calcium, change)
rule_panel.set(title="The rule", xlabel="calcium in a trial", ylabel="change in weight")
weight_panel.hist(weights_before, bins=20, range=(0, 1), color="lightgrey", label="before training")
weight_panel.hist(synapses.weight, bins=20, range=(0, 1), alpha=0.8, label="after")
weight_panel.set(title="What it does to the weights", xlabel="weight", ylabel="synapses")
weight_panel.legend()
figure.savefig("custom_rule.png")
