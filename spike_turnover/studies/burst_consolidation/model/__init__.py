"""The cells, synapses and rules of the circuit, and the loop that runs them."""
