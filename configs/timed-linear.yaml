# Without dendritic spikes: more coupling makes up for them, and ungated steps must be smaller.
network:
  linear_dendrites: true
  pyramidal:
    coupling: 21
error_gated:
  first_rate: 0.07
