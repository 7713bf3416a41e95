"""The calcium-threshold study on a reconstructed neuron."""
