"""The synapses of a network, arranged for the compiled code."""
