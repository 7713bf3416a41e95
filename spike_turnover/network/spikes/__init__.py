"""The spikes of a network's inputs, and how their times become steps."""
