format_version: 1
seed: 0
rule: error-gated
data:
  dataset: own
  path: /tmp/project/later.csv
  test_path: null
  label_column: null
  kind: null
  keep_columns: []
  ignore_columns: []
  real_classes: []
  align: null
  window_s: null
  time_unit: null
  sample_rate_hz: null
  trial_table: null
  unit_columns: []
  trial_columns: []
  group_by: null
  split_by: auto
  split_roles: 133222332201t3t3t2t133t22t33t022t300ttt22033t21t32302300t2t11t11
  test_is: about 20% of each class, held out at random; examples that have the same
    'patient' stay on one side
  test_groups: []
  test_share: 0.2
  split_seed: 0
  show_examples: false
  is_new_data: true
  train_classes: []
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
  encoding: ramps
  height: 28
  width: 24
  image_size: null
  value_range:
  - 0.0
  - 255.0
  grown_range: null
  added_levels: []
  white: null
  channels: 3
  unnamed_columns: 0
  label_column: null
  edition: 4
  features:
  - name: length
    thresholds:
    - -0.262
    - -0.2136
    - -0.152
    - -0.09840000000000002
    - -0.07080000000000002
    - -0.03300000000000001
    - 0.03660000000000002
    - 0.14300000000000004
    - 0.17
    - 0.1886
    - 0.26660000000000017
    - 0.3224
    - 0.835
    - 0.835
    - 1.5456000000000003
    - 1.6426
    - 1.7156
    - 1.8006000000000002
    - 1.8750000000000002
    - 1.89
    - 1.91
    - 1.9308
    - 1.94
    - 2.036
    - 2.1544000000000003
    - 2.2396000000000003
    categories: []
  - name: width
    thresholds:
    - -0.6374
    - -0.529
    - -0.456
    - -0.37100000000000005
    - -0.32620000000000005
    - -0.2396
    - -0.13
    - -0.10599999999999994
    - -0.05039999999999999
    - -0.03
    - 0.01
    - 0.01620000000000001
    - 0.065
    - 0.065
    - 0.09900000000000013
    - 0.14
    - 0.1542
    - 0.18020000000000003
    - 0.22600000000000023
    - 0.33460000000000006
    - 0.43620000000000025
    - 0.47540000000000004
    - 0.5142
    - 0.5790000000000006
    - 0.7744
    - 0.8778000000000002
    categories: []
  value_ranges:
  - - -0.45
    - 2.39
  - - -0.91
    - 1.0
  idle_columns: []
  added_inputs:
  - name: length
    thresholds:
    - 6.735
    - 8.44
    - 8.59
    - 8.64
    - 8.77
    - 8.87
    - 8.97
    - 9.1
    - 9.17
    - 9.44
    - 9.53
    - 9.69
    - 13.1
    - 13.47
    - 13.73
    - 13.9
    - 13.95
    - 14.02
    - 14.05
    - 14.13
    - 14.24
    - 14.55
    - 14.85
    - 14.95
    - 16.785
    is_open: true
    categories: []
  class_names:
  - ash
  - elm
  - oak
  - yew
  training_sha256: 3e69a8ed8fe8bad6c55afd75a097effbbd02782efdcf2674a953465cf5fd3cd9
  equal_by_chance: 0.0
  timed:
    source: null
    step_ms: null
    steps: 1
    window_s: null
    counted_s: null
    align: null
    from_first_spike: null
    unit_columns: []
    units: []
    layout:
    - 1
    - 1
    - 1
    pool: 1
    keep_every: 1
    levels: []
    value_ranges: []
    added_inputs: []
    channel_names: []
    sample_interval: null
    bottom_hz: null
    top_hz: null
    steps_first: false
    usual_peaks:
    - 1.0
  summary:
    examples: 96
    inputs:
    - column 'length'
    - column 'width'
    active_shares:
    - 0.885
    - 0.885
    measures:
    - name: '{}'
      low:
      - -0.45
      - -1.01
      high:
      - 15.11
      - 1.54
      spread:
      - 0.22249999999999992
      - 0.45999999999999996
    sources: []
input:
  trial_ms: 46
  onset_ms: 0
  stimulus_ms: 8
  onset_spike: false
  max_rate_hz: 500.0
  intensity_exponent: 1.0
  teacher_rate_hz: 0.0
  shift_pixels: 0
  shifted_share: 0.7
  shift_until_share: 0.68
  dropout: 0.09
network:
  step_ms: 1.0
  max_delay_ms: 0.0
  plastic_synapses: 400
  initial_weight_min: -0.13
  initial_weight_max: 0.2
  cell_model: published
  linear_dendrites: false
  pyramidal_cells_per_class: 4
  branch_load: 10.0
  receptive_field_pixels: null
  receptive_field_border: 0.18
  feedback_cells_per_class: 0
  dendrite_targeting_cells: 0
  soma_targeting_cells: 0
  teacher_synapses_per_class: 0
  to_feedback_synapses_per_class: 160
  from_feedback_synapses_per_class: 160
  to_dendrite_targeting_synapses: 500
  from_dendrite_targeting_synapses: 5000
  to_soma_targeting_synapses: 100
  from_soma_targeting_synapses: 200
  teacher_weight: 1.0
  feedback_weight: 1.0
  control_weight: 0.3
  excitation_mv: 1.3
  branch_inhibition_mv: 3.0
  soma_inhibition_mv: 0.54
  pyramidal:
    branches: 5
    branch_kind: spiking
    branch_tau_ms: 40.0
    sublinear_exponent: 0.7
    branch_threshold_mv: 1.0
    branch_spike_mv: 12.5
    branch_spike_gain: 19.0
    branch_spike_most_mv: 62.0
    branch_spike_interval_ms: 71
    branch_first_spike_ms: 7
    coupling: 0.05
    soma_tau_ms: 1000.0
    soma_threshold_mv: 20.0
    soma_spike_interval_ms: 1
    capacitance_pf: 200.0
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
    branch_spike_gain: null
    branch_spike_most_mv: null
    branch_spike_interval_ms: 71
    branch_first_spike_ms: 70
    coupling: 0.12
    soma_tau_ms: 10.0
    soma_threshold_mv: 20.0
    soma_spike_interval_ms: 3
    capacitance_pf: 200.0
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
    branch_spike_gain: null
    branch_spike_most_mv: null
    branch_spike_interval_ms: 71
    branch_first_spike_ms: 70
    coupling: 0.12
    soma_tau_ms: 10.0
    soma_threshold_mv: 20.0
    soma_spike_interval_ms: 3
    capacitance_pf: 200.0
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
    branch_spike_gain: null
    branch_spike_most_mv: null
    branch_spike_interval_ms: 71
    branch_first_spike_ms: 70
    coupling: 0.12
    soma_tau_ms: 10.0
    soma_threshold_mv: 20.0
    soma_spike_interval_ms: 3
    capacitance_pf: 200.0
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
  recipe: graded
  style: sparse
  first_rate: 0.4
  last_rate: 0.002
  softmax_spikes: 1.6
  margin_spikes: 0.25
  ignore_error: 0.02
  gate_centre: 1.8
  gate_width: 2.9
  weight_decay: 0.045
  fixed_signs: false
  weight_min: -1.0
  turnover_share: 0.75
  regrow_within_pixels: null
  sprouting_share: 0.8
time:
  tau_steps: 4.0
  delay_steps: 20
  settling_steps: 6
  input_thresholds: 2.5
  clock_inputs: 8
  clock_share: 0.1
  stretch: 0.0
turnover:
  mode: random
  every_trials: 500
  prune_at_weight: 0.06
  new_weight_min: -0.045
  new_weight_max: 0.045
  end_at_pruned: 5
stopping:
  strong_weight: 0.5
  strong_share: 0.5
  max_trials: 200
continual:
  stored_per_class: null
  kept_test_per_class: 200
  stages: 1
  trials_per_example: 12
  fewest_trials: 5000
  new_class_trials: 40000
  most_trials: 200000
  rate_exponent: 0.25
  new_share: 0.7
  extra_margin: 12.0
  shift_pixels: 1
  bend_pixels: 1.2
  shifted_share: 0.5
readout:
  by: spikes
  ties: earliest
  active_above_spikes: 35
curve:
  every_trials: 2000
  images: 400
