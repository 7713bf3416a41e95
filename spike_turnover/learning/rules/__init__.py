"""Rules that change synapses between trials."""
