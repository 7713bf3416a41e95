# One seed and one or two cycles of everything but MNIST, which needs a download.
seeds: 1
tasks: [switch, reset, rates, map, transmission, square, bars, classes, overlap, correlation, recognition]
most_cycles: 2
depression_targets: [0.4]
probes:
  map_rates_hz: [0, 10, 20, 30, 40, 50, 60]
  summed_late_weights: [0.3, 0.4, 0.9, 1.6, 3.6]
square_capped: {cycles: 1}
classes_in_order: {cycles: 1}
overlap_2012: {cycles: 1}
correlation: {cycles: 1}
correlation_slower: {cycles: 1}
recognition: {cycles: 1}
