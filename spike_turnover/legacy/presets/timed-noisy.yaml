rule: error-gated
input:
  dropout: 0.2
network:
  initial_weight_min: -0.05
  branch_load: 44
time:
  tau_steps: 9
  input_thresholds: 1.5
error_gated:
  style: noisy
  first_rate: 0.09
  softmax_spikes: 4
  margin_spikes: 4
  weight_decay: 0.025
  sprouting_share: 0.85
