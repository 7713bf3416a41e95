# Every experiment, with two seeds, and fewer intervals and combinations.
seeds: 2
intervals_min: [60, 300, 1440]
variant_intervals_min: [60, 300]
sensitivity_protein_modes: [both]
joint_combinations: 24
