rule: error-gated
input:
  shift_pixels: 1
network:
  receptive_field_pixels: 2
time:
  tau_steps: 8
  input_thresholds: 1.2
  stretch: 0.05
error_gated:
  regrow_within_pixels: 1.2
  sprouting_share: 0
