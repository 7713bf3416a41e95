rule: error-gated
turnover:
  mode: none
