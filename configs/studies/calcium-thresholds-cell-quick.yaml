# Every experiment, with two wirings, two jitter levels and fewer trials.
seeds: 2
trials: 5
jitters_ms: [1, 200]
single_trial_sets: 1
wirings_in_a_set: 10
forest:
  trees: 10
