rule: error-gated
input:
  shift_until_share: 0.8
network:
  initial_weight_min: -0.18
  initial_weight_max: 0.18
  branch_load: 23
  receptive_field_pixels: null
  pyramidal:
    branch_spike_mv: 20
    branch_spike_gain: 20
    branch_spike_most_mv: 100
    coupling: 1
    soma_threshold_mv: 10
error_gated:
  first_rate: 0.2
  last_rate: 0.004
  softmax_spikes: 1.8
  margin_spikes: 0.8
  gate_centre: 1.3
  gate_width: 3.5
  weight_decay: 0.0008
  regrow_within_pixels: null
  sprouting_share: 0.4
turnover:
  every_trials: 250
readout:
  active_above_spikes: 50
