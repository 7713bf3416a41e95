format_version: 1
seed: 0
seeds: 1
tasks:
- rates
- transmission
- reset
data_dir: data
tonic_ms: 15000.0
burst_ms: 15000.0
off_hz: 0.01
rest_hz: 1.0
most_cycles: null
lag_ms: 10.0
circuit:
  step_ms: 0.01
  rule: calcium-2016
  initial_weight: 0.5
  cell:
    sodium_msiemens: 170.0
    potassium_msiemens: 40.0
    calcium_msiemens: 0.55
    calcium_potassium_msiemens: 4.0
    h_current_msiemens: 0.01
    leak_msiemens: 0.055
    sodium_mv: 50.0
    potassium_mv: -85.0
    calcium_mv: 120.0
    h_current_mv: -20.0
    leak_mv: -55.0
    calcium_influx: 0.1
    calcium_removal_per_ms: 0.01
    calcium_half: 170.0
    initial_mv: -60.0
    spike_mv: 0.0
    m_steady:
    - 35.5
    - -5.29
    h_steady:
    - 48.9
    - 5.18
    n_steady:
    - 12.3
    - -11.8
    p_steady:
    - 67.1
    - -7.2
    q_steady:
    - 80.1
    - 5.5
    r_steady:
    - 80.0
    - 6.0
    m_tau_ms:
    - 1.32
    - -1.26
    - 120.0
    - -25.0
    h_tau_ms:
    - 0.0
    - 0.67
    - 62.9
    - -10.0
    n_tau_ms:
    - 7.2
    - -6.4
    - 28.3
    - -19.2
    p_tau_ms:
    - 21.7
    - -21.3
    - 68.1
    - -20.5
    q_tau_ms:
    - 410.0
    - -179.6
    - 55.0
    - -16.9
    r_tau_ms:
    - 272.0
    - 1149.0
    - 42.2
    - -8.73
    h_tau_factor:
    - 1.5
    - 1.0
    - 34.9
    - 3.6
  receptors:
    release:
    - -2.0
    - -5.0
    ampa_opening_per_ms: 1.1
    ampa_closing_per_ms: 0.19
    ampa_mv: 0.0
    gaba_a_opening_per_ms: 0.53
    gaba_a_closing_per_ms: 0.18
    gaba_a_mv: -70.0
    gaba_a_msiemens: 2.0
    gaba_b_opening_per_ms: 0.016
    gaba_b_closing_per_ms: 0.0047
    gaba_b_mv: -85.0
    gaba_b_msiemens: 1.5
  drive:
    tonic_inhibitory_ua: 3.0
    burst_inhibitory_ua: -1.2
    tonic_noise_ua: 10.0
    burst_noise_ua: 1.0
    pulse_ua: 50.0
    pulse_ms: 3.0
    jitter_periods: 0.1
  calcium_2016:
    tau_ms: 22.27212
    pre_jump: 0.8441
    post_jump: 1.62138
    delay_ms: 9.53709
    depression_threshold: 1.0
    potentiation_threshold: 2.009289
    potentiation_rate: 597.08922
    depression_rate: 137.7586
    weight_tau_ms: 520761.29
    burst_target: 0.6
  calcium_2012:
    tau_ms: 22.6936
    pre_jump: 0.56
    post_jump: 1.24
    delay_ms: 4.6
    depression_threshold: 1.0
    potentiation_threshold: 1.3
    potentiation_rate: 725.085
    depression_rate: 331.909
    weight_tau_ms: 346361.5
    unstable_weight: 0.5
    tonic_gain: 1.1
    burst_gain: 0.95
  pair:
    depression: 0.0053
    pair_potentiation: 0.0096
    triplet_potentiation: 0.0
    pre_tau_ms: 16.8
    post_tau_ms: 33.7
    triplet_tau_ms: 40.0
  triplet_cortex:
    depression: 0.00826477
    pair_potentiation: 0.0
    triplet_potentiation: 0.0165746
    pre_tau_ms: 16.8
    post_tau_ms: 33.7
    triplet_tau_ms: 56.3824
  triplet_hippocampus:
    depression: 0.0035
    pair_potentiation: 0.0053
    triplet_potentiation: 0.008
    pre_tau_ms: 16.8
    post_tau_ms: 33.7
    triplet_tau_ms: 40.0
probes:
  inputs: 9
  switch_ms: 3000.0
  reset_late_weights:
  - 0.05
  rate_pairs_hz:
  - - 0.0
    - 40.0
  - - 0.0
    - 45.0
  - - 0.0
    - 55.0
  - - 55.0
    - 0.0
  - - 35.0
    - 0.0
  synchronous_inputs:
  - 2
  summed_late_weights:
  - 0.3
  - 0.4
  - 0.9
  - 1.2
  - 1.6
  transmission_ms: 3000.0
images:
  digits:
  - 0
  - 1
  - 2
  side_pixels: 22
  on_above: 0.5
  per_digit: 100
  seeds: 1
test:
  pattern_ms: 1000.0
  above_hz: 20.0
  early_weights:
  - 0.55
  - 0.77
  rates_hz:
  - 55.0
  - 70.0
  - 80.0
  - 90.0
  - 100.0
  - 110.0
square:
  cycles: 8
  on_hz: 55.0
  output_hz: 40.0
  late:
    initial: 0.05
    tau: 15.0
    cap: null
    homeostasis: none
    linear_growth_per_s: 0.05
square_capped:
  cycles: 8
  on_hz: 55.0
  output_hz: 40.0
  late:
    initial: 0.05
    tau: 15.0
    cap: 0.08
    homeostasis: none
    linear_growth_per_s: 0.05
square_scaled:
  cycles: 10
  on_hz: 55.0
  output_hz: 40.0
  late:
    initial: 0.03
    tau: 25.0
    cap: null
    homeostasis: none
    linear_growth_per_s: 0.05
bars:
  cycles: 10
  on_hz: 55.0
  output_hz: 40.0
  late:
    initial: 0.02
    tau: 50.0
    cap: 0.1
    homeostasis: none
    linear_growth_per_s: 0.05
classes:
  cycles: 8
  on_hz: 55.0
  output_hz: 40.0
  late:
    initial: 0.02
    tau: 50.0
    cap: 0.1
    homeostasis: none
    linear_growth_per_s: 0.05
classes_in_order:
  cycles: 8
  on_hz: 55.0
  output_hz: 45.0
  late:
    initial: 0.02
    tau: 200.0
    cap: 0.1
    homeostasis: none
    linear_growth_per_s: 0.05
overlap:
  cycles: 4
  on_hz: 55.0
  output_hz: 40.0
  late:
    initial: 0.02
    tau: 50.0
    cap: 0.1
    homeostasis: none
    linear_growth_per_s: 0.05
overlap_slower:
  cycles: 4
  on_hz: 35.0
  output_hz: 40.0
  late:
    initial: 0.02
    tau: 50.0
    cap: 0.1
    homeostasis: none
    linear_growth_per_s: 0.05
overlap_2012:
  cycles: 4
  on_hz: 40.0
  output_hz: 55.0
  late:
    initial: 0.02
    tau: 200.0
    cap: 0.1
    homeostasis: none
    linear_growth_per_s: 0.05
mnist_2016:
  cycles: 24
  on_hz: 55.0
  output_hz: 40.0
  late:
    initial: 0.001
    tau: 400.0
    cap: 0.04
    homeostasis: none
    linear_growth_per_s: 0.05
mnist_2012:
  cycles: 24
  on_hz: 40.0
  output_hz: 40.0
  late:
    initial: 0.001
    tau: 400.0
    cap: 0.04
    homeostasis: none
    linear_growth_per_s: 0.05
correlation:
  cycles: 4
  on_hz: 15.0
  output_hz: 15.0
  late:
    initial: 0.02
    tau: 50.0
    cap: 0.1
    homeostasis: none
    linear_growth_per_s: 0.05
correlation_slower:
  cycles: 4
  on_hz: 10.0
  output_hz: 10.0
  late:
    initial: 0.02
    tau: 50.0
    cap: 0.1
    homeostasis: none
    linear_growth_per_s: 0.05
recognition:
  cycles: 30
  on_hz: 55.0
  output_hz: 40.0
  late:
    initial: 0.02
    tau: 50.0
    cap: 0.08
    homeostasis: none
    linear_growth_per_s: 0.05
