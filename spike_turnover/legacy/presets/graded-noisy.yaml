rule: error-gated
error_gated:
  style: noisy
