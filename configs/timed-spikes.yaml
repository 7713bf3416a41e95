time:
  tau_steps: 5
  stretch: 0.1
