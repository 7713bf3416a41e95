# The error-gated rule on images and tables: an input fires up to four spikes, and a dendritic spike grows with its
# input. softmax_spikes and weight_decay are for one cell a class, and are divided by the root of the number of cells.

always:
  rule: error-gated
  input:
    trial_ms: 46
    onset_ms: 0
    stimulus_ms: 8
    onset_spike: false
    max_rate_hz: 500
    intensity_exponent: 0.4
    teacher_rate_hz: 0
    shifted_share: 0.7
    shift_until_share: 0.68
  network:
    initial_weight_min: -0.13
    initial_weight_max: 0.2
    excitation_mv: 1.3
    pyramidal_cells_per_class: null
    branch_load: 10
    receptive_field_pixels: 10
    receptive_field_border: 0.18
    feedback_cells_per_class: 0
    dendrite_targeting_cells: 0
    soma_targeting_cells: 0
    teacher_synapses_per_class: 0
    pyramidal:
      branches: 5
      branch_tau_ms: 40
      branch_threshold_mv: 1
      branch_first_spike_ms: 7  # when the last input has arrived
      branch_spike_mv: 12.5
      branch_spike_gain: 19
      branch_spike_most_mv: 62
      coupling: 0.05
      soma_tau_ms: 1000
      soma_spike_interval_ms: 1
      backprop_mv: 0
      adaptation_step: 0
  error_gated:
    recipe: graded
    first_rate: 0.09
    softmax_spikes: 0.8
    margin_spikes: 0.45
    gate_centre: 1.8
    gate_width: 2.9
    weight_decay: 0.00054
    turnover_share: 0.75
    regrow_within_pixels: 3
  turnover:
    every_trials: 1000
    prune_at_weight: 0.06
    new_weight_min: -0.045
    new_weight_max: 0.045
  stopping:
    max_trials: 100000
  readout:
    by: spikes
    ties: earliest
    active_above_spikes: 35  # here this only tells when a network is saturated
  curve:
    every_trials: 4000
    images: 400

mnist:
  input:
    shift_pixels: 1
  network:
    plastic_synapses: 1750
  stopping:
    strong_share: 0.3

mnist_many_classes:
  network:
    plastic_synapses: 20000
  stopping:
    max_trials: 500000  # here training is not ended on validation data
  curve:
    every_trials: 25000
    images: 1000

# A branch cannot gather its synapses in one place, so they start there.
no_turnover:
  network:
    receptive_field_pixels: 2.5

# Features are linear already, and neighbouring columns are unrelated.
table:
  input:
    intensity_exponent: 1
  network:
    receptive_field_pixels: null
  error_gated:
    regrow_within_pixels: null
  turnover:
    every_trials: 500

# Many inputs that each tell a little, such as the spike counts of a population.
noisy:
  input:
    dropout: 0.3
  network:
    excitation_mv: 3.1
  error_gated:
    first_rate: 0.125
    softmax_spikes: 3.3
    margin_spikes: 2.9
    weight_decay: 0.009
    sprouting_share: 0.8
  turnover:
    prune_at_weight: 0.08

# A few informative inputs among many that tell nothing.
sparse:
  input:
    dropout: 0.09
  error_gated:
    first_rate: 0.4
    softmax_spikes: 3.2
    margin_spikes: 0.25
    weight_decay: 0.09
    sprouting_share: 0.8

# More coupling makes up for the dendritic spikes, and steps with no gate must be smaller.
linear_dendrites:
  network:
    pyramidal:
      coupling: 0.25
  error_gated:
    first_rate: 0.05

# A branch spikes whenever it passes its threshold. A soma fires at most once a step, so it can count only two branches.
nir_cells:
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
