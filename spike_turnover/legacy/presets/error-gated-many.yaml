rule: error-gated
error_gated:
  recipe: volley
  softmax_spikes: 0.15
  margin_spikes: 0.75
