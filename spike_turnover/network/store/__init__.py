"""Where a projection's synapses lie, and how they are edited in place."""
