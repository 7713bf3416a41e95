rule: error-gated
time:
  tau_steps: 5
  stretch: 0.1
error_gated:
  softmax_spikes: 2.6
  margin_spikes: 3
