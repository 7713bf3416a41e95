"""
A soma of your own
==================

This replaces the soma of the classifier's pyramidal cells with a quadratic integrate-and-fire soma that tires with
each spike. The branches, the learning rule and turnover stay as they are. The new equations are compiled, as the
built-in ones are.
"""

import matplotlib.pyplot as plt

import spike_turnover as st
from spike_turnover.equations import State, minimum


class Quadratic(st.SomaModel):
    """Above `onset_mv` the voltage runs away to its peak. Voltages are above rest, as those of the branches are."""

    tau_ms: float = 10
    coupling_per_ms: float = 0.04
    onset_mv: float = 15
    peak_mv: float = 60
    fatigue_step_mv: float = 12
    fatigue_tau_ms: float = 180
    backprop_mv: float = 30
    backprop_tau_ms: float = 17

    def rest(self, clock):
        return State(voltage_mv=0, fatigue_mv=0, backprop_mv=0)

    def step(self, state, given, clock):
        before_mv = state.voltage_mv + given.input_mv
        upswing_mv = before_mv * (before_mv - self.onset_mv) / self.onset_mv - state.fatigue_mv
        from_branches_mv = given.branch_sum_mv * self.coupling_per_ms * clock.step_ms
        voltage_mv = before_mv + upswing_mv * clock.share_of(self.tau_ms) + from_branches_mv
        after = State(
            voltage_mv=minimum(voltage_mv, self.peak_mv),
            fatigue_mv=state.fatigue_mv * (1 - clock.share_of(self.fatigue_tau_ms)),
            backprop_mv=state.backprop_mv * (1 - clock.share_of(self.backprop_tau_ms)),
        )
        return after, voltage_mv >= self.peak_mv

    def reset(self, state, clock):
        return State(voltage_mv=0, fatigue_mv=state.fatigue_mv + self.fatigue_step_mv, backprop_mv=self.backprop_mv)


config = st.load_config("shapes", {"difficulty": "hard"})
train, test = st.load_dataset(config)
model = st.Classifier(config)
model.network.populations["pyramidal"].soma = Quadratic()
accuracy = model.fit(train).evaluate(test).accuracy
print(f"accuracy {accuracy:.2f} after {int(model.learner.trials)} trials, on the {model.engine.name} engine")

# %%
# Any variable of a model can be recorded by its name. Here is the most active cell, while it sees a test image.

image = test.examples[:1]
cell = int(model.spike_counts(image)[0, model.network.cell_slices["pyramidal"]].argmax())
variables = {"voltage": "pyramidal.soma.voltage_mv", "fatigue": "pyramidal.soma.fatigue_mv"}
activity = model.engine.run(model.encoder(image), record={name: [cell] for name in variables.values()})

figure, panels = plt.subplots(2, figsize=(8, 4.5), sharex=True, layout="constrained")
for panel, (label, name) in zip(panels, variables.items(), strict=True):
    panel.plot(activity.traces[name][0, :1000, 0])
    panel.set_ylabel(f"{label} (mV)")
panels[0].set_title("The quadratic soma, in the first second of a test trial")
panels[1].set_xlabel("time (ms)")
figure.savefig("custom_cell.png")
