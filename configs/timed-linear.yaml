# Without dendritic spikes, more coupling makes up for them.
network:
  linear_dendrites: true
  pyramidal:
    coupling: 21
