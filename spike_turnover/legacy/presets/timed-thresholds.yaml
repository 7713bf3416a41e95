rule: error-gated
input:
  dropout: 0.1
time:
  tau_steps: 3
  input_thresholds: 1.5
error_gated:
  softmax_spikes: 3
  margin_spikes: 2
