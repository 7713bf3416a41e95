# All ten digits, with the error-gated rule.
data:
  dataset: mnist
  digits: all
network:
  plastic_synapses: 20000
curve:
  every_trials: 25000
  images: 1000
