# Every experiment, with two wirings, two levels of variation and fewer trials.
seeds: 2
trials: 5
jitters_ms: [1, 200]
moved_shares: [0.1, 1]
single_trial_sets: 1
wirings_in_a_set: 10
forest:
  trees: 10
