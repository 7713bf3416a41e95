"""A soma of your own in the main job: quadratic integrate-and-fire, with a threshold that rises with each spike."""

import spike_turnover as st
from spike_turnover.equations import State, minimum
from spike_turnover.network import SomaModel


class Quadratic(SomaModel):
    """Voltages are above rest, as those of the branches are."""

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
        v = state.voltage_mv + given.input_mv
        upswing_mv = v * (v - self.onset_mv) / self.onset_mv - state.fatigue_mv
        v = v + upswing_mv * clock.share_of(self.tau_ms) + given.branch_sum_mv * self.coupling_per_ms * clock.step_ms
        after = State(
            voltage_mv=minimum(v, self.peak_mv),
            fatigue_mv=state.fatigue_mv * (1 - clock.share_of(self.fatigue_tau_ms)),
            backprop_mv=state.backprop_mv * (1 - clock.share_of(self.backprop_tau_ms)),
        )
        return after, v >= self.peak_mv

    def reset(self, state, clock):
        return State(voltage_mv=0, fatigue_mv=state.fatigue_mv + self.fatigue_step_mv, backprop_mv=self.backprop_mv)


config = st.load_config("shapes", {"difficulty": "hard"})
train, test = st.load_dataset(config)
model = st.Classifier(config)
model.network.populations["pyramidal"].soma = Quadratic()
accuracy = model.fit(train).evaluate(test).accuracy
print(f"accuracy {accuracy:.2f} after {int(model.learner.trials)} trials, on the {model.engine.name} engine")
