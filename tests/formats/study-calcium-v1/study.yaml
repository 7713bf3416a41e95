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
  trains: 200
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
  nearest_synapses: 19
  significant_below: 0.05
forest:
  seeds: 20
  trees: 2
  windows:
  - 1
  splits: 1
  held_out_share: 0.25
experiments:
- repeats
- single trials
onset_ms: 100.0
record_ms: 1.0
single_trial_sets: 1
wirings_in_a_set: 2
distant_beyond: 40
cell:
  step_ms: 0.1
  capacitance_pf_per_um2: 0.011392
  membrane_ohm_m2: 6.0165
  leak_mv: -87.993
  axial_gigaohm_um: 0.0013015
  initial_mv: -86.0
  spike_mv: 0.0
  lowest_mv: -140.0
  highest_mv: 80.0
  table_step_mv: 0.25
  compartment_lambdas: 0.1
  lambda_hz: 100.0
  spines:
    from_um: 26.1
    to_um: 300.0
    density_per_um: 5.78
    rise_um: 24.9
    decay_um: 106.2
    area_um2: 0.9738937
    channel_area_um2: 0.7853982
    neck_gigaohm: 0.5
  calcium:
    rest_um: 0.05
    head_slabs_um:
    - 0.07
    - 0.21
    - 0.22
    neck_slabs_um:
    - 0.1667
    - 0.3333
    dendrite_slab_um: 0.1
    head_diameter_um: 0.5
    neck_diameter_um: 0.12
    diffusion_um2_per_ms: 0.2
    influx_per_pa_ms: 5.1821
    fixed_buffer_um: 3500.0
    fixed_buffer_half_um: 50.0
    pump_rates_um_um_per_ms:
    - 0.01
    - 0.08
    pump_halves_um:
    - 0.3
    - 1.0
    calbindin:
      total_um: 80.0
      binding_per_um_ms: 0.028
      release_per_ms: 0.0196
    calmodulin_c:
      total_um: 15.0
      binding_per_um_ms: 0.006
      release_per_ms: 0.0091
    calmodulin_n:
      total_um: 15.0
      binding_per_um_ms: 0.1
      release_per_ms: 1.0
  ampa:
    rise_ms: 2.2
    decay_ms: 4.0
    reversal_mv: 5.0
    peak_ns: 0.25
  nmda:
    rise_ms: 4.46
    decay_ms: 281.25
    reversal_mv: 5.0
    peak_ns: 0.25
    block: 18.0
    block_slope_per_mv: 0.099
    calcium_share: 0.05
    thermal_mv: 13.0617
    outside_um: 1200.0
  gaba:
    rise_ms: 0.25
    decay_ms: 3.75
    reversal_mv: -60.0
    peak_ns: 1.0
wiring:
  spines: 164
  sites_per_um: 0.1
  clustered_spines: 176
  most_clusters: 29
  uses_of_a_train: 2
  peak_spread: 0.05
  inhibitory_slots: 4
  near_um: 80.0
  near_contacts: 240
  near_trains: 30
  near_hz: 11.2
  far_contacts: 55
  far_trains: 100
  far_hz: 8.0
