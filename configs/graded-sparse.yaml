# For a few informative inputs among many that tell nothing.
input:
  dropout: 0.09
error_gated:
  style: sparse
  first_rate: 0.4
  softmax_spikes: 3.2
  margin_spikes: 0.25
  weight_decay: 0.09
  sprouting_share: 0.8
