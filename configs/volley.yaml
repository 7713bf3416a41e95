# The error-gated rule's quickest recipe: each input and each branch fires at most once in a trial.
rule: error-gated
error_gated:
  recipe: volley
