# The published rule. Its values for the shapes are the settings' defaults.

mnist:
  data:
    max_test_images: 600
  input:
    max_rate_hz: 25
    teacher_rate_hz: 40
  network:
    plastic_synapses: 1750
  turnover:
    every_trials: 20
  stopping:
    strong_share: 0.3

# The paper's ablation: more drive makes up for the dendritic spikes.
linear_dendrites:
  input:
    max_rate_hz: 35
    teacher_rate_hz: 40
  stopping:
    strong_share: 0.8
  readout:
    active_above_spikes: 10
