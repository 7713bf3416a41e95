# For many inputs that each tell a little, such as the spike counts of a population.
input:
  dropout: 0.3
network:
  excitation_mv: 3.1
error_gated:
  style: noisy
  first_rate: 0.125
  softmax_spikes: 3.3
  margin_spikes: 2.9
  weight_decay: 0.009
  sprouting_share: 0.8
turnover:
  prune_at_weight: 0.08
