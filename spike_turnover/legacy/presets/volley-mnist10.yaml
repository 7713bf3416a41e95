rule: error-gated
data:
  dataset: mnist
  digits: all
error_gated:
  recipe: volley
stopping:
  max_trials: 550000
