"""The reduced neuron, its rule and its input, and the loop that runs them."""
