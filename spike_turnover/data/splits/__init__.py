"""Which examples are trained on, and which are the test set."""
