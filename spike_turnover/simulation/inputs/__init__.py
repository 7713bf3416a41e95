"""What drives a simulation: spikes, currents and backgrounds."""
