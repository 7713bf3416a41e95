rule: error-gated
network:
  linear_dendrites: true
  pyramidal:
    coupling: 21
error_gated:
  first_rate: 0.07
