# Every baseline on the hard shapes and on 3 against 8, each trained on the images that its run saw.
settings:
  curve.every_trials: 0
vary:
  dataset: [shapes, mnist]
seeds: 20
baselines: [authors_ann_raw, authors_ann_scaled, logistic_regression, tuned_mlp, sparse_ann, surrogate_snn]
