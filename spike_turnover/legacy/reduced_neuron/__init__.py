"""The reduced neuron of the calcium-threshold study, with the loop of its own in which it was released."""
