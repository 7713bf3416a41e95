rule: error-gated
network:
  linear_dendrites: true
  pyramidal:
    coupling: 0.3
error_gated:
  recipe: volley
  first_rate: 0.01
