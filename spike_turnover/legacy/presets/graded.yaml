rule: error-gated
input:
  trial_ms: 46
  onset_ms: 0
  stimulus_ms: 8
  onset_spike: false
  max_rate_hz: 500
  intensity_exponent: 0.4
  teacher_rate_hz: 0
  shifted_share: 0.7
  shift_until_share: 0.68
network:
  initial_weight_min: -0.13
  initial_weight_max: 0.2
  excitation_mv: 1.3
  pyramidal_cells_per_class: null
  branch_load: 10
  receptive_field_pixels: 10
  receptive_field_border: 0.18
  feedback_cells_per_class: 0
  dendrite_targeting_cells: 0
  soma_targeting_cells: 0
  teacher_synapses_per_class: 0
  pyramidal:
    branches: 5
    branch_tau_ms: 40
    branch_threshold_mv: 1
    branch_first_spike_ms: 7  # when the last input has arrived
    branch_spike_mv: 12.5
    branch_spike_gain: 19
    branch_spike_most_mv: 62
    coupling: 0.05
    soma_tau_ms: 1000
    soma_spike_interval_ms: 1
    backprop_mv: 0
    adaptation_step: 0
error_gated:
  recipe: graded
  first_rate: 0.09
  softmax_spikes: 0.8
  margin_spikes: 0.45
  gate_centre: 1.8
  gate_width: 2.9
  weight_decay: 0.00054
  turnover_share: 0.75
  regrow_within_pixels: 3
turnover:
  every_trials: 1000
  prune_at_weight: 0.06
  new_weight_min: -0.045
  new_weight_max: 0.045
stopping:
  max_trials: 100000
readout:
  by: spikes
  ties: earliest
  active_above_spikes: 35  # here this only tells when a network is saturated
curve:
  every_trials: 4000
  images: 400
