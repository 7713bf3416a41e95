# Without turnover, a branch cannot gather its synapses in one place, so they start there.
network:
  receptive_field_pixels: 2.5
