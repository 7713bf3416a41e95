"""Going on learning: new examples and new classes, with a bounded store of earlier examples that is replayed.

A stage is one stretch of training on one batch of data. `fit` is a first stage, and each `partial_fit` is another.
"""
