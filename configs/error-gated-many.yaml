# The volley recipe with more than two classes.
rule: error-gated
error_gated:
  recipe: volley
  softmax_spikes: 0.15
  margin_spikes: 0.75
