"""The published soma and both rules as a user would type them, from the public names alone."""

from spike_turnover.equations import State, clip, exp, largest, maximum, mean, minimum, sigmoid, total, where
from spike_turnover.learning import Rule
from spike_turnover.models.kinds import SomaModel


class Soma(SomaModel):
    tau_ms: float = 30
    threshold_mv: float = 20

    def rest(self, clock):
        return State(voltage_mv=0, adaptation=0, backprop_mv=0, ready_step=0)

    def step(self, state, given, clock):
        v, a = state.voltage_mv, state.adaptation
        v = v + 0.12 * given.branch_sum_mv + given.input_mv - v / self.tau_ms - a * (v + 10)
        decay = where(clock.learning & (given.excitability > 0.2), a / 110, a / 180)
        after = state.replace(voltage_mv=v, adaptation=a - decay, backprop_mv=state.backprop_mv * (1 - 1 / 17))
        return after, (v > self.threshold_mv) & (clock.step >= state.ready_step)

    def reset(self, state, clock):
        return State(
            voltage_mv=0, adaptation=state.adaptation + 0.18, backprop_mv=30 - 30 / 17, ready_step=clock.step + 3
        )


class Capture(Rule):
    interval_min = 138

    def variables(self):
        return {"makes_protein": "cell"}

    def after_trial(self, state, trial):
        strong = total(state.calcium, "cell") > 1
        tag = 2 * sigmoid(100 * state.calcium - 35) - sigmoid(190 * state.calcium - 38)
        return state.replace(
            tag=where(abs(state.tag) < 0.1, tag, state.tag),
            makes_protein=strong,
            excitability=where(strong, 1, state.excitability),
        )

    def each_minute(self, state, minute):
        phase = maximum(minute - 20, 0) / 30
        protein, tag = state.makes_protein * (phase * exp(1 - phase)), state.tag - state.tag / 60
        rate = 0.001 + 0.009 * sigmoid(-10 * (state.weight - 0.5))
        return state.replace(
            tag=tag, weight=clip(state.weight + where(protein > 0.1, 0.15 * rate * tag * protein, 0), 0, 1)
        )

    def after_wait(self, state, minutes):
        return state.replace(excitability=maximum(state.excitability - minutes / 480, 0))


class Gated(Rule):
    """For inputs that fire once, and branches with a threshold of 1 mV."""

    projection, learning_trials = "pixels", False

    def __init__(self, classes, trials):
        super().__init__()
        self.classes, self.trials = classes, trials

    def after_trial(self, state, trial):
        spikes = mean(trial.cell_spikes, "class") - 1.5 * trial.is_label
        odds = exp((spikes - largest(spikes, "trial")) / 0.4)
        error = trial.is_label - odds / total(odds, "trial")
        error = where(abs(error) > 0.02, error, 0)
        gate = 1 / (1 + ((4 * total(state.weight * trial.source_spikes, "branch") - 1) / 2) ** 2) ** 2
        rate = 0.06 + (0.002 - 0.06) * minimum(trial.number / self.trials, 1)
        learns = (largest(abs(error), "trial") > 0) & (trial.source_spikes > 0)
        weight = clip(state.weight + rate * error * gate * trial.source_spikes, -1, 1)
        return state.replace(weight=where(learns, weight, state.weight))
