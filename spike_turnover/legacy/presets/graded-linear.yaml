rule: error-gated
network:
  linear_dendrites: true
