format_version: 1
seed: 0
seeds: 1
trials: 2
trial_ms: 1000.0
silence_ms: 1000.0
jitters_ms:
- 1.0
- 200.0
rule:
  ltp_threshold_um: 0.5
  ltd_threshold_um: 0.33
  ltp_duration_ms: 3.3
  ltd_duration_ms: 28.0
  ltp_gain_per_um_s: 0.7744
  ltd_gain_per_um_s: 15.039
  max_rate_per_s: 200.0
  initial_weight: 1.0
  weight_max: 2.0
synthetic:
  seed: 0
  trains: 40
  most_spikes: 36
  count_exponent: 1.2
  interval_cv: 0.7
  ramp_mean: 0.35
  ramp_sd: 0.8
analysis:
  changed_above: 0.01
  class_starts:
  - 1
  - 4
  - 8
  - 15
  - 20
  rate_sd_ms: 100.0
  sample_ms: 100.0
  bins_per_sign: 3
  nearest_synapses: 3
  significant_below: 0.05
forest:
  seeds: 1
  trees: 2
  windows:
  - 1
  splits: 1
  held_out_share: 0.25
experiments:
- variability
- analyses
- forest
- coupling
step_ms: 1.0
moved_shares:
- 1.0
other_branches: []
couplings_um:
- 30.0
neuron:
  branches: 20
  synapse_mv: 4.0
  branch_tau_ms: 20.0
  dendritic_spikes: true
  branch_threshold_mv: 25.0
  branch_spike_mv: 50.0
  soma_tau_ms: 20.0
  soma_gain: 1.5
  soma_threshold_mv: 20.0
  backpropagation_mv: 30.0
  backpropagation_tau_ms: 17.0
  spine_mv: 8.0
  spine_tau_ms: 280.0
  calcium_rest_um: 0.05
  calcium_jump_um: 0.25
  calcium_tau_ms: 100.0
  unblock_half_mv: 30.0
  unblock_slope_mv: 5.0
  branch_length_um: 100.0
  coupling_um: null
  conserve_charge: false
