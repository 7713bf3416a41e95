"""A reconstructed neuron: its channels, receptors and calcium, and the cable that joins its compartments."""
