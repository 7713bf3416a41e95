# All ten digits with the volley recipe.
data:
  dataset: mnist
  digits: all
error_gated:
  recipe: volley
stopping:
  max_trials: 550000
