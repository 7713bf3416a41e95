format_version: 1
seed: 0
rule: error-gated
data:
  dataset: own
  path: /tmp/project/blobs.npz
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
  split_by: random
  test_groups: []
  test_share: 0.2
  split_seed: 0
  is_new_data: false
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
  encoding: ink
  height: 20
  width: 20
  image_size:
  - 20
  - 20
  value_range:
  - 0.0
  - 202.0
  white: 255.0
  channels: 1
  unnamed_columns: 0
  label_column: null
  edition: 3
  features: []
  class_names:
  - a
  - b
  - e
  training_sha256: 99fc36171ba380135f43f53eab50906e66538acfe70007e2a40813e019e1c030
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
    channel_names: []
    bottom_hz: null
    top_hz: null
    steps_first: false
    usual_peaks:
    - 1.0
  summary:
    examples: 36
    inputs:
    - region 1/1
    - region 1/2
    - region 1/3
    - region 1/4
    - region 2/1
    - region 2/2
    - region 2/3
    - region 2/4
    - region 3/1
    - region 3/2
    - region 3/3
    - region 3/4
    - region 4/1
    - region 4/2
    - region 4/3
    - region 4/4
    active_shares:
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    - 0.857
    measures:
    - name: the mean intensity
      low:
      - 29.41
      high:
      - 110.9075
      spread:
      - 1.0986122886681098
    - name: the highest intensity
      low:
      - 255.01
      high:
      - 255.01
      spread:
      - 1.0986122886681098
    sources: []
input:
  trial_ms: 46
  onset_ms: 0
  stimulus_ms: 8
  onset_spike: false
  max_rate_hz: 500.0
  intensity_exponent: 0.4
  teacher_rate_hz: 0.0
  shift_pixels: 0
  shifted_share: 0.7
  shift_until_share: 0.68
  dropout: 0.3
network:
  step_ms: 1.0
  max_delay_ms: 0.0
  plastic_synapses: 600
  initial_weight_min: -0.13
  initial_weight_max: 0.2
  cell_model: published
  linear_dendrites: false
  pyramidal_cells_per_class: null
  branch_load: 10.0
  receptive_field_pixels: 10.0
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
  excitation_mv: 3.1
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
  style: noisy
  first_rate: 0.125
  last_rate: 0.002
  softmax_spikes: 1.65
  margin_spikes: 2.9
  ignore_error: 0.02
  gate_centre: 1.8
  gate_width: 2.9
  weight_decay: 0.0045
  fixed_signs: false
  weight_min: -1.0
  turnover_share: 0.75
  regrow_within_pixels: 3.0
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
  every_trials: 1000
  prune_at_weight: 0.08
  new_weight_min: -0.045
  new_weight_max: 0.045
  end_at_pruned: 5
stopping:
  strong_weight: 0.5
  strong_share: 0.5
  max_trials: 3000
continual:
  stored_per_class: 3
  kept_test_per_class: 200
  stages: 2
  trials_per_example: 12
  fewest_trials: 5000
  most_trials: 200000
  rate_exponent: 0.25
  new_share: 0.7
  extra_margin: 12.0
  shift_pixels: 2
  shifted_share: 0.5
readout:
  by: spikes
  ties: earliest
  active_above_spikes: 35
curve:
  every_trials: 4000
  images: 400
