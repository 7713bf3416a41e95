# The error-gated rule on examples that unfold in time. A branch holds the peak of its input.
# softmax_spikes and weight_decay are for one cell a class, and are divided by the root of the number of cells.

builds_on: graded

always:
  input:
    shift_until_share: 0.8
  network:
    initial_weight_min: -0.18
    initial_weight_max: 0.18
    branch_load: 23
    receptive_field_pixels: null
    pyramidal:
      branch_spike_mv: 20
      branch_spike_gain: 20
      branch_spike_most_mv: 100
      coupling: 1
      soma_threshold_mv: 10
  error_gated:
    first_rate: 0.2
    last_rate: 0.004
    softmax_spikes: 1.8
    margin_spikes: 0.8
    gate_centre: 1.3
    gate_width: 3.5
    weight_decay: 0.0008
    regrow_within_pixels: null
    sprouting_share: 0.4
  turnover:
    every_trials: 250
  readout:
    active_above_spikes: 50

# An event camera. A branch looks at one patch of the sensor.
camera:
  input:
    shift_pixels: 1
  network:
    receptive_field_pixels: 2
  time:
    tau_steps: 8
    input_thresholds: 1.2
    stretch: 0.05
  error_gated:
    regrow_within_pixels: 1.2
    sprouting_share: 0

# Sound. Voices differ in pitch and pace, and a sound may begin at any time.
cochlea:
  input:
    shift_pixels: 1
  time:
    clock_inputs: 0
    stretch: 0.25
    input_thresholds: 3
  error_gated:
    softmax_spikes: 1.4
    regrow_within_pixels: 5

# The spikes of recorded cells, or of other sources that have no layout.
spikes:
  time:
    tau_steps: 5
    stretch: 0.1
  error_gated:
    softmax_spikes: 2.6
    margin_spikes: 3

# A signal, with an input for each of some thresholds. A quarter of these inputs fire in every step.
thresholds:
  input:
    dropout: 0.1
  time:
    tau_steps: 3
    input_thresholds: 1.5
  error_gated:
    softmax_spikes: 3
    margin_spikes: 2

# Many inputs that each tell a little, by their rates. It also stands in for the sparse style.
not_plain:
  input:
    dropout: 0.2
  network:
    initial_weight_min: -0.05
    branch_load: 44
  time:
    tau_steps: 9
    input_thresholds: 1.5
  error_gated:
    first_rate: 0.09
    softmax_spikes: 4
    margin_spikes: 4
    weight_decay: 0.025
    sprouting_share: 0.85

# More coupling makes up for the dendritic spikes, and steps with no gate must be smaller.
linear_dendrites:
  network:
    pyramidal:
      coupling: 21
  error_gated:
    first_rate: 0.07
