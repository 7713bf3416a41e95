"""The cells, synapses and rules of the circuit, and the network that runs them."""
