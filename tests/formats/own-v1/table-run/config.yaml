format_version: 1
seed: 0
rule: error-gated
data:
  dataset: own
  path: /tmp/project/table.csv
  test_path: null
  label_column: null
  test_share: 0.2
  split_seed: 0
  difficulty: hard
  overlap: null
  stability: null
  shapes_train_per_class: 1000
  shapes_test_per_class: 200
  digits:
  - 3
  - 8
  data_dir: data
  max_test_images: null
  max_train_images: null
  validation_images: 0
preparation:
  encoding: quantiles
  height: 28
  width: 12
  value_range:
  - 0.0
  - 255.0
  features:
  - name: length
    thresholds:
    - -1.0
    - -0.605
    - -0.49374999999999997
    - 0.018333333333333646
    - 0.5625
    - 1.3354166666666658
    - 1.674583333333333
    - 2.1950000000000003
    - 2.629166666666667
    - 2.6999999999999997
    - 3.1725000000000003
    - 3.77
    categories: []
  - name: rownames
    thresholds:
    - 4.0
    - 5.375
    - 6.958333333333334
    - 8.541666666666668
    - 10.125
    - 11.708333333333332
    - 13.291666666666666
    - 15.75
    - 17.458333333333336
    - 19.083333333333332
    - 21.625
    - 23.0
    categories: []
  - name: colour
    thresholds: []
    categories:
    - NA
    - blue
    - red
  class_names:
  - ash
  - oak
  training_sha256: d7d9b9cd212e91ef999234f8593352c35f4c900972cd4c84c44338f860d3a79e
input:
  trial_ms: 22
  onset_ms: 0
  stimulus_ms: 4
  onset_spike: false
  max_rate_hz: 208.0
  teacher_rate_hz: 0.0
  shift_pixels: 0
network:
  plastic_synapses: 200
  initial_weight_min: -0.18
  initial_weight_max: 0.25
  linear_dendrites: false
  pyramidal_cells_per_class: 4
  branch_load: 14.0
  receptive_field_pixels: null
  receptive_field_border: 0.14
  feedback_cells_per_class: 0
  dendrite_targeting_cells: 0
  soma_targeting_cells: 0
  teacher_synapses_per_class: 8
  to_feedback_synapses_per_class: 16
  from_feedback_synapses_per_class: 16
  to_dendrite_targeting_synapses: 20
  from_dendrite_targeting_synapses: 50
  to_soma_targeting_synapses: 100
  from_soma_targeting_synapses: 200
  teacher_weight: 1.0
  feedback_weight: 1.0
  control_weight: 0.3
  excitation_mv: 4.0
  branch_inhibition_mv: 3.0
  soma_inhibition_mv: 0.54
  pyramidal:
    branches: 10
    branch_kind: spiking
    branch_tau_ms: 20.0
    sublinear_exponent: 0.7
    branch_threshold_mv: 1.0
    branch_spike_mv: 70.0
    branch_spike_interval_ms: 71
    branch_first_spike_ms: 0
    coupling: 0.055
    soma_tau_ms: 30.0
    soma_threshold_mv: 20.0
    soma_spike_interval_ms: 1
    backprop_mv: 0.0
    backprop_tau_ms: 17.0
    adaptation_step: 0.0
    adaptation_reversal_mv: -10.0
    adaptation_tau_ms: 180.0
    excitable_adaptation_tau_ms: 110.0
    excitable_above: 0.2
  dendrite_targeting:
    branches: 10
    branch_kind: spiking
    branch_tau_ms: 20.0
    sublinear_exponent: 0.7
    branch_threshold_mv: 25.0
    branch_spike_mv: 50.0
    branch_spike_interval_ms: 71
    branch_first_spike_ms: 70
    coupling: 0.12
    soma_tau_ms: 10.0
    soma_threshold_mv: 20.0
    soma_spike_interval_ms: 3
    backprop_mv: 30.0
    backprop_tau_ms: 17.0
    adaptation_step: 0.0
    adaptation_reversal_mv: -10.0
    adaptation_tau_ms: 180.0
    excitable_adaptation_tau_ms: 110.0
    excitable_above: 0.2
  soma_targeting:
    branches: 10
    branch_kind: sublinear
    branch_tau_ms: 20.0
    sublinear_exponent: 0.7
    branch_threshold_mv: 25.0
    branch_spike_mv: 50.0
    branch_spike_interval_ms: 71
    branch_first_spike_ms: 70
    coupling: 0.12
    soma_tau_ms: 10.0
    soma_threshold_mv: 20.0
    soma_spike_interval_ms: 3
    backprop_mv: 30.0
    backprop_tau_ms: 17.0
    adaptation_step: 0.0
    adaptation_reversal_mv: -10.0
    adaptation_tau_ms: 180.0
    excitable_adaptation_tau_ms: 110.0
    excitable_above: 0.2
  feedback:
    branches: 10
    branch_kind: spiking
    branch_tau_ms: 20.0
    sublinear_exponent: 0.7
    branch_threshold_mv: 25.0
    branch_spike_mv: 50.0
    branch_spike_interval_ms: 71
    branch_first_spike_ms: 70
    coupling: 0.12
    soma_tau_ms: 10.0
    soma_threshold_mv: 20.0
    soma_spike_interval_ms: 3
    backprop_mv: 30.0
    backprop_tau_ms: 17.0
    adaptation_step: 0.0
    adaptation_reversal_mv: -10.0
    adaptation_tau_ms: 180.0
    excitable_adaptation_tau_ms: 110.0
    excitable_above: 0.2
calcium:
  gain: 1.1
  above_mv: 1.0
  half_mv: 30.0
  slope_mv: 5.0
tag_capture:
  potentiation_gain: 2.0
  potentiation_slope: 100.0
  potentiation_offset: 35.0
  depression_gain: 1.0
  depression_slope: 190.0
  depression_offset: 38.0
  retag_below: 0.1
  tag_tau_min: 60.0
  protein: somatic
  lasting_protein: false
  local_protein_calcium: 1.8
  local_protein_peak_min: 15.0
  protein_calcium: 1.0
  protein_delay_min: 20.0
  protein_peak_min: 30.0
  capture_above: 0.1
  capture_rate_per_min: 0.15
  learning_rate_min: 0.001
  learning_rate_max: 0.01
  learning_rate_midpoint: 0.5
  learning_rate_slope: 10.0
  weight_max: 1.0
  homeostasis_min: null
  homeostatic_weight: 0.3
  raise_excitability: true
  excitability_min: 480.0
  interval_min: 138
error_gated:
  first_rate: 0.06
  last_rate: 0.002
  softmax_spikes: 0.4
  margin_spikes: 1.5
  ignore_error: 0.02
  gate_width: 2.0
  weight_min: -1.0
  turnover_share: 0.7
  regrow_within_pixels: null
turnover:
  mode: random
  every_trials: 1000
  prune_at_weight: 0.07
  new_weight_min: -0.07
  new_weight_max: 0.07
  end_at_pruned: 5
stopping:
  strong_weight: 0.5
  strong_share: 0.5
  max_trials: 40
readout:
  by: spikes
  active_above_spikes: 19
curve:
  every_trials: 1000
  images: 400
