# The error-gated rule on one volley: each input and each branch fires at most once.

always:
  rule: error-gated
  input:
    trial_ms: 22
    onset_ms: 0
    stimulus_ms: 4
    onset_spike: false
    max_rate_hz: 340  # one spike for a pixel of 94 or more
    teacher_rate_hz: 0
  network:
    initial_weight_min: -0.18
    initial_weight_max: 0.25
    pyramidal_cells_per_class: null
    receptive_field_pixels: 2.5
    feedback_cells_per_class: 0
    dendrite_targeting_cells: 0
    soma_targeting_cells: 0
    teacher_synapses_per_class: 0
    pyramidal:
      branch_threshold_mv: 1
      branch_spike_mv: 70
      branch_first_spike_ms: 0
      coupling: 0.055
      soma_spike_interval_ms: 1
      backprop_mv: 0
      adaptation_step: 0
  error_gated:
    recipe: volley
  turnover:
    every_trials: 1000
    prune_at_weight: 0.07
    new_weight_min: -0.07
    new_weight_max: 0.07
  stopping:
    max_trials: 100000
  readout:
    by: spikes
    active_above_spikes: 19  # here this only tells when a network is saturated
  curve:
    every_trials: 4000
    images: 400

mnist:
  input:
    shift_pixels: 1
  network:
    plastic_synapses: 1750
  stopping:
    strong_share: 0.3

many_classes:
  error_gated:
    softmax_spikes: 0.15
    margin_spikes: 0.75

mnist_many_classes:
  network:
    plastic_synapses: 20000
  stopping:
    max_trials: 550000
  curve:
    every_trials: 25000
    images: 1000

# More coupling makes up for the dendritic spikes, and steps with no gate must be smaller.
linear_dendrites:
  network:
    pyramidal:
      coupling: 0.3
  error_gated:
    first_rate: 0.01
