rule: error-gated
data:
  dataset: mnist
  digits: all
