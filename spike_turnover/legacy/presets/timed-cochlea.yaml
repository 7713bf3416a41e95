rule: error-gated
input:
  shift_pixels: 1
time:
  clock_inputs: 0
  stretch: 0.25
  input_thresholds: 3
error_gated:
  softmax_spikes: 1.4
  regrow_within_pixels: 5
