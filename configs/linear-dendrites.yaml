# No dendritic spikes, as in the paper's ablation. Each recipe then adds drive to make up for them.
network:
  linear_dendrites: true
