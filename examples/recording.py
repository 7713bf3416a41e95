"""
Watching cells learn
====================

A `Recorder` follows chosen cells through training: their voltages, their spikes, and the synapses that they gain and
lose. Cell 0 stands for rectangles, and cell 40 for disks.
"""

import matplotlib.pyplot as plt
from matplotlib.colors import PowerNorm

import spike_turnover as st

config = st.load_config("shapes", {"difficulty": "easy"})
train, test = st.load_dataset(config)
model = st.Classifier(config)
recorder = st.Recorder(cells=[0, 40], every_trials=20)
model.learner.recorder = recorder
model.fit(train)

for record in recorder.trials:
    spikes, weight = len(record.spike_steps[0]), record.synapses["weight"].mean()
    print(f"trial {record.trial}: {spikes} spikes of cell 0, mean weight {weight:.2f}")

# %%
# A recorder can also watch any other trial, and hand it to Neo. This needs the `neo` extra.

at_test = st.Recorder(cells=range(10))
at_test.observe(model.engine, model.encoder(test.examples[:1]))
segment = at_test.to_neo().segments[0]
print(f"{len(segment.spiketrains)} spike trains and {len(segment.analogsignals)} signals")

# %%
# Classes take turns, so each recorded trial shows a rectangle. A bright stripe is a dendritic spike on every branch,
# which the cell's own spike sets off. The faint glow is the input, which training has strengthened. Turnover slows down
# as fewer synapses stay weak.

scale = PowerNorm(0.5, vmin=0, vmax=50, clip=True)  # a root, so that small voltages show
layout = [["first", "turnover"], ["last", "turnover"]]
figure, panels = plt.subplot_mosaic(layout, figsize=(8, 4.5), width_ratios=[2, 1], layout="constrained")
for name, record in {"first": recorder.trials[0], "last": recorder.trials[-1]}.items():
    first_second_mv = record.branch_mv[0][:1000].T
    colours = panels[name].imshow(first_second_mv, aspect="auto", interpolation="nearest", cmap="inferno", norm=scale)
    panels[name].set(title=f"Cell 0 in trial {record.trial}", ylabel="branch")
panels["last"].set_xlabel("time (ms)")
figure.colorbar(colours, ax=[panels["first"], panels["last"]], label="mV above rest")

pruned = recorder.turnover.query("event == 'pruned'").groupby("trial").size()
panels["turnover"].bar(pruned.index, pruned, width=8)
panels["turnover"].set(title="Turnover on both cells", xlabel="trial", ylabel="synapses pruned")
figure.savefig("recording.png")
