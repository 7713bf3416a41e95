# A branch spikes whenever it passes its threshold. A soma fires at most once a step, so it can count only two branches.
input:
  trial_ms: 10
network:
  excitation_mv: 1.8
  pyramidal:
    branches: 2
    coupling: 1
    soma_threshold_mv: 1.5
error_gated:
  first_rate: 0.11
  softmax_spikes: 0.5
  margin_spikes: 0.2
  gate_centre: 2.2
  gate_width: 3.5
readout:
  ties: undecided
