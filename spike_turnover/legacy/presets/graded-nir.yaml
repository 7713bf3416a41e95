rule: error-gated
network:
  cell_model: nir
