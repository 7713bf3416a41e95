rule: error-gated
input:
  intensity_exponent: 1
network:
  receptive_field_pixels: null
error_gated:
  regrow_within_pixels: null
turnover:
  every_trials: 500
