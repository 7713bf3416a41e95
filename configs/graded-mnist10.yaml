# All ten digits, where training is not ended on validation data.
stopping:
  max_trials: 500000
