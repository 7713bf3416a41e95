"""
Turnover of your own
====================

The published turnover gives a pruned synapse a random pixel. Here, every ten trials, the weakest fifth of the synapses
are pruned, and regrow from the pixels that the strongest fifth come from.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import PowerNorm
from torch import nn

import spike_turnover as st


class FollowTheStrong(nn.Module):
    # Between two rounds the Learner can stay in compiled code. Without this attribute it asks after every trial.
    every_trials = 10

    def forward(self, network, trials_done: int) -> int | None:
        if trials_done % self.every_trials:
            return None
        rng = np.random.default_rng(trials_done)  # no generator to save, so a resumed run is the same
        synapses = network.projections["pixels"]
        pruned = synapses.weight <= synapses.weight.quantile(0.2)
        count = int(pruned.sum())
        strong_pixels = synapses.source[synapses.weight >= synapses.weight.quantile(0.8)].numpy()
        branches = network.populations["pyramidal"].total_branches
        synapses.regrow(pruned, rng.choice(strong_pixels, count), rng.integers(branches, size=count), weight=0.15)
        return count


config = st.load_config("shapes", {"difficulty": "medium"})
train, test = st.load_dataset(config)
model = st.Classifier(config)
model.learner.turnover = FollowTheStrong()
synapses = model.network.projections["pixels"]
pixels_before = synapses.source.clone()
accuracy = model.fit(train).evaluate(test).accuracy
print(f"accuracy {accuracy:.2f} after {int(model.learner.trials)} trials")

# %%
# The synapses start all over the image, and end where the two shapes appear.

mean_image = train.examples.mean(axis=0)
counts = {
    title: np.bincount(pixels, minlength=mean_image.size).reshape(mean_image.shape)
    for title, pixels in {"Synapses before": pixels_before, "Synapses after": synapses.source}.items()
}
scale = PowerNorm(0.5, vmin=0, vmax=counts["Synapses after"].max())  # a root, so that small counts show
figure, panels = plt.subplots(1, 3, figsize=(8, 2.9), layout="constrained", subplot_kw={"xticks": [], "yticks": []})
panels[0].imshow(mean_image, cmap="gray")
panels[0].set_title("The mean image")
for panel, (title, count) in zip(panels[1:], counts.items(), strict=True):
    colours = panel.imshow(count, cmap="inferno", norm=scale)
    panel.set_title(title)
figure.colorbar(colours, ax=panels, label="synapses from a pixel", shrink=0.8)
figure.savefig("custom_turnover.png")
