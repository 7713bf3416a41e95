"""A reconstructed neuron: a branched cable with channels, and spines with calcium."""
