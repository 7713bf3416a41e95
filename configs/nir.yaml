# Cells that `export` can write as a NIR graph.
rule: error-gated
network:
  cell_model: nir
